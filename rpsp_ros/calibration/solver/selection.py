"""Which terms the poses can support. One is fitted only if it helps to predict poses that were left out."""

import numpy as np

from .bundle import Linearised, Observations, adjust, linearise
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
    SHIFT,
    SKEW,
    STRETCH,
    TURN,
    Model,
    corner_radius,
    folds,
    radius,
)

MIN_GAIN = 0.005  # of the cost
MIN_SIGNIFICANCE = 1.5  # standard errors of the gain, over the poses
SURE_GAIN = 0.2  # which needs no such proof: three or four poses can rarely give it
K3_REACH = 0.8  # of the way to the image's corner: k3 runs wild beyond the last measured point


def _no_terms(model: Model) -> Model:
    """A mask with the model's layout."""
    return Model(np.zeros(len(model.shared), bool), model.poses)


def basic_terms(model: Model) -> np.ndarray:
    """The mask of what is always fitted: focal lengths, principal points, k1 and placements."""
    mask = _no_terms(model)
    mask.devices[:, [FOCAL, ASPECT, K1]] = mask.devices[:, CENTRE] = True
    mask.devices[1:, TURN] = mask.devices[1:, SHIFT] = True
    return mask.shared


def _optional_terms(model: Model, seen: Observations) -> list[np.ndarray]:
    masks = []
    for device, (row, size) in enumerate(zip(model.devices, seen.sizes, strict=True)):
        choices = [[K2], [P1, P2], [SKEW]]
        if np.nanmax(radius(row, seen.in_device(device))) > K3_REACH * corner_radius(row, size):
            choices.append([K2, K3])
        for terms in choices:
            masks.append(mask := _no_terms(model))
            mask.devices[device, terms] = True
    # What one lens lacks, the others partly make up for, so that no single term may seem to help.
    masks.append(mask := _no_terms(model))
    mask.devices[:, [K2, P1, P2]] = True
    for faults in (BOW, STRETCH):
        masks.append(mask := _no_terms(model))
        mask.board[faults] = True
    return [mask.shared for mask in masks]


def _held_out_costs(linear: Linearised, free: np.ndarray) -> np.ndarray:
    """Each pose's cost under the fit to all the others."""
    steps = linear.steps_without_each_pose(free)
    curvature = np.einsum("ps,pst,pt->p", steps, linear.hessian, steps)
    return np.maximum(linear.cost + 2 * np.sum(linear.gradient * steps, axis=1) + curvature, 1e-9)


def _folded(shared: np.ndarray, seen: Observations) -> int:
    return sum(map(folds, Model(shared, np.empty(0)).devices, seen.sizes))


def add_supported_terms(
    model: Model, seen: Observations, free: np.ndarray, weights: np.ndarray
) -> tuple[Model, np.ndarray, np.ndarray]:
    """Frees the most helpful term until none helps. Returns the model, its free terms and the weights."""
    while options := [free | terms for terms in _optional_terms(model, seen) if (terms & ~free).any()]:
        linear = linearise(model, seen, weights, np.any(options, axis=0))
        before, best, best_gain = _held_out_costs(linear, free), None, 0.0
        for option in options:
            gains = np.log(before / _held_out_costs(linear, option))
            doubt = min(MIN_SIGNIFICANCE * gains.std(ddof=1) / np.sqrt(len(gains)), SURE_GAIN)
            gain = gains.mean() - MIN_GAIN * np.sum(option & ~free)
            safe = _folded(model.shared + linear.step(option), seen) <= _folded(model.shared, seen)
            if gain > max(doubt, best_gain) and safe:
                best, best_gain = option, gain
        if best is None:
            break
        free = best
        model, weights = adjust(model, seen, free)
    return model, free, weights


def standard_errors(model: Model, seen: Observations, free: np.ndarray, weights: np.ndarray) -> Model:
    """Of each shared term: the larger of what the noise implies and what leaving out poses shows."""
    linear, errors = linearise(model, seen, weights, free), np.zeros(len(free))
    normal = linear.normal(free)
    scale = 1 / np.sqrt(np.diag(normal) + 1e-30)
    covariance = np.linalg.inv(normal * np.outer(scale, scale) + 1e-13 * np.eye(len(scale)))
    errors[free] = scale * np.sqrt(np.abs(np.diag(covariance)))
    jackknife = linear.steps_without_each_pose(free).std(axis=0) * np.sqrt(len(model.poses) - 1)
    return Model(np.maximum(errors, jackknife), model.poses)
