"""The tiles that show the same phase and the same speckle as in an earlier set, and so have the same order.

The phase alone would not do: a flat part can lie just one period above the belt that it now hides.
"""

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.patches.labelling import SAMPLES, TILE, Patches
from rpsp_ros.core.results import PhaseMap

_SAME_PHASE = 0.03  # periods; noise passes it only where the fringes are dim
_SAME_SPECKLE = 0.25  # of the fringes' amplitude, as RMS; unrelated speckle differs by about all of it


def _whole_tiles(patches: Patches) -> tuple[np.ndarray, np.ndarray]:
    """The patches that fill their tile, and the tiles' numbers. Their samples always lie alike."""
    whole = np.flatnonzero(patches.sizes == TILE * TILE)
    x, y = patches.samples[whole, :2, 0].T.astype(int) // TILE
    return whole, y * (patches.labels.shape[1] // TILE) + x


def _speckle_lines(phase_map: PhaseMap) -> np.ndarray:
    """(tiles, 2 TILE): two lines of each, which hold some ten grains."""
    rows, columns = (side // TILE for side in phase_map.speckle.shape)
    lines = phase_map.speckle[CELL // 2 : rows * TILE : CELL, : columns * TILE]
    return lines.reshape(rows, 2, columns, TILE).swapaxes(1, 2).reshape(rows * columns, 2 * TILE).copy()


class SettledTiles:
    """Those of a phase map whose patch has one of the `orders` (P,), which are NaN where in any doubt."""

    def __init__(self, phase_map: PhaseMap, patches: Patches, orders: np.ndarray) -> None:
        self._speckle, (whole, tiles) = _speckle_lines(phase_map), _whole_tiles(patches)
        self._periods = np.full((len(self._speckle), SAMPLES), np.nan, np.float32)
        self._periods[tiles] = patches.samples[whole, 2] + orders[whole, None]
        rows, columns = np.divmod(tiles, phase_map.phase.shape[1] // TILE)
        amplitude = phase_map.modulation[rows * TILE + CELL, columns * TILE + CELL]
        self._limits = np.zeros(len(self._speckle), np.float32)
        self._limits[tiles] = 2 * TILE * (_SAME_SPECKLE * amplitude) ** 2

    def orders(self, phase_map: PhaseMap, patches: Patches) -> np.ndarray:
        """(P,) for a later map, with NaN for the patches that have changed."""
        whole, tiles = _whole_tiles(patches)
        change = _speckle_lines(phase_map) - self._speckle
        same = (np.einsum("tp,tp->t", change, change) < self._limits)[tiles]
        gaps = self._periods[tiles] - patches.samples[whole, 2]
        nearest, orders = np.rint(gaps[:, :1]), np.full(len(patches.sizes), np.nan, np.float32)
        same &= ~(np.abs(gaps - nearest) > _SAME_PHASE).any(axis=1)
        orders[whole[same]] = nearest[same, 0]
        return orders
