"""Patterns by example: the codes of the images that a projector showed."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .description import finest_period
from .groups import even_steps
from .image_codes import speckle_code
from .pattern import FRINGE, SPECKLE, STRIPES, Pattern, image_pattern, parse_code
from .profiles import classify, eight_bits, fit_harmonics, line_pattern
from .quarter_steps import simplest_codes

_SAME_PERIOD = 0.3  # cycles across the image; frequencies that beat differ by one or more
_SAME_AMPLITUDE = 0.2  # as a share; the repeats of a cycle with high dynamic range differ twofold or more
_STEP_TOLERANCE = 0.25  # radians; one image's shift is that rough where it holds only one bent period
_SHIFT_TOLERANCE = 0.03  # radians, once the period is known: steps that are further off leave a ripple
_LOOKS_SQUARE = 7.0  # projector pixels; some steps of a finer sinusoid have only two levels
_MANY_SPECKLES = 4  # so many fix a pixel's place by themselves
_ROUNDING = 0.004  # radians anywhere in the image: half a grey level of a full-range fringe
_ROUND_SHIFT = math.radians(7.5)  # starts are multiples of this, or lie half a pixel or a pixel off them


def recognise(images: Iterable[tuple[str, np.ndarray]]) -> tuple[tuple[str, ...], float]:
    """The codes and the finest period of named (height, width) images with values from 0 to 1."""
    patterns: list[Pattern] = []
    profiles, speckles = [], {}
    for _, image in images:
        pattern, profile = classify(image)
        if pattern.kind == SPECKLE:
            speckles[len(patterns)] = image
        patterns.append(pattern)
        profiles.append(profile)
    for run in _runs(patterns, profiles):
        patterns[run] = _as_group(patterns[run], profiles[run])
    if len(speckles) >= _MANY_SPECKLES:  # they are the code, as in temporal speckle correlation
        for place in list(speckles):
            patterns[place] = image_pattern(eight_bits(speckles.pop(place)))
    patterns = [parse_code(pattern.code, 0.0) for pattern in _relative_brightness(patterns)]
    codes = tuple(
        speckle_code(speckles[place]) if place in speckles else code
        for place, code in enumerate(simplest_codes(patterns))
    )
    return codes, finest_period(patterns)


def _runs(patterns: list[Pattern], profiles: list[np.ndarray]) -> list[slice]:
    """The runs of periodic patterns with one axis, period and amplitude."""
    runs: list[slice] = []
    for place, (pattern, profile) in enumerate(zip(patterns, profiles, strict=True)):
        if not pattern.periodic:
            continue
        last = patterns[place - 1]
        if (
            runs
            and runs[-1].stop == place
            and last.rows == pattern.rows
            and (last.kind == pattern.kind or pattern.period < _LOOKS_SQUARE)
            and abs(1 / last.period - 1 / pattern.period) * len(profile) < _SAME_PERIOD
            and (
                len(profile) < 2 * pattern.period
                or abs(profile.std() / profiles[place - 1].std() - 1) < _SAME_AMPLITUDE
            )
        ):
            runs[-1] = slice(runs[-1].start, place + 1)
        else:
            runs.append(slice(place, place + 1))
    return runs


def _as_group(patterns: list[Pattern], profiles: list[np.ndarray]) -> list[Pattern]:
    """A run as N equal steps, or else each as it is. Square waves that step evenly are fringes too."""
    size, period = len(profiles[0]), float(np.median([pattern.period for pattern in patterns]))
    shifts = [float(np.angle(fit_harmonics(profile, size / period)[0])) for profile in profiles]
    count = even_steps(shifts, _STEP_TOLERANCE)
    if all(pattern.kind == STRIPES for pattern in patterns) and not count and _one_bit(shifts):
        return patterns
    if count:
        step = math.tau / count
        period, start, amplitude = _phase_ramp(np.array(profiles[: abs(count)]), step)
        shifts = [float(np.angle(fit_harmonics(profile, size / period, 3)[0])) for profile in profiles]
        if size < 2 * period or even_steps(shifts, _SHIFT_TOLERANCE):
            return [
                Pattern(FRINGE, period, start + n * step, patterns[0].rows, amplitude)
                for n in range(len(patterns))
            ]
    return [line_pattern(profile, patterns[0].rows) for profile in profiles]


def _one_bit(shifts: list[float]) -> bool:
    """Whether stripes of one period are a code's: a frame and its inverse, or its first two bits."""
    return (
        all(abs(math.remainder(shift - shifts[0], math.pi / 2)) < _STEP_TOLERANCE for shift in shifts)
        or len(shifts) <= 4
    )


def _phase_ramp(profiles: np.ndarray, step: float) -> tuple[float, float, float]:
    """Period, first shift and amplitude from the phase of N steps, which is a straight line."""
    x = np.arange(profiles.shape[1])
    vector = np.exp(1j * step * np.arange(len(profiles))) @ profiles * (2 / len(profiles))
    slope = np.polyfit(x, np.unwrap(np.angle(vector)), 1, w=np.hanning(len(x)) ** 0.5)[0]
    period = math.tau / slope
    candidates = (round(period), len(x) / max(round(len(x) / period), 1), round(period, 1), period)
    period = next(c for c in candidates if abs(math.tau / c - slope) * len(x) / 2 < _ROUNDING)
    fundamental = np.mean(vector * np.exp(-1j * math.tau * x / period))
    start = -float(np.angle(fundamental))
    for origin in (0, 0.5, 1):
        off = math.remainder(start + math.tau * origin / period, _ROUND_SHIFT)
        if abs(off) < _ROUNDING / 2:
            return period, start - off, abs(fundamental)
    return period, start, abs(fundamental)


def _relative_brightness(patterns: list[Pattern]) -> list[Pattern]:
    """Only a repeat of the same fringes has a brightness, which is relative to their first showing."""
    amplitudes: dict[tuple[float, bool], float] = {}
    result = []
    for pattern in patterns:
        if pattern.kind == FRINGE:
            ratio = pattern.brightness / amplitudes.setdefault(
                (pattern.period, pattern.rows), pattern.brightness
            )
            pattern = replace(
                pattern, brightness=1.0 if abs(ratio - 1) < _SAME_AMPLITUDE else round(ratio, 3)
            )
        result.append(pattern)
    return result
