"""Patterns by example: the codes of the images that a projector showed."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rpsp_ros.core.errors import InputError

from .description import finest_period
from .groups import even_steps
from .pattern import FRINGE, SPECKLE, STRIPES, Pattern, parse_code
from .profiles import classify, fit_harmonics
from .quarter_steps import simplest_codes
from .speckle import speckle_code

_SAME_PERIOD = 0.3  # cycles across the image; frequencies that beat differ by one or more
_SAME_AMPLITUDE = 0.2  # as a share; the repeats of a cycle with high dynamic range differ twofold or more
_STEP_TOLERANCE = 0.25  # radians; one image's shift is that rough where it holds only one bent period
_SHIFT_TOLERANCE = 0.03  # radians, once the period is known: steps that are further off leave a ripple
_LOOKS_SQUARE = 7.0  # projector pixels; some steps of a finer sinusoid have only two levels
_ROUNDING = 0.004  # radians anywhere in the image: half a grey level of a full-range fringe
_ROUND_SHIFT = math.radians(7.5)  # starts are multiples of this, or lie half a pixel or a pixel off them


def recognise(images: Iterable[tuple[str, np.ndarray]]) -> tuple[tuple[str, ...], float]:
    """The codes and the finest period of named (height, width) images with values from 0 to 1."""
    names: list[str] = []
    patterns, profiles, speckles = [], [], {}
    for name, image in images:
        if (found := classify(image)) is None:
            raise InputError(
                f"{name}: shows none of the patterns that we decode: sinusoids or Gray code along the "
                "columns or the rows, white, black, or a random speckle"
            )
        if found[0].kind == SPECKLE:
            speckles[len(names)] = speckle_code(image)
        names.append(name)
        patterns.append(found[0])
        profiles.append(found[1])
    for run in _runs(patterns, profiles):
        patterns[run] = _as_group(patterns[run], profiles[run], names[run])
    patterns = [parse_code(pattern.code, 0.0) for pattern in _relative_brightness(patterns)]
    codes = tuple(speckles.get(place, code) for place, code in enumerate(simplest_codes(patterns)))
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


def _as_group(patterns: list[Pattern], profiles: list[np.ndarray], names: list[str]) -> list[Pattern]:
    """A run as N equal steps. Square waves that step evenly are fringes too, meant to be defocused."""
    size, period = len(profiles[0]), float(np.median([pattern.period for pattern in patterns]))
    shifts = [float(np.angle(fit_harmonics(profile, size / period)[0])) for profile in profiles]
    count = even_steps(shifts, _STEP_TOLERANCE)
    if all(pattern.kind == STRIPES for pattern in patterns) and not count:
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
    raise InputError(
        f"{names[0]} to {names[-1]}: fringes of period {period:.4g} that are shifted by "
        f"{', '.join(f'{round(math.degrees(shift)) % 360}' for shift in shifts)} degrees; each period needs "
        "three or more images in a row that divide a whole turn into equal steps"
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
