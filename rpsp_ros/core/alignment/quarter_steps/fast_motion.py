"""The motion of surfaces that cross the fringes nearly as fast as these step, or faster.

There the fringes fit many motions about equally well, so the search finds only roughly the right one. The
uniform frames, warped by it, are close enough for the flow between them to give the rest.
"""

import cv2
import numpy as np

from rpsp_ros.core.alignment.flow import FlowEstimator
from rpsp_ros.core.alignment.warp import warp_at
from rpsp_ros.core.geometry.cell_maps import speed_of
from rpsp_ros.core.geometry.cells import CELL, MARGIN
from rpsp_ros.core.model.levels import keep_saturated
from rpsp_ros.core.results import LEVELS_PER_GREY, NO_LEVEL

from .consensus import median_motion

FAST_RATE = 0.8  # radians per frame; from here on, a drift of the mean begins to look like the fringe
NEEDS_TRACKING = 0.95  # radians per frame; below it the search alone does as well, in half the time
MIN_FAST_CELLS = (
    40  # beyond that; fewer are chance fits at edges, or too small a thing for the flow to follow
)
FAST_SHIFT = 2.8  # pixels per frame; with less, the fringes did not bear a fast flow out
SEARCHED_FLOW = 10.5  # pixels per frame; near the search's top speed, it may not have tried the true motion
_FILL = (9, 9)  # cells; plain ones, which the search leaves at rest, take the motion around them
_SURROUNDINGS = 5  # cells each way; a print that near passes over a cell within the window
_REFINEMENTS = 2  # the first leaves what the search's blocks put into the warped frames
_MAX_SHADING = 1.3  # times that a surface may brighten from one uniform frame to the other
_MAX_MISMATCH = 0.08  # share of the level; a pixel's misalignment of a sharp print leaves more
_DARK = 6.0  # grey levels; darker cells match whatever the motion
_MIN_CONTRAST = 0.015  # share of the level by which pixels leave their local mean; shading gives less


def _filled(shift: np.ndarray, fast: np.ndarray) -> np.ndarray:
    """The motion of the fast cells, without strays, and carried on into the cells around them."""
    field, known = shift, fast[..., None]
    for _ in range(2):
        share = cv2.blur(known.astype(np.float32), _FILL)[..., None]
        field = median_motion(
            np.where(known, field, cv2.blur(field * known, _FILL) / np.maximum(share, 1e-3))
        )
        known = share > 1e-3
    return field


def _per_cell(image: np.ndarray, shrink: int = CELL) -> np.ndarray:
    return cv2.resize(image, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA)


def _mismatch(aligned: np.ndarray) -> np.ndarray:
    """(h, w) the mean difference of two aligned frames as a share of their level, whatever their shading."""
    first, second = aligned.astype(np.float32)
    level, later = _per_cell(first) + 1, _per_cell(second) + 1
    gain = np.clip(level / later, 1 / _MAX_SHADING, _MAX_SHADING)
    gain = cv2.resize(gain, None, fx=CELL, fy=CELL, interpolation=cv2.INTER_NEAREST)
    return np.where(level > _DARK * LEVELS_PER_GREY, _per_cell(cv2.absdiff(first, second * gain)) / level, 1)


def plain_cells(uniform: np.ndarray) -> np.ndarray:
    """(h, w) those with no print in them or around them, going by the working image of a uniform frame."""
    levels = uniform[MARGIN:-MARGIN, MARGIN:-MARGIN].copy()
    keep_saturated(levels)
    image = _per_cell(levels, 2)
    smooth = cv2.blur(image, (CELL + 1, CELL + 1))
    level = _per_cell(smooth, CELL // 2)
    contrast = _per_cell(cv2.absdiff(image, smooth), CELL // 2) / np.maximum(level, _DARK)
    return cv2.dilate(contrast, np.ones((_SURROUNDINGS, _SURROUNDINGS), np.uint8)) < _MIN_CONTRAST


def track(
    flow: FlowEstimator,
    uniforms: np.ndarray,
    lags: np.ndarray,
    shift: np.ndarray,
    fast: np.ndarray,
    aligned: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The motion (h, w, 2) around the `fast` cells, and the cells where the uniform frames bear it out.

    `aligned` (2, H, W) gets those frames, warped by it.
    """
    field = _filled(shift, fast)
    for _ in range(_REFINEMENTS):
        warp_at(uniforms, field, lags, aligned)
        # What has left the image in one frame must not pull at the flow.
        first, second = np.where(aligned == NO_LEVEL, aligned[::-1], aligned)
        images = [cv2.convertScaleAbs(image, alpha=1 / LEVELS_PER_GREY) for image in (first, second)]
        field = median_motion(field + flow.residual(*images) / (lags[1] - lags[0]))
    warp_at(uniforms, np.zeros_like(field), lags, aligned)
    at_rest = _mismatch(aligned)
    warp_at(uniforms, field, lags, aligned)
    moved = _mismatch(aligned)
    return field, (moved < _MAX_MISMATCH) & (fast | (cv2.blur(moved - at_rest, (3, 3)) < 0))


def strays(flow: np.ndarray, motion: np.ndarray) -> np.ndarray:
    return speed_of(flow - motion) > FAST_SHIFT


def outrun(flow: np.ndarray, motion: np.ndarray, tracked: np.ndarray) -> np.ndarray:
    """The `tracked` cells (h, w) whose `motion` is an alias of one that is too fast for the search.

    On a repeating print the flow has aliases too, but only here and there.
    """
    cells = tracked & (speed_of(flow) > SEARCHED_FLOW) & strays(flow, motion)
    return cells & (2 * np.count_nonzero(cells) > np.count_nonzero(tracked))
