"""What an office projector shows unless it is told otherwise, and how fast."""

import math
from dataclasses import replace

import numpy as np

from rpsp_ros.core import Sequence
from rpsp_ros.core.patterns.image_codes import speckle_code
from rpsp_ros.core.patterns.pattern import SPECKLE
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.sequence import PAPER_CYCLE
from rpsp_ros.devices.patterns.grid import Grid
from rpsp_ros.devices.patterns.images import scan_images

_CAMERA_PIXELS = 16  # in a period; compression and a soft lens spare fringes of that width
_SHORTEST_PERIOD = 24  # projector pixels; the grid between its pixels shows in finer fringes
_FRAMES = 2.9  # for each pattern, at least: two whole frames then see it alone, or one if the other is lost
_FEWEST_REFRESHES = 2  # an LCD panel is still changing during the first
USUAL_RATE = 10.0  # patterns a second, for 30 frames a second
USUAL_CYCLE = ",".join(PAPER_CYCLE)


def usual_period(rig: Rig) -> float:
    columns = _CAMERA_PIXELS * rig.known_projector.K[0, 0] / rig.primary.K[0, 0]
    return float(max(4 * round(columns / 4), _SHORTEST_PERIOD))


def pattern_rate(interval: float, refresh: float) -> float:
    """Patterns a second that last whole refreshes, for a camera with `interval` seconds between frames."""
    return refresh / max(math.ceil(_FRAMES * interval * refresh - 0.1), _FEWEST_REFRESHES)


def cycle_images(sequence: Sequence, size: tuple[int, int]) -> list[np.ndarray]:
    images = scan_images(sequence.cycle, sequence.period, Grid(size))
    return [images[code] for code in sequence.cycle]


def with_own_speckle(sequence: Sequence, size: tuple[int, int]) -> Sequence:
    """The sequence with the image of the speckle that we show, which one camera needs."""
    pairs = zip(sequence.cycle, cycle_images(sequence, size), strict=True)
    return replace(
        sequence, cycle=tuple(speckle_code(image / 255) if code == SPECKLE else code for code, image in pairs)
    )
