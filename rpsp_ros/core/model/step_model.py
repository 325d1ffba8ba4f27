"""N steps on a surface that runs through the fringes at a steady rate, tabulated for every rate.

A surface point's samples are A + B cos(phase - step t), with t in frames from the group's middle. Motion
changes the step, and a fit with the projector's own step then leaves a ripple at twice the phase.
"""

import math

import numpy as np

from rpsp_ros.core.kernels.compiled import inlined
from rpsp_ros.core.patterns.groups import FringeGroup

from .fringe_model import MAX_RATE

ROWS = 513  # odd, so that one is for a still surface; half a row leaves a ripple of 1e-3 rad
MEAN, COSINE, SINE = range(3)  # the filters of a fit
WAVE_COSINE, WAVE_SINE = 3, 4  # in a table, after them
_LEAST_STEP = 0.35  # of the projector's; the samples then span a third of a period, and noise grows fivefold
_LARGEST_STEP = math.pi - 0.45  # radians; at pi every other sample repeats, and the sine is lost
_RIDGE = 1e-9  # keeps a fit finite at rates that are beyond its own group's limits


def rate_limits(group: FringeGroup) -> tuple[float, float]:
    """The least and the greatest rate, in projector columns per frame, at which the group gives a phase."""
    step = abs(group.step)
    along, against = min((1 - _LEAST_STEP) * step, MAX_RATE), min(_LARGEST_STEP - step, MAX_RATE)
    low, high = (-against, along) if group.direction > 0 else (-along, against)
    return low * group.period / math.tau, high * group.period / math.tau


def tabulated_rates(fine: FringeGroup) -> np.ndarray:
    """(ROWS,) projector columns per frame."""
    return np.linspace(-1, 1, ROWS) * max(map(abs, rate_limits(fine)))


@inlined
def rate_row(rate: float, largest: float) -> int:
    """The nearest of the tabulated rates, which end at `largest`."""
    return int(min(max((rate / largest + 1) * ((ROWS - 1) / 2) + 0.5, 0.0), ROWS - 1.0))


def frame_times(group: FringeGroup) -> np.ndarray:
    return np.arange(len(group.places)) - (len(group.places) - 1) / 2


def middle_shift(group: FringeGroup) -> float:
    """Radians by which the pattern at the group's middle lags behind 2 pi column / period."""
    return group.first_shift + group.step * (len(group.places) - 1) / 2


def waves(group: FringeGroup, rates: np.ndarray) -> np.ndarray:
    """(rates, 3, frames): the terms that MEAN, COSINE and SINE are the coefficients of."""
    angle = (group.step - rates[:, None] * math.tau / group.period) * frame_times(group)
    return np.stack([np.ones_like(angle), np.cos(angle), np.sin(angle)], axis=1)


def fit_filters(terms: np.ndarray) -> np.ndarray:
    """The least-squares filters of `waves`, in their shape."""
    return np.linalg.solve(terms @ terms.transpose(0, 2, 1) + _RIDGE * np.eye(3), terms)


def residual_filters(group: FringeGroup, rates: np.ndarray) -> np.ndarray:
    """(rates, up to 3, frames): unit filters that see only drifts of the mean, step or amplitude."""
    terms, t = waves(group, rates), frame_times(group)
    drifts = (terms[:, [MEAN, SINE, COSINE]] * t)[:, : len(t) - 3]
    basis: list[np.ndarray] = []
    for row in np.concatenate([terms, drifts], axis=1).transpose(1, 0, 2):
        for earlier in basis:
            row = row - earlier * (row * earlier).sum(axis=1, keepdims=True)
        basis.append(row / (np.linalg.norm(row, axis=1, keepdims=True) + _RIDGE))
    return np.stack(basis, axis=1)[:, 3:]


def fit_table(group: FringeGroup, rates: np.ndarray) -> np.ndarray:
    """(rates, 5, frames) float32: the filters for MEAN, COSINE and SINE, then WAVE_COSINE and WAVE_SINE."""
    terms = waves(group, rates)
    return np.concatenate([fit_filters(terms), terms[:, 1:]], axis=1).astype(np.float32)
