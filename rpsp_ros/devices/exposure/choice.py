"""From a reading to the lighting to try next."""

from dataclasses import dataclass

from .meter import SATURATED, Lighting, Reading

TARGET = 0.87  # of full scale, for the brightest surfaces: leaves room for noise and for their moving nearer
GOOD = (0.76, 0.95)  # around the target; wide enough that one step lands inside
MIN_LEVEL = 10  # of 255; below it, one step of the current changes the light by over a tenth
STEP_DOWN = 0.4  # times the light, where saturation hides how much too bright it is
STEP_UP = 6.0  # times the light at most, since a dark reading is mostly the camera's black level


@dataclass(frozen=True)
class Limits:
    """The least and the most of each. Equal ends mean that it cannot be changed."""

    exposure: tuple[float, float]  # seconds
    level: tuple[int, int]


def narrowed(possible: tuple[float, float], shortest: float, longest: float, max_level: int) -> Limits:
    """The exposures that are possible, within the user's own limits; 0 is no limit."""
    exposure = (_clipped(shortest, possible), _clipped(longest or possible[1], possible))
    return Limits(exposure, (min(MIN_LEVEL, max_level), max_level))


def too_bright(reading: Reading) -> bool:
    return reading.peak > GOOD[1]


def too_dark(reading: Reading) -> bool:
    return reading.peak < GOOD[0]


def choose(reading: Reading, limits: Limits) -> Lighting:
    """The brightest light with the shortest exposure, which lets in the least room light and motion blur."""
    now = reading.lighting
    dose = now.exposure * max(now.level, 1) * _gain(reading.peak)
    level = round(_clipped(dose / limits.exposure[0], limits.level))
    return Lighting(round(_clipped(dose / max(level, 1), limits.exposure), 6), level)


def advice(reading: Reading) -> str:
    """What the user can do where the limits do not reach; empty if the lighting is good."""
    if reading.peak == 0:
        return "nothing in view is lit: check the lens caps, the apertures and where the projector points"
    if too_dark(reading):
        return (
            f"the brightest surfaces reach only {reading.peak:.0%} of full scale: "
            "for less noise, open the apertures, move nearer, or lower frame_rate to allow a longer exposure"
        )
    return "the scene saturates: close the apertures, or dim the light" if too_bright(reading) else ""


def _gain(peak: float) -> float:
    return STEP_DOWN if peak >= SATURATED else TARGET / max(peak, TARGET / STEP_UP)


def _clipped(value: float, ends: tuple[float, float]) -> float:
    return min(max(value, ends[0]), ends[1])
