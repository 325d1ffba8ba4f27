"""Each point's motion: the flow says which ray it moves to, and the phase's rate which column."""

import cv2
import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.lane_math import TURN
from rpsp_ros.core.results import PhaseMap

_NEIGHBOURHOOD = 5  # cells; wider than the patches of flow that alias on one marker
_AGREEMENT = 0.25  # pixels per frame; flow and shifts that follow the same motion differ by less
_MIN_CONFIRMED = 0.15  # share of the neighbourhood's cells with a shift; fewer may be chance


def _cell_means(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each cell's numbers, and their share of it."""
    size, known = (values.shape[1] // CELL, values.shape[0] // CELL), np.isfinite(values)
    share = cv2.resize(known.astype(np.float32), size, interpolation=cv2.INTER_AREA)
    mean = cv2.resize(np.where(known, values, np.float32(0)), size, interpolation=cv2.INTER_AREA)
    return mean / np.maximum(share, 1e-6), share


def _slope(values: np.ndarray, axis: int) -> np.ndarray:
    return _cell_means(np.diff(values, axis=axis, append=np.float32(np.nan)))[0]


def _to_pixels(cells: np.ndarray) -> np.ndarray:
    return cv2.resize(cells, None, fx=CELL, fy=CELL, interpolation=cv2.INTER_NEAREST)


def _checked_flow(phase_map: PhaseMap) -> np.ndarray:
    """The flow, but where it aliased on repeating texture, the shifts that the fringes confirmed."""
    flow = np.dstack([cv2.medianBlur(phase_map.flow[..., axis].copy(), _NEIGHBOURHOOD) for axis in range(2)])
    window = (_NEIGHBOURHOOD, _NEIGHBOURHOOD)
    share = cv2.blur(np.asarray(phase_map.shift.any(axis=-1), np.float32), window)[..., None]
    confirmed = cv2.blur(phase_map.shift, window) / np.maximum(share, 1e-3)
    aliased = (share > _MIN_CONFIRMED) & (np.abs(flow - confirmed).sum(axis=-1, keepdims=True) > _AGREEMENT)
    return np.where(aliased, confirmed, flow)


def one_frame_later(
    geometry: Geometry, phase_map: PhaseMap, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The ray (2, H, W) and the projector column (H, W) of each pixel's surface point, one frame on."""
    flow = _checked_flow(phase_map)
    # The rate was measured along the shift, and the point moves along the flow.
    rest = flow - phase_map.shift
    column_step = phase_map.rate * np.float32(geometry.period / TURN)
    column_step += _slope(columns, 1) * rest[..., 0] + _slope(columns, 0) * rest[..., 1]
    rays = np.empty_like(geometry.rays)
    for axis, ray in enumerate(geometry.rays):
        down, right = np.gradient(ray[CELL // 2 :: CELL, CELL // 2 :: CELL], CELL)
        rays[axis] = ray + _to_pixels(right * flow[..., 0] + down * flow[..., 1])
    return rays, columns + _to_pixels(column_step)
