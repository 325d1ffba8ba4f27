"""The grid of 8 x 8 cells that the kernels work on."""

from functools import lru_cache

import numpy as np

from rpsp_ros.core.kernels.buffers import read_only
from rpsp_ros.core.kernels.compiled import inlined
from rpsp_ros.core.kernels.simd import LANES
from rpsp_ros.core.rig import Device

CELL = LANES  # motion is taken as constant over a square of this many pixels
CELL_CENTRES = np.s_[CELL // 2 :: CELL, CELL // 2 :: CELL]  # one pixel of each cell, enough for shares
MARGIN = 16  # NaN around working images, wide enough to hold a cell and its interpolation taps
BORDER = CELL  # NaN around the fit's maps, so that a pixel's neighbours can be read without a check
_GOLDEN = (5**0.5 - 1) / 2  # the step that spreads most evenly
AHEAD = 4 * CELL  # how far along a line to prefetch
_USUAL_WINDOW = 8  # fringes


def unusual_length(frames: np.ndarray) -> int | None:
    """A window's length, or None for the usual one: a kernel then gets a copy with its loops unrolled."""
    return None if len(frames) == _USUAL_WINDOW else len(frames)


@inlined
def window_length(count: int | None) -> int:
    """The reverse, inside a kernel."""
    if count is None:
        return _USUAL_WINDOW
    return count


def grid_shape(camera: Device) -> tuple[int, int]:
    """Height and width of the camera's image, rounded up to whole cells."""
    return -(-camera.size[1] // CELL) * CELL, -(-camera.size[0] // CELL) * CELL


@lru_cache(maxsize=32)
def scattered(count: int, height: int, width: int) -> np.ndarray:
    """(count, 2) rows and columns, evenly spread but on no lattice that fringes could have."""
    numbers = np.arange(count)
    columns = (numbers * _GOLDEN % 1 * width).astype(np.int64)
    return read_only(np.column_stack([numbers * height // count, columns]))


def pixels_at(images: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """images[..., y, x], several times as fast."""
    return images.reshape(*images.shape[:-2], -1).take(y * images.shape[-1] + x, axis=-1)
