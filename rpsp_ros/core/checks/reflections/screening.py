"""From the cameras' phase difference to the points that go, and the error of those that stay."""

import cv2
import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.lane_math import TURN
from rpsp_ros.core.results import PhaseMap

from .baseline import fit_baseline, quadratic_terms

_WINDOW = 5  # pixels each way; a reflection's band of error is about a quarter of a fringe wide
_NOISE_RATIO = 1.5  # of the difference to the primary's sigma: two cameras, one of them with fewer frames
_MEDIAN_SQUARE = 0.455  # of a unit normal variable
_MIN_DEVIATIONS = 2  # of noise in the windowed difference, which count for nothing
_BLUR_VARIANCE = (0.3, 1.5)  # pixels squared, of a sharp lens and a soft one, with the pixel's own area
_BLUR_DOUBT = 0.3  # share of the blur's bias that its first-order correction may miss
_SMALL_ANGLE = 0.2  # radians; a larger difference is a reflection, and says nothing of the blur
_ERROR_PER_DIFFERENCE = 1.5  # the cameras differ by about half of the error, and sigma is an RMS and no bound
_MAX_DIFFERENCE = 0.04  # radians beyond the noise; the error is then over a hundredth of a period
_MAX_SIGMA = 0.15  # radians; in so much noise a reflection could not be seen, and dim pixels suffer most
_FADING = 0.7  # share of the window's greatest modulation; shading on a smooth surface changes it less
_MAX_MOVING = 0.2  # share of the cells that may have been resampled, in a scene that counts as still
_MIN_CELLS = 18  # three to each term of the baseline


def _known(values: np.ndarray) -> np.ndarray:
    cv2.patchNaNs(values, 0)
    return values


def _window_sum(values: np.ndarray) -> np.ndarray:
    return cv2.boxFilter(values, -1, (_WINDOW, _WINDOW), normalize=False)


def _blur_bias(real: np.ndarray, imaginary: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """What lens blur adds to `imaginary`: its variance times grad B times grad phase."""
    modulation, lever = cv2.magnitude(real, imaginary), np.zeros_like(real)
    for order in ((1, 0), (0, 1)):
        lever += (
            _known(cv2.Sobel(modulation, -1, *order, ksize=1) * cv2.Sobel(phase, -1, *order, ksize=1)) / 4
        )
    some = np.s_[::3, ::3]
    small = np.abs(imaginary[some]) < _SMALL_ANGLE * real[some]
    x, y = lever[some][small], imaginary[some][small]
    return lever * np.float32(np.clip(x @ y / max(x @ x, 1), *_BLUR_VARIANCE))


def _baseline(difference: np.ndarray, seen: np.ndarray) -> np.ndarray:
    y, x = np.mgrid[CELL // 2 : seen.shape[0] : CELL, CELL // 2 : seen.shape[1] : CELL]
    terms, known = quadratic_terms(x, y, seen.shape), seen[y, x] > 0
    if known.sum() < _MIN_CELLS:
        return np.zeros_like(difference)
    cells = terms @ fit_baseline(terms[known], difference[y, x][known])
    return cv2.resize(cells.astype(np.float32), seen.shape[::-1], interpolation=cv2.INTER_LINEAR)


def _measured_ratio(difference: np.ndarray, variance: np.ndarray, seen: np.ndarray) -> float:
    """The difference's usual size over what the primary's noise gives. Motion and flicker raise it."""
    some = np.s_[CELL // 2 :: CELL, CELL // 2 :: CELL]
    known = (seen[some] > 0) & (variance[some] > 0)
    squares = difference[some][known] ** 2 / variance[some][known]
    return float(np.sqrt(np.median(squares) / _MEDIAN_SQUARE)) if known.any() else 0.0


def _excess(products: np.ndarray, phase: np.ndarray, sigma: np.ndarray, steady: bool) -> np.ndarray:
    """Radians by which the cameras differ, beyond what noise, blur and the calibration explain."""
    real, imaginary = products
    bias, seen = _blur_bias(real, imaginary, phase), np.isfinite(real).astype(np.float32)
    real = np.maximum(_window_sum(_known(real)), np.float32(1e-3))
    difference = np.arctan(_window_sum(_known(imaginary) - bias) / real)
    difference -= _baseline(difference, seen)
    noise = _window_sum(_known(np.minimum(sigma * sigma, 1) * seen)) / np.maximum(_window_sum(seen), 1) ** 2
    doubt = _BLUR_DOUBT * _window_sum(np.abs(bias)) / real
    ratio = _NOISE_RATIO if steady else max(_NOISE_RATIO, _measured_ratio(difference, noise, seen))
    squares = difference * difference - (_MIN_DEVIATIONS * ratio) ** 2 * noise - doubt * doubt
    return np.sqrt(np.maximum(squares, 0)) * seen


def _lit_box(columns: np.ndarray) -> tuple[slice, slice]:
    left, top, width, height = cv2.boundingRect(np.isfinite(columns).view(np.uint8))
    return np.s_[top : top + max(height, 1), left : left + max(width, 1)]


def _is_steady(phase_map: PhaseMap, columns: np.ndarray) -> bool:
    moving = phase_map.shift[np.isfinite(columns[::CELL, ::CELL])].any(axis=-1)
    return not phase_map.flicker and bool(moving.sum() <= _MAX_MOVING * moving.size)


def _fading_rim(columns: np.ndarray, modulation: np.ndarray) -> np.ndarray:
    """Points beside a gap, where the direct light fades. The comparison takes their error for blur."""
    beside = cv2.dilate(np.isnan(columns).view(np.uint8), cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3)))
    brightest = cv2.dilate(_known(modulation.copy()), np.ones((_WINDOW, _WINDOW), np.uint8))
    return (beside > 0) & (modulation < _FADING * brightest)


def screen(
    products: np.ndarray, columns: np.ndarray, period: float, phase_map: PhaseMap
) -> tuple[np.ndarray, np.ndarray]:
    """The phase's new sigma, and the points that are spoilt. `products` is as from `compare_fringes`."""
    box, sigma = _lit_box(columns), phase_map.sigma.copy()
    phase, steady = columns[box] * np.float32(TURN / period), _is_steady(phase_map, columns)
    excess = _excess(products[:, box[0], box[1]].copy(), phase, sigma[box], steady)
    # A band of error changes sign within a few pixels, and shows no difference where it does.
    nearby = cv2.dilate(excess, np.ones((_WINDOW, _WINDOW), np.uint8))
    sigma[box] = cv2.magnitude(sigma[box], nearby * np.float32(_ERROR_PER_DIFFERENCE))
    spoilt = np.zeros(columns.shape, bool)
    spoilt[box] = (cv2.dilate(excess, np.ones((3, 3), np.uint8)) > _MAX_DIFFERENCE) | (
        sigma[box] > _MAX_SIGMA
    )
    spoilt[box] |= _fading_rim(np.where(spoilt[box], np.nan, columns[box]), phase_map.modulation[box])
    return sigma, spoilt & np.isfinite(columns)
