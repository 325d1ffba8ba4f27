"""Surfaces that cross the fringes faster than these step, and the cells where that cannot be undone.

Beyond a quarter period in each frame, the step changes its sign or passes half a turn. The fit sees only its
cosine, and so gives the mirror image of the phase.
"""

import math

import cv2
import numpy as np

from rpsp_ros.core.alignment.quarter_steps.fast_motion import FAST_SHIFT, SEARCHED_FLOW, strays
from rpsp_ros.core.geometry.cell_maps import grown, moves, speed_of
from rpsp_ros.core.geometry.cells import BORDER, CELL
from rpsp_ros.core.model.fringe_model import MAX_RATE
from rpsp_ros.core.phase.finish.fit import PHASE, FringeFit

MAX_TRACKED_RATE = 1.5  # radians per frame, where the uniform frames bear the motion out; noise limits it
_RATE_TOLERANCE = 0.7  # radians per frame that motion in depth may add to what the sideways motion predicts
_FAST_FLOW = 5.0  # pixels per frame; texture this fast can pass for a fringe, so it must fit cleanly
_CLEAN_RESIDUAL = 0.1  # RMS share of the amplitude; a real fold or a change of shading leaves less
_CLEAN_MISFIT = 3.0  # times the noise, which is all that a dim cell leaves
_OTHER_BODY = 0.5  # share of the speed; within one body it changes far less over a few cells
_NEIGHBOURHOOD = (5, 5)  # cells that share a motion
_MAX_FAILING = 0.38  # share of the neighbourhood: two of its five rows, more than an edge spoils
_SWEPT = (15, 15)  # cells that a print at the search's top speed passes within one window
_MAX_SWEPT_FAILING = 0.25  # share of those that are lit; a band that crosses them takes less


def unmirror(
    fit: FringeFit, falling: np.ndarray, predicted: np.ndarray, tracked: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Mirror the phase of `tracked` cells back where it is `falling` and their `predicted` rate agrees.

    Gives each cell's true rate, and the tracked cells whose rate agrees either way.
    """
    turn_cosine, turn_sine, direction = fit.rotation
    beyond = np.copysign(math.pi, predicted) - fit.rate
    mirrored = tracked & falling & (np.abs(beyond - predicted) < _RATE_TOLERANCE)
    # Past half a turn, a middle that lies between two frames is half a turn off as well.
    offset = 2 * math.atan2(turn_sine, turn_cosine) + math.pi * (fit.count - 1) * (direction * predicted < 0)
    height, width = mirrored.shape
    cells = fit.maps[PHASE, BORDER:-BORDER, BORDER:-BORDER].reshape(height, CELL, width, CELL).swapaxes(1, 2)
    cells[mirrored] = (offset[mirrored][:, None, None] - cells[mirrored] + math.pi) % math.tau - math.pi
    fit.bias[mirrored] *= -1
    rate = np.where(mirrored, beyond, fit.rate).astype(np.float32)
    return rate, tracked & (np.abs(rate - predicted) < _RATE_TOLERANCE)


def too_fast(fit: FringeFit, beyond: np.ndarray, aliased: np.ndarray, lit: np.ndarray) -> np.ndarray:
    """The cells (h, w) that are `beyond` the method's limit, and those that their neighbours give away.

    Among those, and among cells whose texture is `aliased`, a wrong fit can look clean. Further off, it
    can look nearly clean.
    """
    failing = (lit & (beyond | aliased)).astype(np.float32)
    lost = beyond | (cv2.blur(failing, _NEIGHBOURHOOD) > _MAX_FAILING)
    if np.count_nonzero(failing) < _MAX_SWEPT_FAILING * math.prod(_SWEPT):
        return lost
    swept = cv2.blur(failing, _SWEPT) > _MAX_SWEPT_FAILING * cv2.blur(lit.astype(np.float32), _SWEPT) + 1e-3
    return lost | (swept & (_residual(fit) > _CLEAN_RESIDUAL / 4))


def aliased_texture(fit: FringeFit, noise: np.ndarray, flow: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The cells (h, w) whose texture is so fast that it passes for a fringe under another motion."""
    speed = speed_of(flow)
    if not (speed > _FAST_FLOW).any():
        return speed > _FAST_FLOW
    residual = _residual(fit)
    unclean = _unclean(fit, residual, noise)
    borne_out, astray = speed_of(shift) > FAST_SHIFT, strays(flow, shift)
    doubtful = unclean | (borne_out & (astray | (residual > _CLEAN_RESIDUAL / 2)))
    return np.where(speed > SEARCHED_FLOW, doubtful, (speed > _FAST_FLOW) & borne_out & unclean)


def find_ghosts(fit: FringeFit, noise: np.ndarray) -> np.ndarray:
    """The cells (h, w) whose texture the alignment has not brought to rest."""
    return _unclean(fit, _residual(fit), noise)


def has_fast_print(flow: np.ndarray, lit: np.ndarray) -> bool:
    """Whether a notable area moves so fast that it can pass for a fringe."""
    return bool(np.count_nonzero(lit & (speed_of(flow) > _FAST_FLOW)) > math.prod(_SWEPT))


def left_behind(ghosts: np.ndarray, flow: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The cells (h, w) that do not follow a fast flow, and have another motion or lie at or beside a ghost.

    Between marks, and under an alias of the motion, they look clean. Ask only where cells were tracked:
    without that proof of fast motion, such a flow has mostly just failed.
    """
    return (speed_of(flow) > _FAST_FLOW) & strays(flow, shift) & (grown(ghosts) | moves(shift))


def still_mirrored(rate: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """The cells (h, w) whose motion outruns the steps, and whose phase was not mirrored back.

    On a rim, they are too few for `backwards` to tell.
    """
    return (np.abs(predicted) > math.pi / 2) & (np.abs(rate - predicted) > _RATE_TOLERANCE)


def overtaken(ghosts: np.ndarray, shift: np.ndarray, tracked: np.ndarray, lag: float) -> np.ndarray:
    """The cells (h, w) that a `tracked` body covers by the speckle frame, which would give them its depth.

    Its outline leaves ghosts on the way. Without any, the cells are a plain part of the body itself.
    """
    there = np.argwhere(tracked) + shift[tracked][:, ::-1] * (lag / CELL)
    covered, last = np.zeros_like(tracked), np.subtract(tracked.shape, 1)
    for rounded in (np.floor(there), np.ceil(there)):
        rows, columns = rounded.astype(int).clip(0, last).T
        other = speed_of(shift[rows, columns] - shift[tracked]) > _OTHER_BODY * speed_of(shift[tracked])
        covered[rows[other], columns[other]] = True
    return covered & grown(ghosts)


def outvoted(lost: np.ndarray, shift: np.ndarray, lit: np.ndarray) -> np.ndarray:
    """Every moving cell (h, w), if most of the scene is `lost`: an alias is then likelier than the truth."""
    return moves(shift) & (2 * np.count_nonzero(lost & lit) > np.count_nonzero(lit))


def rate_limit(tracked: np.ndarray | np.bool_) -> np.ndarray:
    return np.where(tracked, np.float32(MAX_TRACKED_RATE), np.float32(MAX_RATE))


def _residual(fit: FringeFit) -> np.ndarray:
    """(h, w) RMS, as a share of the amplitude."""
    return np.sqrt(np.abs(fit.misfit * fit.level) * CELL**2 / (fit.power + 1))


def _unclean(fit: FringeFit, residual: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return (residual > _CLEAN_RESIDUAL) & (fit.misfit > _CLEAN_MISFIT * noise)
