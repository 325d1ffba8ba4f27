"""Which terms the poses can support. One is fitted only if it helps to predict poses that were left out."""

import numpy as np

from .bundle import Linearised, Observations, adjust, covariance, linearise
from .model import (
    ASPECT,
    BOW,
    CENTRE,
    FOCAL,
    K1,
    K2,
    K3,
    P1,
    P2,
    POSITION,
    ROTATION,
    SKEW,
    STRETCH,
    Model,
    corner_radius,
    folds,
    radius,
)

MIN_GAIN = 0.005  # of the cost, for each term: about what one term gains by chance
MIN_SIGNIFICANCE = 1.5  # standard errors of the gain, over the poses; chance seldom gives more
SURE_GAIN = 0.2  # which needs no such proof: three or four poses can rarely give it
K3_REACH = 0.8  # of the way to the image's corner: k3 runs wild beyond the last measured point


def no_terms(model: Model) -> Model:
    """A mask with the model's layout."""
    return Model(np.zeros(len(model.shared), bool), model.poses)


def basic_terms(model: Model) -> np.ndarray:
    """The mask of what is always fitted: focal lengths, principal points, k1 and placements."""
    mask = no_terms(model)
    mask.devices[:, [FOCAL, ASPECT, K1]] = mask.devices[:, CENTRE] = True
    mask.devices[1:, ROTATION] = mask.devices[1:, POSITION] = True
    return mask.shared


def _optional_terms(model: Model, observed: Observations) -> list[np.ndarray]:
    masks = []
    for device, (row, size) in enumerate(zip(model.devices, observed.sizes, strict=True)):
        choices = [[K2], [P1, P2], [SKEW]]
        if np.nanmax(radius(row, observed.in_device(device))) > K3_REACH * corner_radius(row, size):
            choices.append([K2, K3])
        for terms in choices:
            masks.append(mask := no_terms(model))
            mask.devices[device, terms] = True
    # What one lens lacks, the others partly make up for, so that no single term may seem to help.
    masks.append(mask := no_terms(model))
    mask.devices[:, [K2, P1, P2]] = True
    for faults in (BOW, STRETCH):
        masks.append(mask := no_terms(model))
        mask.board[faults] = True
    return [mask.shared for mask in masks]


def _held_out_costs(linear: Linearised, free: np.ndarray) -> np.ndarray:
    """Each pose's cost under the fit to all the others."""
    steps = linear.steps_without_each_pose(free)
    curvature = np.einsum("ps,pst,pt->p", steps, linear.hessian, steps)
    return np.maximum(linear.cost + 2 * np.sum(linear.gradient * steps, axis=1) + curvature, 1e-9)


def _folded(shared: np.ndarray, observed: Observations) -> int:
    return sum(map(folds, Model(shared, np.empty(0)).devices, observed.sizes))


def add_supported_terms(
    model: Model, observed: Observations, free: np.ndarray, weights: np.ndarray
) -> tuple[Model, np.ndarray, np.ndarray]:
    """Frees the most helpful term until none helps. Returns the model, its free terms and the weights."""
    while options := [free | terms for terms in _optional_terms(model, observed) if (terms & ~free).any()]:
        linear = linearise(model, observed, weights, np.any(options, axis=0))
        before, best, best_gain = _held_out_costs(linear, free), None, 0.0
        for option in options:
            gains = np.log(before / _held_out_costs(linear, option))
            margin = min(MIN_SIGNIFICANCE * gains.std(ddof=1) / np.sqrt(len(gains)), SURE_GAIN)
            gain = gains.mean() - MIN_GAIN * np.sum(option & ~free)
            safe = _folded(model.shared + linear.step(option), observed) <= _folded(model.shared, observed)
            if gain > max(margin, best_gain) and safe:
                best, best_gain = option, gain
        if best is None:
            break
        free = best
        model, weights = adjust(model, observed, free)
    return model, free, weights


def standard_errors(model: Model, observed: Observations, free: np.ndarray, weights: np.ndarray) -> Model:
    """Of each shared term: the larger of what the noise implies and what leaving out poses shows."""
    free = free.copy()
    Model(free, model.poses).board[STRETCH] = True  # one too small to be fitted still scales the rig
    linear, errors = linearise(model, observed, weights, free), np.zeros(len(free))
    errors[free] = np.sqrt(np.abs(np.diag(covariance(linear.normal(free)))))
    jackknife = linear.steps_without_each_pose(free).std(axis=0) * np.sqrt(len(model.poses) - 1)
    return Model(np.maximum(errors, jackknife), model.poses)
