"""I-BSC, retuned for the rate at which a moving surface really runs through the fringes.

A pixel's samples are A + C cos(step t) + S sin(step t), with t counted from the middle of the window.
On a still surface the step is pi/2, and a least-squares fit with I-BSC's frame weights is I-BSC itself.
Motion changes the step, so the fit is tabulated for every step, and is also made blind to what a small
misalignment adds: a drift of A and of the amplitude.
"""

import math
from functools import cache

import numpy as np

from rpsp_ros.core.kernels.compiled import inlined

from .bsc import frame_weights

STEPS = 2048  # table rows, evenly spaced in cos(step)
MAX_RATE = 1.1  # radians per frame; at pi/2 the motion cancels the phase shift altogether
_TABLE_LIMIT = math.cos(0.06)  # of the step; nearer to 0 or to pi, the model is singular
ROWS_PER_COSINE = (STEPS - 1) / (2 * _TABLE_LIMIT)

# What each row of a table holds, one number per frame.
COSINE, SINE = 0, 1  # filters for C and S
COSINE_BIAS, SINE_BIAS = 2, 3  # filters for their bias
FLAT = 4  # added to those four: the same for a cell without drifts, with the least noise
MEAN, DRIFT = 8, 9  # filters for A, and for its change per frame
UNIT_COSINE, UNIT_SINE = 10, 11  # with the constant, an orthonormal basis of the model
WAVE_COSINE, WAVE_SINE = 12, 13  # cos(step t) and sin(step t)
NULL, OTHER_NULL = 14, 15  # unit filters that see neither the model nor its drifts, only noise and ghosts
DRIFT_TERMS = 6  # of the model and its drifts; a window no longer than this has no such filters

# The usual size of each disturbance, in units of the noise. Larger buys immunity at the price of noise.
_DRIFT = 1.0  # of the mean, per frame: texture that slides by a fraction of a pixel
_AMPLITUDE_DRIFT = 1.0  # per frame: the same texture scales the fringe
_CURVED_DRIFT = 0.1  # of the mean, per frame squared: an edge that passes
_SECOND_HARMONIC = 2.0  # a gamma that was not calibrated
_SMOOTH_CHANGE = 5.0  # of the amplitude and the rate, for the fit that must be blind to them
_WANTED = 1e3  # the model's own terms, which no prior may shrink
_WEIGHT_POWER = 0.75  # a little flatter than I-BSC: less noise, as the disturbances are fitted anyway


def steps() -> np.ndarray:
    """The step of each table row, in radians per frame."""
    return np.arccos(np.linspace(-_TABLE_LIMIT, _TABLE_LIMIT, STEPS))


@inlined
def row_of(cosine: float) -> int:
    """The table row nearest to a step with this cosine."""
    return int(min(max(cosine * ROWS_PER_COSINE + STEPS / 2, 0.0), STEPS - 1.0))


@inlined
def moved_row(row: int, change: float) -> int:
    """The row whose step is `change` radians per frame more."""
    return row_of(math.cos(math.acos((row + 0.5 - STEPS / 2) / ROWS_PER_COSINE) + change))


def middle_shift(first_step: int, direction: int, count: int) -> float:
    """The phase shift at the middle of a window of `count` fringes that starts with F`first_step`."""
    return (first_step + direction * (count - 1) / 2) * math.pi / 2


def _filters(terms: list[np.ndarray], weights: np.ndarray) -> np.ndarray:
    """The best linear estimates (STEPS, terms, frames) of terms whose coefficients have unit variance."""
    design = np.stack(np.broadcast_arrays(*terms), axis=1)
    weighted = design * weights
    return np.linalg.solve(weighted @ design.transpose(0, 2, 1) + np.eye(len(terms)), weighted)


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


@cache
def fringe_table(count: int) -> np.ndarray:
    """(STEPS, 16, count) float32, for a window of `count` fringes."""
    t = np.arange(count) - (count - 1) / 2
    angle = steps()[:, None] * t
    cosine, sine = np.cos(angle), np.sin(angle)
    weights = frame_weights(count - 4) ** _WEIGHT_POWER
    weights /= weights.mean()
    model = [_WANTED * cosine, _WANTED * sine, _WANTED * np.ones(count)]
    disturbances = [
        _AMPLITUDE_DRIFT * t * cosine,
        _AMPLITUDE_DRIFT * t * sine,
        _CURVED_DRIFT * t**2,
        _SECOND_HARMONIC * np.cos(2 * angle),
        _SECOND_HARMONIC * np.sin(2 * angle),
    ]
    fit = _WANTED * _filters([*model, _DRIFT * t, *disturbances], weights)
    drift = _WANTED * _filters([_WANTED * t, *model, *disturbances], np.ones(count))[:, 0]

    # Acceleration, and what is left of the amplitude's drift, bias that fit. A fit that is blind to them is
    # too noisy for one pixel, but over a neighbourhood its difference from the first one is the bias.
    smooth_changes = [_SMOOTH_CHANGE * t**power * wave for power in (1, 2) for wave in (cosine, sine)]
    blind = _WANTED * _filters([*model, _DRIFT * t, *smooth_changes], np.ones(count))[:, :2]
    flat = _WANTED * _filters([*model, *disturbances[-2:]], np.ones(count))[:, :2]
    filters = np.concatenate([fit[:, :2], fit[:, :2] - blind, flat, flat - blind], axis=1).swapaxes(0, 1)

    basis = [_unit(cosine - cosine.mean(axis=1, keepdims=True)), _unit(sine)]
    rows = [*filters, fit[:, 2], drift, *basis, cosine, sine]
    explained = np.stack(np.broadcast_arrays(*model, t, t * cosine, t * sine), axis=2)
    unexplained = np.linalg.svd(explained)[0]
    rows += [unexplained[..., -1], unexplained[..., -2 if count >= 8 else -1]]  # six terms leave count - 6
    return np.stack(rows, axis=1).astype(np.float32)
