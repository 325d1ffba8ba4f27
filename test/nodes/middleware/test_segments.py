import fcntl
import os
import secrets
from pathlib import Path

from rpsp_ros.nodes.middleware.segments import reclaim_segments


def test_a_segment_is_reclaimed_once_nobody_holds_its_lock():
    segment = Path("/dev/shm", f"fastdds_{secrets.token_hex(8)}")
    segment.touch()
    with Path(f"{segment}_el").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        os.utime(lock.name, (0, 0))
        reclaim_segments()
        assert segment.exists()
    reclaim_segments()
    assert not segment.exists() and not Path(lock.name).exists()
