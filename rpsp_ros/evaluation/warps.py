"""The kinds of alignment that the comparison methods use. Flows are (H, W, 2), in pixels per frame."""

from typing import Any

import cv2
import numpy as np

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


def dense_flow(first: np.ndarray, second: np.ndarray, frames: int, seed: np.ndarray) -> np.ndarray:
    """Smooth flow between two uniform frames that are `frames` apart, on the grid of the middle instant.

    The coarse flow `seed` keeps DIS from taking one marker for the next.
    """
    seed = np.dstack([cv2.medianBlur(np.ascontiguousarray(seed[..., axis]), 5) for axis in (0, 1)])
    flow = cv2.resize(seed, first.shape[::-1])
    dis: Any = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    early, late = warp(np.array([first, second]), flow * frames, 0.5)
    return cv2.GaussianBlur(flow + dis.calc(early, late, None) / frames, (0, 0), _SMOOTHING)


def global_translation(flow: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The one shift that fits the flow within `mask` best."""
    return np.broadcast_to(np.median(flow[mask], axis=0), flow.shape)


def global_rigid(flow: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The one shift and small turn in the image that fit the flow within `mask` best."""
    grid = _grid(flow)
    around = (grid - grid[mask].mean(axis=0, dtype=np.float64))[..., ::-1] * (-1, 1)
    turn = (around[mask] * flow[mask]).sum() / (around[mask] ** 2).sum()
    return flow[mask].mean(axis=0, dtype=np.float64) + turn * around
