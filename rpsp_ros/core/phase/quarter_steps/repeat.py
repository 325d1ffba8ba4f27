"""High dynamic range: a cycle's dimmer repeat of its fringes, carried to the stamp and mixed in.

The repeat is aligned and solved as a window of its own. Its phase is that of its own middle, so each surface
point is followed back along its motion, and the phase that it crossed on the way is taken off.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.model.crossing import Crossing
from rpsp_ros.core.model.repeat import Repeat
from rpsp_ros.core.phase.finish.correction import Pixels, pooled_bias
from rpsp_ros.core.phase.finish.fit import INSIDE, MODULATION, FringeFit, wrap

_SAME_SURFACE = 5.0  # sigmas within which both windows must agree; else the one at the stamp is believed
_REACH = 2  # cells each way that share a rate, since its noise grows with every frame of the lag
_RATE_ERROR = 0.5  # of the median deviation among them: the error of their median
_MEAN_SQUARE_LAG = 2.25  # frames squared, of the filter's weights: acceleration's bias goes with it
_BIAS_NOISE = 0.004  # radians; a smaller bias is no sign of acceleration


class Solved(NamedTuple):
    """A window's pixels and its fit, and what holds for each cell (h, w)."""

    pixels: Pixels
    fit: FringeFit
    gradient: np.ndarray
    rate: np.ndarray
    lit: np.ndarray
    backwards: np.ndarray
    lost: np.ndarray  # to speed
    fast: np.ndarray  # lost, or nearly


def _neighbour_median(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(h, w) over the `known` ones of (windows, h, w) `values` in the cells around, or 0 without any."""
    reach = (_REACH, _REACH)
    padded = np.pad(np.where(known, values, np.inf), ((0, 0), reach, reach), constant_values=np.inf)
    near = np.lib.stride_tricks.sliding_window_view(padded, (len(values), 2 * _REACH + 1, 2 * _REACH + 1))
    near = np.sort(near.reshape(*known.shape[1:], -1))
    middle = np.take_along_axis(near, np.isfinite(near).sum(axis=-1, keepdims=True) // 2, axis=-1)[..., 0]
    return np.where(np.isfinite(middle), middle, 0)


def _follow(
    windows: tuple[Solved, Solved],
    shifts: tuple[np.ndarray, ...],
    flow: np.ndarray,
    crossing: Crossing,
    lag: float,
) -> np.ndarray:
    """(h, w, 4): the last window's motion, the rate along it, and the phase error of following it."""
    known = np.array([window.lit & ~window.lost for window in windows])
    motions = [np.where(shift.any(axis=-1, keepdims=True), shift, flow) for shift in shifts]
    # The part of the rate that is due to motion in depth is the same all over a body, whatever its shape.
    in_depth = np.array(
        [
            window.rate + np.sum(window.gradient * (motion - shift), axis=-1) - crossing.rate(motion)
            for window, shift, motion in zip(windows, shifts, motions, strict=True)
        ]
    )
    typical = _neighbour_median(in_depth, known)
    error = _RATE_ERROR * _neighbour_median(np.abs(in_depth - typical), known) * abs(lag)
    bias = np.maximum(np.abs(pooled_bias(windows[1].fit, known[1])) - _BIAS_NOISE, 0)
    error = np.hypot(error, bias * lag**2 / _MEAN_SQUARE_LAG)
    return np.dstack([motions[1], typical + crossing.rate(motions[1]), error]).astype(np.float32)


def _at_stamp(cells: np.ndarray, lag: float) -> np.ndarray:
    """Values of cells that begin with their motion, on the grid `lag` frames earlier."""
    grid = np.dstack(list(np.indices(cells.shape[:2], np.float32)[::-1]))
    return cv2.remap(
        cells,
        grid + cells[..., :2] * np.float32(lag / CELL),
        None,
        cv2.INTER_NEAREST,
        borderMode=cv2.BORDER_REPLICATE,
    )  # type: ignore[call-overload]


def _carry(solved: Solved, cells: np.ndarray, lag: float) -> tuple[np.ndarray, ...]:
    """The phase, its sigma and the modulation (H, W) at the stamp."""
    pixels = cv2.resize(cells, None, fx=CELL, fy=CELL, interpolation=cv2.INTER_NEAREST)
    y, x = np.indices(pixels.shape[:2], np.float32)
    x, y = x + pixels[..., 0] * np.float32(lag), y + pixels[..., 1] * np.float32(lag)
    phase = solved.pixels.phase[INSIDE]
    cosine, sine, sigma, modulation = (
        cv2.remap(image, x, y, cv2.INTER_LINEAR, borderValue=math.nan)
        for image in (np.cos(phase), np.sin(phase), solved.pixels.sigma, solved.pixels.modulation)
    )
    # OpenCV rounds positions to 1/32 pixel, which is too little to matter.
    return (
        np.arctan2(sine, cosine) - pixels[..., 2] * np.float32(lag),
        cv2.magnitude(sigma, pixels[..., 3].copy()),
        modulation,
    )


def mix_in(
    main: Solved,
    shift: np.ndarray,
    dim: Solved,
    motions: tuple[np.ndarray, np.ndarray],
    repeat: Repeat,
    crossing: Crossing,
) -> tuple[Solved, np.ndarray]:
    """Mixes the `dim` window into the pixels of the `main` one, each by the inverse of its variance.

    `motions` are its shift and its flow. Gives the mixed window, and the shift that its rates go with.
    """
    cells = _at_stamp(_follow((main, dim), (shift, motions[0]), motions[1], crossing, repeat.lag), repeat.lag)
    other, other_sigma, other_modulation = _carry(dim, cells, repeat.lag)
    phase, sigma, modulation = main.pixels.phase[INSIDE], main.pixels.sigma, main.pixels.modulation
    difference, variance = wrap(other - phase), sigma**2 + other_sigma**2
    both, saturated = difference**2 < _SAME_SURFACE**2 * variance, np.isnan(modulation)
    np.copyto(phase, wrap(phase + difference * sigma**2 / variance), where=both)
    np.copyto(sigma, sigma * other_sigma / np.sqrt(variance), where=both)
    np.copyto(phase, wrap(other), where=saturated)
    np.copyto(sigma, other_sigma, where=saturated)
    np.copyto(modulation, other_modulation / np.float32(repeat.brightness), where=saturated)
    main.fit.maps[MODULATION][INSIDE] = modulation

    dimmed = cv2.resize(saturated.astype(np.float32), cells.shape[1::-1], interpolation=cv2.INTER_AREA) > 0.5
    flags = {
        name: np.where(dimmed, getattr(dim, name), getattr(main, name))
        for name in ("lit", "backwards", "lost", "fast")
    }
    mixed = main._replace(rate=np.where(dimmed, cells[..., 2], main.rate), **flags)
    return mixed, np.where(dimmed[..., None], cells[..., :2], shift)
