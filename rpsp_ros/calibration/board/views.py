"""What one camera measures of one pose: the features' pixels, and the projector pixels that light them."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from rpsp_ros.calibration.board.gains import remove_gains
from rpsp_ros.calibration.photometric.gamma import even_pixels, fit_gamma
from rpsp_ros.core import InputError

from . import features
from .correspondence import projector_pixels
from .lighting import lighting_of
from .plan import Plan
from .plan.fringes import steps_of
from .subpixel import refine
from .target import Board

MAX_MOTION = 0.3  # pixels; a board that is propped up stays well within it, and one in a hand does not
MAX_SATURATED = 0.2  # share of the board; highlights cover less, and too long an exposure more
BLACK_LEVEL = 10  # grey levels that the brightest pixel must exceed
DISC_RADIUS = 0.7  # pitches around a feature, so that the discs just cover the board


@dataclass(frozen=True, eq=False)
class View:
    """Rows follow `board.points`, and are NaN where there is no measurement."""

    size: tuple[int, int]
    pixels: np.ndarray  # (N, 2)
    lit_by: np.ndarray  # (N, 2) the projector pixel that lights exactly that camera pixel
    slope: np.ndarray  # (N, 2, 2) the change in lit_by for a step in pixels
    gamma: float | None  # the projector's, as these frames show it

    def reordered(self, order: np.ndarray) -> "View":
        return replace(self, pixels=self.pixels[order], lit_by=self.lit_by[order], slope=self.slope[order])


def measure_view(frames: np.ndarray, clipped: np.ndarray, plan: Plan) -> View:
    """From linear frames (frame_count, H, W) and the mask of saturated pixels; InputError says why not."""
    remove_gains(frames, clipped, plan)
    board, lighting = plan.board, lighting_of(frames, plan)
    rough = _find_board(lighting.texture, clipped, board)
    pixels = refine(lighting.texture, board, rough)
    features.need_most(np.isfinite(pixels[:, 0]), board, "are sharp and free of glare")
    on_board = _hull(rough.pixels, clipped.shape)
    if clipped[on_board].mean() > MAX_SATURATED:
        raise InputError("the board is saturated; shorten the exposure")
    if lighting.ends:
        _check_still(lighting.ends[0], lighting.ends[-1], board, rough)
    gamma = _gamma(frames, plan, on_board & ~clipped)
    radius = DISC_RADIUS * features.pitch_in_pixels(board, pixels)
    lit_by, slope = projector_pixels(frames, lighting, clipped, plan, gamma or 1.0, pixels, radius)
    return View((clipped.shape[1], clipped.shape[0]), pixels, lit_by, slope, gamma)


def _find_board(texture: np.ndarray, clipped: np.ndarray, board: Board) -> features.Detection:
    if texture.max() < BLACK_LEVEL:
        raise InputError("the images are black")
    try:
        rough = features.find(texture, board)
    except InputError:
        if clipped.mean() > MAX_SATURATED:
            raise InputError("the images are saturated; shorten the exposure") from None
        raise
    features.need_most(np.isfinite(rough.pixels[:, 0]), board, "are in view and lit")
    return rough


def _hull(pixels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    outline = cv2.convexHull(np.rint(pixels[np.isfinite(pixels[:, 0])]).astype(np.int32))
    return cv2.fillConvexPoly(np.zeros(shape, np.uint8), outline, (1,)) > 0


def _check_still(first: np.ndarray, last: np.ndarray, board: Board, rough: features.Detection) -> None:
    moves = refine(last, board, rough, 2) - refine(first, board, rough, 2)
    known = np.isfinite(moves[:, 0])
    if known.sum() >= features.MIN_FEATURES:
        # An affine fit keeps the board's motion and averages the noise of single features away.
        terms = np.c_[board.points[known], np.ones(known.sum())]
        motion = np.linalg.norm(terms @ np.linalg.lstsq(terms, moves[known], rcond=None)[0], axis=1).mean()
        if motion > MAX_MOTION:
            raise InputError(f"the board moved by {motion:.1f} pixels during the pose; prop it up")


def _gamma(frames: np.ndarray, plan: Plan, usable: np.ndarray) -> float | None:
    groups = [steps_of(code.fine_group, frames) for code in plan.codes if code.fine_group]
    known = [gamma for steps in groups if (gamma := fit_gamma(steps[:, even_pixels(steps) & usable]))]
    return float(np.mean(known)) if known else None
