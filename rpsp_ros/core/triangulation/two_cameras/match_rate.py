"""How fast each match moves along its epipolar line, which gives its point's speed in depth."""

import cv2
import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.results import ColumnView, check_array

from .epipolar import Epipolar

_CENTRES = np.s_[CELL // 2 :: CELL, CELL // 2 :: CELL]
_SLOPE_SPAN = 2  # pixels each way; noise spoils the slope between nearer ones
_NEIGHBOURHOOD = (5, 5)  # cells that stand in for one whose centre has no match


def match_rate(
    epipolar: Epipolar, flow: np.ndarray, second: ColumnView, rate: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """(h, w) of the turned camera's pixels per frame. `rate` is the primary's, in projector columns.

    The match moves so that the column which the secondary camera sees there keeps up with the point's.
    """
    columns = second.columns
    cells = np.floor_divide(columns.shape, CELL)
    check_array("secondary motion", second.motion, (*cells, 3), np.float32)
    pixels = np.stack([places[_CENTRES], epipolar.lines[_CENTRES]], axis=-1)
    at = epipolar.to_secondary(pixels)
    along, across = (epipolar.to_secondary(pixels + step) - at for step in np.eye(2))
    x, y = np.moveaxis((np.nan_to_num(at) // CELL).clip(0, cells[::-1] - 1).astype(int), -1, 0)
    motion = second.motion[y, x]
    down, right = np.gradient(epipolar.lines[_CENTRES], CELL)
    lines_per_frame = right * flow[..., 0] + down * flow[..., 1]
    at_fixed_pixel = motion[..., 2] - _change(columns, at, motion[..., :2])
    missing = rate - at_fixed_pixel - _change(columns, at, across * lines_per_frame[..., None])
    with np.errstate(all="ignore"):
        return _filled(missing * _SLOPE_SPAN / _change(columns, at, _SLOPE_SPAN * along))


def _change(image: np.ndarray, at: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Of the image over a `step` (..., 2), around the pixels `at`."""
    ends = (
        np.moveaxis(np.nan_to_num(at + side * step, nan=-2), -1, 0).astype(np.float32) for side in (1, -1)
    )
    ahead, behind = (
        cv2.remap(image, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_CONSTANT, (np.nan,)) for x, y in ends
    )
    return (ahead - behind) / 2


def _filled(cells: np.ndarray) -> np.ndarray:
    known = np.isfinite(cells)
    sums, counts = (
        cv2.blur(plane.astype(np.float32), _NEIGHBOURHOOD) for plane in (np.where(known, cells, 0), known)
    )
    return np.where(known, cells, sums / np.maximum(counts, 1e-6)).astype(np.float32)
