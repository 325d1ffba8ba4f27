"""The two ways to close the loop: once on request, or all the time."""

import time
from abc import abstractmethod
from collections import deque

from rpsp_ros.core import InputError
from rpsp_ros.devices.source import FrameSource

from .choice import Limits, advice, choose, too_bright, too_dark
from .meter import Lighting, Reading

MAX_STEPS = 10  # enough to cross the whole range of a LightCrafter's exposure and light
PATIENCE = 30.0  # seconds for one reading; a rendered one can take several
DARKEN_AFTER = 2  # readings, so that a glint changes nothing
BRIGHTEN_AFTER = 12  # readings, about 3 s: each change pauses the clouds, and the next part may be bright


class LitSource(FrameSource):
    """A source that meters its images, and whose lighting can be changed."""

    lighting: Lighting
    reading: Reading | None = None  # the latest

    @abstractmethod
    def limits(self, shortest: float, longest: float, max_level: int) -> Limits:
        """What it can do within the user's limits, where an exposure of 0 is none."""

    @abstractmethod
    def relight(self, lighting: Lighting) -> None:
        """No set of frames spans the change. It also holds after the next `start`."""


def settle(source: LitSource, limits: Limits) -> str:
    """Runs a stopped source until its lighting suits the scene, and says what it chose."""
    original = source.lighting
    try:
        source.start()
        reading = _approach(source, limits)
        if reading.peak == 0:
            raise InputError(advice(reading))
    except InputError:
        source.stop()
        source.relight(original)
        raise
    finally:
        source.stop()
    if remedy := advice(reading):
        return f"{source.lighting} is the nearest within the limits; {remedy}"
    return f"{source.lighting}: the brightest surfaces reach {reading.peak:.0%} of full scale"


def _approach(source: LitSource, limits: Limits) -> Reading:
    """The first step is always taken, since it also trades exposure for light."""
    reading = _next_reading(source)
    for _ in range(MAX_STEPS):
        if (chosen := choose(reading, limits)) == source.lighting:
            break
        source.relight(chosen)
        if not advice(reading := _next_reading(source)):
            break
    return reading


def _next_reading(source: LitSource) -> Reading:
    before, deadline = source.reading, time.monotonic() + PATIENCE
    while (reading := source.reading) is None or reading == before or reading.lighting != source.lighting:
        if time.monotonic() > deadline:
            raise InputError(source.fault or "no images came")
        source.read(0.1)
    return reading


class AutoExposure:
    """Quick to darken, since saturation loses points, and slow to brighten, which only lowers their noise."""

    def __init__(self) -> None:
        self._readings: deque[Reading] = deque(maxlen=BRIGHTEN_AFTER)

    def follow(self, source: LitSource, limits: Limits) -> None:
        """Looks at the source's latest reading, and changes the lighting if need be."""
        reading, readings = source.reading, self._readings
        if reading is None or reading in readings or reading.lighting != source.lighting:
            return
        if readings and readings[-1].lighting != reading.lighting:
            readings.clear()
        readings.append(reading)
        if (decisive := self._decisive()) and (chosen := choose(decisive, limits)) != source.lighting:
            source.relight(chosen)

    def _decisive(self) -> Reading | None:
        recent = list(self._readings)[-DARKEN_AFTER:]
        if len(recent) == DARKEN_AFTER and all(map(too_bright, recent)):
            return recent[-1]
        if len(self._readings) == BRIGHTEN_AFTER and all(map(too_dark, self._readings)):
            return max(self._readings, key=lambda reading: reading.peak)
        return None
