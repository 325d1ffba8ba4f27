"""What one camera measures of one pose: the features' pixels, and the projector pixels that light them."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from ..core import InputError
from . import features
from .board import Board
from .fringes import decode, finest_groups, harmonic
from .gamma import even_pixels, fit_gamma
from .plan import Plan
from .planemap import PlaneMap

MIN_MODULATION = 3.0  # grey levels
MAX_DISAGREEMENT = 0.5  # radians
MAX_MOTION = 0.3  # pixels
MIN_SHARE = 0.5  # of the board's features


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
    _need_most(pixels, "are sharp and free of glare")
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
    lit_by, slope = _lit_by(frames, clipped, plan, gamma or 1.0, pixels, radius)
    return View((texture.shape[1], texture.shape[0]), pixels, lit_by, slope, gamma)


def _why_no_board(texture: np.ndarray, clipped: np.ndarray, board: Board) -> str:
    if texture.max() < 10:
        return "the images are black"
    if clipped.mean() > 0.2:
        return "the images are saturated; shorten the exposure"
    return f"no {board} was found; all of it must be in view, lit and still"


def _need_most(values: np.ndarray, quality: str) -> None:
    count = int(np.isfinite(values).all(axis=1).sum())
    if count < max(MIN_SHARE * len(values), 6):
        raise InputError(f"only {count} of the board's {len(values)} points {quality}")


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


def _lit_by(
    frames: np.ndarray, clipped: np.ndarray, plan: Plan, gamma: float, pixels: np.ndarray, radius: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The projector pixels at the features, each from the fringes on a disc around it, and their slopes."""
    amplitude = np.minimum(*(np.abs(harmonic(part)) for part in finest_groups(frames, plan)))
    usable = (amplitude > MIN_MODULATION) & ~clipped
    discs = [_disc(centre, size, usable) for centre, size in zip(pixels, radius, strict=True)]
    x, y = np.concatenate(discs).T
    decoded, disagreement = decode(frames[:, y, x], plan, gamma)
    if len(x) and np.median(disagreement) > MAX_DISAGREEMENT:
        raise InputError("the fringes do not follow the groups in poses.yaml; is a frame out of place?")
    ends = np.cumsum([len(disc) for disc in discs])[:-1]
    rough = np.array(
        [np.median(part, axis=0) if len(part) else [np.nan] * 2 for part in np.split(decoded, ends)]
    )
    _need_most(rough, "have fringes on them")
    lit = np.flatnonzero(np.isfinite(rough[:, 0]))
    spots = np.stack([x, y], axis=-1).astype(np.float64)
    stride = len(x) // 3000 + 1
    to_projector = PlaneMap.fit(spots[::stride], decoded[::stride])
    rest = np.split(decoded - to_projector(spots), ends)
    edges = _edge_slopes(frames.mean(axis=0))
    lit_by = np.full_like(pixels, np.nan)
    for number in lit:
        x, y = discs[number].T
        offsets = (discs[number] - pixels[number]) / radius[number]
        lit_by[number] = _value_at_centre(rest[number], offsets, amplitude[y, x], edges[y, x])
    lit_by += to_projector(pixels)
    _need_most(lit_by, "have clean fringes on them")
    return lit_by, np.nan_to_num(to_projector.jacobian(pixels))


def _disc(centre: np.ndarray, radius: float, usable: np.ndarray) -> np.ndarray:
    """The usable pixels (M, 2) within the radius; none where they are too few to surround the centre."""
    if np.isnan(centre).any():
        return np.empty((0, 2), int)
    stride = int(radius // 25) + 1
    span = np.arange(-int(radius), int(radius) + 1, stride)
    spots = np.stack(np.meshgrid(span, span), axis=-1).reshape(-1, 2) + np.rint(centre).astype(int)
    inside = np.linalg.norm(spots - centre, axis=1) <= radius
    spots = spots[inside & (spots >= 0).all(axis=1) & (spots < usable.shape[::-1]).all(axis=1)]
    spots = spots[usable[spots[:, 1], spots[:, 0]]]
    if len(spots) < max(0.25 * inside.sum(), 12) or np.linalg.norm(spots.mean(axis=0) - centre) > radius / 4:
        return spots[:0]
    return spots


def _edge_slopes(texture: np.ndarray) -> np.ndarray:
    """(H, W, 2) the gradient of the texture's logarithm, to which blur's phase error is proportional."""
    level = np.log(np.maximum(texture, 1))
    return np.stack([cv2.Sobel(level, cv2.CV_32F, dx, 1 - dx, scale=1 / 8) for dx in (1, 0)], axis=-1)


def _value_at_centre(
    values: np.ndarray, offsets: np.ndarray, amplitude: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """The plane through values (M, 2), at offset zero, with the error at texture edges fitted away."""
    terms = np.c_[np.ones(len(values)), offsets, edges]
    weights = amplitude / amplitude.max() / np.hypot(1, np.linalg.norm(edges, axis=1) / 0.1)
    miss = np.linalg.norm(values - np.median(values, axis=0), axis=1)
    for _ in range(2):
        kept = miss * weights <= 5 * np.median(miss * weights) + 0.05
        fit = np.linalg.lstsq((terms * weights[:, None])[kept], (values * weights[:, None])[kept], rcond=None)
        miss = np.linalg.norm(values - terms @ fit[0], axis=1)
    return fit[0][0] if kept.mean() > 0.7 else np.full(2, np.nan)
