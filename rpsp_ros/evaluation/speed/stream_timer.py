"""Times `Scanner.stream` on each capture that standard input names, in whichever release Python imports.

It is run by its path, and uses only what every release has.
"""

import itertools
import sys
import time
from functools import cache

from rpsp_ros.core import FrameSet, Scanner
from rpsp_ros.io import open_capture


@cache
def _prepared(folder: str) -> tuple[Scanner, list[FrameSet]]:
    capture = open_capture(folder)
    scanner, sets = Scanner(capture.rig, capture.sequence), list(capture.frame_sets())
    scanner.scan(sets[0])
    return scanner, sets


def _timed(folder: str, clouds: int) -> tuple[float, float, float]:
    """Clouds a second, seconds of CPU for each, and the share of the pixels with a point."""
    scanner, sets = _prepared(folder)
    began, cpu = time.perf_counter(), time.process_time()
    shares = [cloud.valid_share for cloud in scanner.stream(itertools.islice(itertools.cycle(sets), clouds))]
    return clouds / (time.perf_counter() - began), (time.process_time() - cpu) / clouds, sum(shares) / clouds


if __name__ == "__main__":
    for line in sys.stdin:
        print(*_timed(line.rstrip("\n"), int(sys.argv[1])), flush=True)
