"""The simplest drift that explains the poses: each device has stayed, turned, or turned and shifted.

One board fixes a turn far better than a turn and a shift together, so a term is changed only where the
measurements demand it. The board's spacing is taken on trust: left free, it would absorb real shifts.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from rpsp_ros.calibration.solver.bundle import Linearised, Observations, adjust, linearise
from rpsp_ros.calibration.solver.model import BOW, POSITION, ROTATION, STRETCH, Model
from rpsp_ros.calibration.solver.selection import no_terms

MIN_GAIN = 0.04  # of the cost, for each term. Chance gives far less, but real residuals are not independent
_MOTIONS = ((), (ROTATION,), (ROTATION, POSITION))


def terms_of(
    model: Model, motions: dict[int, tuple[slice, ...]], faults: tuple[slice | int, ...]
) -> np.ndarray:
    """The mask of these parts of the devices' rows, and of these faults of the board."""
    mask = no_terms(model)
    for device, parts in motions.items():
        for part in parts:
            mask.devices[device, part] = True
    for fault in faults:
        mask.board[fault] = True
    return mask.shared


def all_motions(model: Model, movable: list[int]) -> np.ndarray:
    """The mask of every turn and shift, with the board's shape."""
    return terms_of(model, dict.fromkeys(movable, _MOTIONS[-1]), (BOW, STRETCH))


def simplest_drift(
    before: Model, general: Model, observed: Observations, weights: np.ndarray, movable: list[int]
) -> Model:
    """`general` is the fit of `all_motions`, near which the others are judged."""
    linear = linearise(general, observed, weights, all_motions(before, movable))
    options = [
        terms_of(before, dict(zip(movable, motions, strict=True)), shape)
        for motions in product(_MOTIONS, repeat=len(movable))
        for shape in ((), (BOW,), (STRETCH,), (BOW, STRETCH))
    ]
    steps = [_best_step(linear, free, before.shared - general.shared) for free in options]
    scores = [
        np.log(_cost(linear, step)) + MIN_GAIN * free.sum() for step, free in zip(steps, options, strict=True)
    ]
    step, free = steps[np.argmin(scores)], options[np.argmin(scores)]
    start = Model(
        np.where(free, general.shared + step, before.shared),
        general.poses - linear.pose_steps @ np.r_[1, step],
    )
    return adjust(start, observed, free)[0]


def _best_step(linear: Linearised, free: np.ndarray, back: np.ndarray) -> np.ndarray:
    """The step that takes the other terms `back` to where they were, and fits the free ones."""
    step = np.where(free, 0, back)
    gradient = linear.gradient + linear.hessian @ step
    return step + replace(linear, gradient=gradient).step(free)


def _cost(linear: Linearised, step: np.ndarray) -> float:
    return float(max(np.sum(linear.cost + 2 * linear.gradient @ step + step @ linear.hessian @ step), 1e-9))
