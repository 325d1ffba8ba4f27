"""How bright the lit scene is. Any run of a cycle's length will do, so that it also works where the images
are too dark or too bright to show their place in the cycle."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rpsp_ros.core import Sequence
from rpsp_ros.core.patterns.pattern import BLACK, FRINGE

SATURATED = 0.98  # of full scale, as all levels here; cameras bend just below their limit
INTERVAL = 0.25  # seconds between readings, at which metering costs under 1% of a core
SAMPLES = 12_000  # of an image, so that a hundredth of a small lit area still holds several
MIN_SWING = 0.02  # from a pixel's darkest frame to its brightest: above the noise of a dark pixel
MIN_CONTRAST = 0.1  # that swing over the brightest frame: above the noise of a bright pixel
MIN_LIT = 0.002  # share of the image; less may be stray noise
BLINDED = 0.5  # share of the image that saturates in every frame; less may be a lamp or a window
BRIGHTEST = 0.99  # quantile of the lit pixels that should not saturate
BULK = 0.95  # quantile above which they may be highlights
MAX_HIGHLIGHT = 5.0  # times the bulk; saving a brighter highlight would leave the rest too dark to scan
DARKEST = 0.1  # quantile that stands for the dark parts, in a cycle with two brightnesses


@dataclass(frozen=True)
class Lighting:
    """The projector's light grows with the product of the two, and the room's with the first."""

    exposure: float  # seconds
    level: int  # the LED's current; 0 where the projector is not ours to set

    def __str__(self) -> str:
        return f"exposure {self.exposure:.6g} s" + (f", level {self.level}" if self.level else "")


@dataclass(frozen=True)
class Reading:
    """`peak` is how bright the brightest lit surfaces are: 1 where they saturate, and 0 if none is lit."""

    lighting: Lighting
    peak: float
    stamp: float  # tells one reading from the next


class Meter:
    """Takes each camera's images in order. The camera that sees the most light decides."""

    def __init__(self, sequence: Sequence, cameras: int, lighting: Lighting) -> None:
        self.reading: Reading | None = None
        self._length, self._lighting = len(sequence.cycle), lighting
        self._dim_ranks = _dim_ranks(sequence)
        self._runs: list[list[np.ndarray]] = [[] for _ in range(cameras)]
        self._began = -np.inf

    def add(self, camera: int, stamp: float, image: np.ndarray) -> None:
        if not any(self._runs):
            if abs(stamp - self._began) < INTERVAL:
                return
            self._began = stamp
        if len(self._runs[camera]) < self._length:
            self._runs[camera].append(_sample(image))
        if all(len(run) == self._length for run in self._runs):
            peak = max(_peak(np.array(run), self._dim_ranks) for run in self._runs)
            self.reading, self._runs = Reading(self._lighting, peak, stamp), [[] for _ in self._runs]


def _sample(image: np.ndarray) -> np.ndarray:
    """The same number from any size of image, so that a camera whose size changes does no harm."""
    return image.take(_places(image.size)) / np.float32(np.iinfo(image.dtype).max)


@lru_cache(maxsize=4)
def _places(pixels: int) -> np.ndarray:
    """At random, since a grid could miss thin parts."""
    return np.sort(np.random.default_rng(0).integers(pixels, size=SAMPLES))


def _dim_ranks(sequence: Sequence) -> slice | None:
    """Where the dimmer fringes of a cycle with two brightnesses are, among its frames from dark to bright."""
    brightnesses = [pattern.brightness for pattern in sequence.patterns if pattern.kind == FRINGE]
    if len(set(brightnesses)) < 2:
        return None
    blacks = sum(pattern.kind == BLACK for pattern in sequence.patterns)
    return slice(blacks, blacks + brightnesses.count(min(brightnesses)))


def _peak(run: np.ndarray, dim_ranks: slice | None) -> float:
    """`run` is (frames, samples)."""
    brightest, darkest = run.max(axis=0), run.min(axis=0)
    if np.mean(darkest >= SATURATED) > BLINDED:
        return 1.0
    lit = brightest - darkest > MIN_SWING + MIN_CONTRAST * brightest
    if lit.mean() < MIN_LIT:
        return 0.0
    if dim_ranks is None:
        return _top(brightest[lit])
    # There is light enough once the bright parts fill the dim fringes, or the dark parts fill the others.
    dim_frames = np.argsort(run.mean(axis=1))[dim_ranks]
    return max(_top(run[dim_frames].max(axis=0)[lit]), float(np.quantile(brightest[lit], DARKEST)))


def _top(levels: np.ndarray) -> float:
    top, bulk = np.quantile(levels, [BRIGHTEST, BULK])
    return float(min(top, MAX_HIGHLIGHT * bulk))
