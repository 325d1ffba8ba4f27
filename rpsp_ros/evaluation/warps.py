"""The kinds of alignment that the comparison methods use. Flows are (H, W, 2), in pixels per frame."""

from typing import Any

import cv2
import numpy as np
from scipy.ndimage import map_coordinates

_SMOOTHING = 5.0  # pixels


def _grid(flow: np.ndarray) -> np.ndarray:
    return np.moveaxis(np.indices(flow.shape[:2], np.float32)[::-1], 0, -1)


def warp(fringes: np.ndarray, flow: np.ndarray, instant: float) -> np.ndarray:
    """The fringes with their texture where it was at frame `instant`."""
    grid = _grid(flow)
    maps = [(grid + (n - instant) * flow).astype(np.float32) for n in range(len(fringes))]
    return np.array(
        [cv2.remap(f, m[..., 0], m[..., 1], cv2.INTER_CUBIC) for f, m in zip(fringes, maps, strict=True)]
    )


def warp_as_rpsp(fringes: np.ndarray, flow: np.ndarray, instant: float) -> np.ndarray:
    """As `warp`, with the scanner's quadratic B-spline, whose blur removes 70% of the noise's variance."""
    places = [np.moveaxis(_grid(flow) + (n - instant) * flow, -1, 0)[::-1] for n in range(len(fringes))]
    return np.array(
        [map_coordinates(f, at, order=2, prefilter=False) for f, at in zip(fringes, places, strict=True)]
    )


def dense_flow(first: np.ndarray, second: np.ndarray, frames: int, seed: np.ndarray) -> np.ndarray:
    """Smooth flow between two uniform frames that are `frames` apart, on the grid of the middle instant.

    DIS starts once from rest, and once from the coarse flow `seed`, which keeps it from taking one marker
    for the next. The result that matches the frames better wins.
    """
    pair = np.array([first, second])
    dis: Any = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    seed = np.dstack([cv2.medianBlur(np.ascontiguousarray(seed[..., axis]), 5) for axis in (0, 1)])
    seed = cv2.resize(seed * frames, first.shape[::-1])
    flows = [start + dis.calc(*warp(pair, start, 0.5), None) for start in (0 * seed, seed)]
    smooth = [cv2.GaussianBlur(flow, (0, 0), _SMOOTHING) for flow in flows]
    return min(smooth, key=lambda flow: cv2.norm(*warp(pair, flow, 0.5))) / frames


def global_translation(flow: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The one shift that fits the flow within `mask` best."""
    return np.broadcast_to(np.median(flow[mask], axis=0), flow.shape)


def global_rigid(flow: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The one shift and small turn in the image that fit the flow within `mask` best."""
    grid = _grid(flow)
    around = (grid - grid[mask].mean(axis=0, dtype=np.float64))[..., ::-1] * (-1, 1)
    turn = (around[mask] * flow[mask]).sum() / (around[mask] ** 2).sum()
    return flow[mask].mean(axis=0, dtype=np.float64) + turn * around
