"""What one projector image shows, judged by its profile along the columns and along the rows."""

import math
from collections.abc import Callable

import cv2
import numpy as np

from .pattern import BLACK, FRINGE, MIN_FRINGE_PERIOD, SPECKLE, STRIPES, UNIFORM, Pattern, image_pattern

_FLAT = 0.02  # of full scale; a few grey levels of JPEG noise are no pattern
_DARK = 0.1  # of full scale; a flat image under it is a black frame
_ONE_DIMENSIONAL = 0.9  # share of the variance in one profile, once dithering is blurred away
_DITHER_BLUR = 3.0  # pixels; dithering has its energy at periods under 8 pixels
_EDGE_TOLERANCE = 0.75  # pixels; edges of stripes that are no whole number of pixels wide are rounded
_HARMONICS = 5  # of a fringe that was bent to cancel a projector's gamma
_SINUSOIDAL = 0.75  # least share of the variance in the fundamental; a square wave has 0.81
_PERIODIC = 0.97  # least share of a smoothed profile's variance in the fundamental and its harmonics
_FEW_CYCLES = 2.5  # across the image; with fewer, the spectrum's peak is not the frequency
_QUANTISED = 2e-4  # share of the variance that 8 bits leave of a true sinusoid of a third of full range
_DITHER_PEAK = 0.6  # likewise in ordered dithering; a carrier that chops the fringes has more
_SPECKLE_PEAK = 0.05  # most share of the variance at one frequency; slanted fringes and grids have over 0.15


def classify(image: np.ndarray) -> tuple[Pattern, np.ndarray]:
    """The pattern in a (height, width) image from 0 to 1, with its profile."""
    if image.std() < _FLAT / 2:
        return Pattern(BLACK if image.mean() < _DARK else UNIFORM), np.empty(0)
    profiles = [image.mean(axis=0, dtype=np.float64), image.mean(axis=1, dtype=np.float64)]
    rows = bool(profiles[1].var() > profiles[0].var())
    profile = profiles[rows]
    if profile.var() < _ONE_DIMENSIONAL * image.var():
        blurred = cv2.GaussianBlur(image, (0, 0), _DITHER_BLUR)
        # One bit gives two levels, and a third between the mirrors of a diamond grid.
        dithered = len(np.unique(image[::7, ::7])) <= 3 and _is_speckle(image - blurred, _DITHER_PEAK)
        if not dithered or blurred.mean(axis=int(rows)).var() < _ONE_DIMENSIONAL * blurred.var():
            return Pattern(SPECKLE) if _is_speckle(image) else image_pattern(eight_bits(image)), np.empty(0)
    if (stripes := _fit_stripes(profile)) is not None:
        return Pattern(STRIPES, *stripes, rows), profile
    straight = _without_gamma(profile) if _spectral_peak(profile) < _FEW_CYCLES else profile
    fringe = _fit_fringe(straight)
    return (
        (line_pattern(profile, rows), profile)
        if fringe is None
        else (Pattern(FRINGE, *fringe, rows), straight)
    )


def eight_bits(image: np.ndarray) -> np.ndarray:
    return np.rint(image * 255).astype(np.uint8)


def line_pattern(profile: np.ndarray, rows: bool) -> Pattern:
    return image_pattern(eight_bits(profile[None]), rows)


def _is_speckle(image: np.ndarray, peak: float = _SPECKLE_PEAK) -> bool:
    """Whether its energy is spread over many frequencies, and over all of the image."""
    power = np.abs(np.fft.rfft2(image - image.mean())) ** 2
    coarse = cv2.resize(image, (8, 8), interpolation=cv2.INTER_AREA)
    return bool(power.max() < peak * power.sum() and coarse.var() < 0.25 * image.var())


