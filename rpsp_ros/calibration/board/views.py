"""What one camera measures of one pose: the features' pixels, and the projector pixels that light them."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from rpsp_ros.calibration.photometric.gamma import even_pixels, fit_gamma
from rpsp_ros.core import InputError

from . import features
from .correspondence import projector_pixels
from .fringes import finest_groups
from .plan import Plan
from .planemap import PlaneMap
from .target import Board

MAX_MOTION = 0.3  # pixels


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
    board, texture = plan.board, frames.mean(axis=0)
    rough = features.find(texture, board)
    if rough is None:
        raise InputError(_why_no_board(texture, clipped, board))
    pixels = features.refine(texture, board, rough)
    features.need_most(np.isfinite(pixels[:, 0]), "are sharp and free of glare")
    to_image = PlaneMap.fit(board.points, np.where(np.isnan(pixels), rough, pixels))
    on_board = np.zeros(texture.shape, np.uint8)
    cv2.fillConvexPoly(on_board, cv2.convexHull(np.rint(rough).astype(np.int32)), (1,))
    if clipped[on_board > 0].mean() > 0.2:
        raise InputError("the board is saturated; shorten the exposure")
    _check_still(frames, plan, rough)
    gammas = [
        fit_gamma(part[:, even_pixels(part) & (on_board > 0) & ~clipped])
        for part in finest_groups(frames, plan)
    ]
    gamma = float(np.mean(known)) if (known := [value for value in gammas if value]) else None
    radius = 0.7 * features.pitch_in_pixels(board, to_image)
    lit_by, slope = projector_pixels(frames, clipped, plan, gamma or 1.0, pixels, radius)
    return View((texture.shape[1], texture.shape[0]), pixels, lit_by, slope, gamma)


def _why_no_board(texture: np.ndarray, clipped: np.ndarray, board: Board) -> str:
    if texture.max() < 10:
        return "the images are black"
    if clipped.mean() > 0.2:
        return "the images are saturated; shorten the exposure"
    return f"no {board} was found; all of it must be in view, lit and still"


def _check_still(frames: np.ndarray, plan: Plan, rough: np.ndarray) -> None:
    parts = plan.frames_by_group(frames)
    first, last = (features.refine(parts[end][1].mean(axis=0), plan.board, rough, 2) for end in (0, -1))
    moves = (last - first)[np.isfinite(last - first).all(axis=1)]
    if len(moves) >= 6:
        # An affine fit keeps the board's motion and averages the noise of single features away.
        place = np.c_[plan.board.points, np.ones(len(rough))][np.isfinite(last - first).all(axis=1)]
        motion = np.linalg.norm(place @ np.linalg.lstsq(place, moves, rcond=None)[0], axis=1).mean()
        if motion > MAX_MOTION:
            raise InputError(f"the board moved by {motion:.1f} pixels during the pose; prop it up")
