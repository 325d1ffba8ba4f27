"""Orders pixel by pixel, where a depth edge runs through a patch and the phase does not show it.

Such an edge is a whole number of periods deep. Each surface that runs into the patch is tried on all its
pixels, and keeps those around which the two cameras' speckle is the same.
"""

import math

import cv2
import numpy as np

from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.unwrapping.patch_graph import turned_round
from rpsp_ros.core.unwrapping.patches import SAMPLES, TILE, Patches

from .views import WHITE_AMPLITUDE, Views, look_up

_WINDOW = np.ones((5, 5), np.uint8)
_MARGIN = 4  # pixels around the tile: enough for the windows of all the pixels in a window
_SIDE = TILE + 2 * _MARGIN
_REACH = 3  # patches from a decided one
_MIN_PIXELS, _MIN_IN_WINDOW = 24, 8
_MAX_TRIALS = 256  # bounds the time for a map that is in doubt all over
_MAX_DIFFERENCE = 0.08  # mean square, in units of the modulation; unrelated speckle gives about 1


def _trials(patches: Patches, orders: np.ndarray, gains: np.ndarray) -> tuple[np.ndarray, ...]:
    """Undecided patches, each with an order that continues a surface nearby, and that surface's gain."""
    links, open_to = patches.links, np.isnan(orders) & (patches.sizes >= _MIN_PIXELS)
    a, b, turns = np.concatenate([links[open_to[links[:, 1]]], turned_round(links[open_to[links[:, 0]]])]).T
    first = np.isfinite(orders[a] + gains[a])
    found = np.stack([b, orders[a] + turns, gains[a]])[:, first]
    for step in range(_REACH if first.any() else 0):
        if step:
            trial, link = np.nonzero(found[0, :, None] == a)
            found = np.hstack([found, [b[link], found[1, trial] + turns[link], found[2, trial]]])
        firsts = np.unique(found[0] + 1j * found[1], return_index=True)[1]
        found = found[:, np.sort(firsts)[:_MAX_TRIALS]]
    return found[0].astype(np.intp), found[1].astype(np.float32), found[2].astype(np.float32)


@lean_kernel
def _cut_out(patches: Patches, chosen: np.ndarray, blocks: np.ndarray) -> None:
    """Fill (3, K, side, side) with x, y and periods around each patch's tile, continued from the patch."""
    labels, (height, width) = patches.labels, patches.labels.shape
    for trial, patch in enumerate(chosen):
        left = int(patches.samples[patch, 0, 0]) // TILE * TILE - _MARGIN
        top = int(patches.samples[patch, 1, 0]) // TILE * TILE - _MARGIN
        periods = blocks[2, trial]
        for row in range(_SIDE):
            for column in range(_SIDE):
                y, x = min(max(top + row, 0), height - 1), min(max(left + column, 0), width - 1)
                blocks[0, trial, row, column], blocks[1, trial, row, column] = x, y
                own = labels[y, x] == patch and y == top + row and x == left + column
                periods[row, column] = patches.periods[y, x] if own else math.nan
        for back in (1, -1, 1):
            start, end = (0, _SIDE) if back > 0 else (_SIDE - 1, -1)
            for row in range(start, end, back):
                for column in range(start, end, back):
                    y, x = top + row, left + column
                    inside = 0 <= y < height and 0 <= x < width
                    if not (inside and math.isnan(periods[row, column]) and labels[y, x] >= 0):
                        continue
                    near = periods[row - back, column] if 0 <= row - back < _SIDE else math.nan
                    if math.isnan(near) and 0 <= column - back < _SIDE:
                        near = periods[row, column - back]
                    periods[row, column] = patches.periods[y, x] + np.rint(near - patches.periods[y, x])


def _agreeing(difference: np.ndarray, reached: np.ndarray) -> np.ndarray:
    """Pixels (K, side, side) that lie in no window which fails. A window across the edge can still pass."""
    squares = np.minimum(difference * difference, 2).reshape(-1, _SIDE)
    seen = np.isfinite(squares)
    sums, counts = (
        cv2.boxFilter(values, -1, _WINDOW.shape, normalize=False)
        for values in (np.where(seen, squares, np.float32(0)), seen.astype(np.float32))
    )
    failing = reached.reshape(-1, _SIDE) & ((sums > _MAX_DIFFERENCE * counts) | (counts < _MIN_IN_WINDOW))
    return (seen & (cv2.dilate(failing.view(np.uint8), _WINDOW) == 0)).reshape(difference.shape)


def mend_seams(
    views: Views,
    patches: Patches,
    orders: np.ndarray,
    gains: np.ndarray,
    columns: np.ndarray,
) -> None:
    """Fill in `columns` within the patches whose `orders` (P,) are NaN.

    `gains` (P,) are the secondary camera's brightness over the primary's, NaN where the two do not agree.
    """
    chosen, tried, gain = _trials(patches, orders, gains)
    blocks = np.empty((3, len(chosen), _SIDE, _SIDE), np.float32)
    _cut_out(patches, chosen, blocks)
    blocks[2] += tried[:, None, None]
    reached = np.isfinite(blocks[2])
    samples = np.nan_to_num(blocks).reshape(3, -1, SAMPLES).swapaxes(0, 1)
    seen = look_up(views, samples, np.zeros(len(samples)))
    ours, theirs = seen.ours.reshape(reached.shape), seen.theirs.reshape(reached.shape)
    if not len(chosen):  # only now, so that warming up loads the kernels
        return
    pixels = blocks[1].astype(np.intp) * columns.shape[1] + blocks[0].astype(np.intp)
    amplitude = np.float32(WHITE_AMPLITUDE) if views.mean.size else views.modulation.take(pixels)
    amplitude = np.where(reached, amplitude, np.float32(np.nan))
    kept = _agreeing((ours - theirs / gain[:, None, None]) / amplitude, reached)
    kept &= patches.labels.take(pixels) == chosen[:, None, None]
    pixels, firsts, claims = np.unique(pixels[kept], return_index=True, return_counts=True)
    columns.put(pixels[claims == 1], blocks[2][kept][firsts[claims == 1]] * views.period)
