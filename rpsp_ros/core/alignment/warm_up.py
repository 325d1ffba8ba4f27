"""The kernels that only bad light or fast motion reaches, so that the first such set need not wait."""

from functools import cache

import numpy as np

from rpsp_ros.core.geometry.cells import CELL, MARGIN
from rpsp_ros.core.model.fringe_model import fringe_table

from .flicker.removal import Flicker, remove_flicker
from .flicker.tiles import TILE, regress
from .warp import warp_at


@cache
def load_rare_kernels(count: int) -> None:
    side = TILE * CELL
    fringes, cells = np.zeros((count, side, side), np.uint16), np.zeros((TILE, TILE, 2), np.float32)
    flicker = Flicker(np.zeros((TILE, TILE, count), np.float32), 1.0, 0.0, 1)
    regress(fringes, flicker, np.zeros((1, 2), np.int64))
    remove_flicker(fringes, fringe_table(count), flicker, cells[..., 0].copy())
    warp_at(np.zeros((1, side + 2 * MARGIN, side + 2 * MARGIN), np.float32), cells, cells[0, 0], fringes[:1])
