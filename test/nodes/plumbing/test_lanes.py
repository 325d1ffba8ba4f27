import queue
import random
import time
from types import SimpleNamespace

from rpsp_ros.nodes.plumbing import lanes
from rpsp_ros.nodes.plumbing.worker import close_all


def stage(work):
    health = SimpleNamespace(warn=None, count=None)
    return SimpleNamespace(attempt=work, wanted=None, note_idle=lambda: None, health=health, workers=[])


def test_no_job_overtakes_another_and_one_that_ends_early_frees_its_lane(monkeypatch):
    monkeypatch.setattr(lanes, "useful_workers", lambda: 3)
    finished = queue.SimpleQueue()

    def unevenly(job):
        time.sleep(random.random() * 0.003)
        return job if job % 5 else None

    stages = [stage(unevenly), stage(unevenly), stage(lambda job: finished.put(unevenly(job)))]
    entrance = lanes.Lanes(stages)
    for job in range(1, 100):
        assert entrance.wait_for_room(60)
        entrance.accept(job)
    expected = [job for job in range(1, 100) if job % 5]
    assert [finished.get(timeout=60) for _ in expected] == expected
    close_all(stages[0].workers)
