"""The smooth part of a difference between the cameras, which their lenses leave and no reflection causes."""

import numpy as np

from rpsp_ros.core.model.statistics import middle_value

_ROUNDS = 3  # of reweighting; each halves the pull of the outliers or better
_TUKEY = 6  # median misfits, beyond which a value has no weight: four deviations of noise
_MIN_MISFIT = 1e-3  # keeps the weights finite on frames without noise
_DAMPING = 1e-3  # values' worth; keeps the fit solvable when they lie along a line


def quadratic_terms(x: np.ndarray, y: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """(..., 6) for pixels of an image of this shape."""
    x, y = 2 * x / shape[1] - 1, 2 * y / shape[0] - 1
    return np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)


def fit_baseline(terms: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The coefficients (6,) of the terms (N, 6) that fit most of the values (N,)."""
    misfit = values - middle_value(values)
    for _ in range(_ROUNDS):
        scaled = misfit / (_TUKEY * max(middle_value(np.abs(misfit)), _MIN_MISFIT))
        weighted = terms.T * np.maximum(1 - scaled**2, 0) ** 2
        coefficients = np.linalg.solve(weighted @ terms + _DAMPING * np.eye(len(weighted)), weighted @ values)
        misfit = values - terms @ coefficients
    return coefficients