def _fit_stripes(profile: np.ndarray) -> tuple[float, float] | None:
    """Period and shift of a square wave."""
    level = (profile - profile.min()) / np.ptp(profile)
    lit = level > 0.5
    if np.abs(level - lit).max() > 0.25:
        return None
    edges = np.flatnonzero(np.diff(lit)) + 0.5
    numbers = np.arange(len(edges))
    # One edge says nothing of the period, and this one puts the next beyond the image.
    width, first = np.polyfit(numbers, edges, 1) if len(edges) > 1 else (len(profile), edges[0])
    beyond = (
        first - width < _EDGE_TOLERANCE and first + len(edges) * width > len(profile) - 1 - _EDGE_TOLERANCE
    )
    if np.abs(first + numbers * width - edges).max() > _EDGE_TOLERANCE or not beyond:
        return None
    middle_of_lit = first + (-width if lit[0] else width) / 2
    return 2 * float(width), float(math.pi * middle_of_lit / width)


def fit_harmonics(profile: np.ndarray, cycles: float, count: int = 1) -> tuple[complex, float]:
    """The fundamental, as amplitude * exp(i shift), at `cycles` across the profile; and the variance left."""
    angle = np.outer(np.arange(len(profile)) * (math.tau * cycles / len(profile)), np.arange(1, count + 1))
    design = np.column_stack([np.cos(angle), np.sin(angle), np.ones(len(profile))])
    terms = np.linalg.lstsq(design, profile, rcond=None)[0]
    return complex(terms[0], terms[count]), float(np.var(profile - design @ terms))


def _spectral_peak(profile: np.ndarray) -> float:
    """The cycles across the profile, to a sixteenth where there are more than a few."""
    return float(np.abs(np.fft.rfft(profile - profile.mean(), 8 * len(profile))).argmax() / 8)


def _least(cost: Callable[[float], float], grid: np.ndarray) -> float:
    """Where the cost is least: around the best place of an even grid."""
    from scipy.optimize import minimize_scalar  # slow to import, and most programs never get here

    start, reach = min(grid, key=cost), grid[1] - grid[0]
    return float(minimize_scalar(cost, bounds=(start - reach, start + reach), method="bounded").x)


def _best_cycles(profile: np.ndarray) -> float:
    peak = _spectral_peak(profile)
    grid = np.linspace(0.2, _FEW_CYCLES + 0.5, 17) if peak < _FEW_CYCLES else peak + np.array([-0.3, 0, 0.3])
    return _least(lambda cycles: fit_harmonics(profile, cycles)[1], grid)


def _without_gamma(profile: np.ndarray) -> np.ndarray:
    """Over a cycle or two, a bent sinusoid would pass for one of another period."""

    def misfit(log_gamma: float) -> float:
        straight = profile[:: max(len(profile) // 200, 1)] ** math.exp(log_gamma)
        return fit_harmonics(straight, _best_cycles(straight))[1] / straight.var()

    if misfit(0) < _QUANTISED:
        return profile
    best = _least(misfit, np.linspace(-0.8, 0.8, 5))  # gammas up to 3, either way
    return profile ** math.exp(best) if misfit(best) < misfit(0) / 4 else profile


def _fit_fringe(profile: np.ndarray) -> tuple[float, float] | None:
    """Period and shift of a sinusoid, which may be bent by a gamma or drawn in one bit."""
    cycles = _best_cycles(profile)
    period = len(profile) / cycles
    if period < MIN_FRINGE_PERIOD - 0.01:
        return None
    # Defocus takes out the fine pulses of a one-bit fringe.
    smooth = cv2.GaussianBlur(profile[None], (0, 0), min(period, len(profile) / 8) / 16, sigmaY=1e-3)[0]
    left = [fit_harmonics(smooth, cycles, count)[1] / smooth.var() for count in (1, _HARMONICS)]
    if left[0] > 1 - _SINUSOIDAL or left[1] > 1 - _PERIODIC:
        return None
    return float(period), float(np.angle(fit_harmonics(profile, cycles)[0]))
