"""From the cameras' phase difference to the points that go, and the error of those that stay."""

import math

import cv2
import numpy as np

from rpsp_ros.core.geometry.cell_maps import grown, moves
from rpsp_ros.core.geometry.cells import CELL, CELL_CENTRES
from rpsp_ros.core.kernels.lane_math import TURN
from rpsp_ros.core.model.gamma import harmonics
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
_OTHER_SURFACE = 0.6  # radians; with a larger difference, the secondary camera sees something nearer
_MOTION_DOUBT = 0.15  # radians that four frames of a moving surface can differ by, without a reflection
_EVIDENCE = 0.15  # share of 3x3 cells' pixels that must differ, away from outlines, to show a reflection
_MIN_CELLS = 18  # three to each term of the baseline
_LEAST_CELLS = 16  # with such evidence; thin moving parts give half as many, and a glossy bin twice as many
_HARMONIC_DOUBT = 0.3  # radians for each unit of second harmonic, which the two cameras see blurred unequally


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


def _excess(products: np.ndarray, phase: np.ndarray, sigma: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Radians by which the cameras differ, beyond what noise, blur and the calibration explain; and where
    both see the same surface.
    """
    real, imaginary = products
    bias, seen = _blur_bias(real, imaginary, phase), np.isfinite(real).astype(np.float32)
    same = (np.abs(imaginary) < math.tan(_OTHER_SURFACE) * real).view(np.uint8)
    real = np.maximum(_window_sum(_known(real)), np.float32(1e-3))
    difference = np.arctan(_window_sum(_known(imaginary) - bias) / real)
    difference -= _baseline(difference, seen)
    noise = _window_sum(_known(np.minimum(sigma * sigma, 1) * seen)) / np.maximum(_window_sum(seen), 1) ** 2
    doubt = _BLUR_DOUBT * _window_sum(np.abs(bias)) / real
    ratio = max(_NOISE_RATIO, _measured_ratio(difference, noise, seen))
    squares = difference * difference - (_MIN_DEVIATIONS * ratio) ** 2 * noise - doubt * doubt
    return np.sqrt(np.maximum(squares, 0)) * seen, same


def _shows_reflections(excess: np.ndarray, same: np.ndarray, phase_map: PhaseMap) -> bool:
    """Whether the cameras differ over an area where nothing else explains it: no outline, motion or gamma."""
    moving = grown(
        moves(phase_map.shift) | ((np.abs(phase_map.rate) > _MOTION_DOUBT) & (same[CELL_CENTRES] > 0))
    )
    limit = _MAX_DIFFERENCE + _HARMONIC_DOUBT * abs(harmonics(phase_map.gamma)[0]) + _MOTION_DOUBT * moving
    limit = cv2.resize(limit.astype(np.float32), None, fx=CELL, fy=CELL, interpolation=cv2.INTER_NEAREST)
    differs = cv2.erode(same, np.ones((_WINDOW, _WINDOW), np.uint8)) * (excess > limit)
    share = cv2.blur(
        cv2.resize(differs.astype(np.float32), moving.shape[::-1], interpolation=cv2.INTER_AREA), (3, 3)
    )
    return bool(np.count_nonzero(share > _EVIDENCE) >= _LEAST_CELLS)


def _fading_rim(columns: np.ndarray, modulation: np.ndarray) -> np.ndarray:
    """Points beside a gap, where the direct light fades. The comparison takes their error for blur."""
    beside = cv2.dilate(np.isnan(columns).view(np.uint8), cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3)))
    brightest = cv2.dilate(_known(modulation.copy()), np.ones((_WINDOW, _WINDOW), np.uint8))
    return (beside > 0) & (modulation < _FADING * brightest)


def screen(
    products: np.ndarray, columns: np.ndarray, period: float, phase_map: PhaseMap
) -> tuple[np.ndarray, np.ndarray] | None:
    """The phase's new sigma and the points that are spoilt, or None where nothing shows a reflection.

    `products` is as from `compare_fringes`.
    """
    excess, same = _excess(products, columns * np.float32(TURN / period), phase_map.sigma)
    if not _shows_reflections(excess, same, phase_map):
        return None
    # A band of error changes sign within a few pixels, and shows no difference where it does.
    nearby = cv2.dilate(excess, np.ones((_WINDOW, _WINDOW), np.uint8))
    sigma = cv2.magnitude(phase_map.sigma, nearby * np.float32(_ERROR_PER_DIFFERENCE))
    spoilt = (cv2.dilate(excess, np.ones((3, 3), np.uint8)) > _MAX_DIFFERENCE) | (sigma > _MAX_SIGMA)
    spoilt |= _fading_rim(np.where(spoilt, np.nan, columns), phase_map.modulation)
    return sigma, spoilt & np.isfinite(columns)
