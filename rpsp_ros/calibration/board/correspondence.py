"""The projector pixel at each feature: on a texture edge, where one pixel's phase is least reliable.

A smooth map from the camera to the projector is fitted over the whole board. What it misses is then measured
on a disc around each feature, from the fringes' phase or from the edges of the Gray code.
"""

import cv2
import numpy as np
from scipy.spatial import KDTree

from rpsp_ros.core import InputError

from .features import need_most
from .lighting import Lighting
from .plan import Plan
from .plan.decoding import AxisCode, decode
from .planemap import PlaneMap, inliers
from .samples import Samples, edge_samples, phase_samples

MIN_MODULATION = 3.0  # grey levels; below it, noise decides the fringe order
MAX_ROUGHNESS = 0.03  # fringe periods, by which the typical pixel may miss a flat board
MAX_CODE_ROUGHNESS = 2.0  # camera pixels, beyond its stripe's own width: finer stripes are not resolved
MAX_WRONG_CODES = 0.2  # share of the pixels: dark ink gives fewer, and a frame out of place more
MAP_PIXELS = 3000  # that are decoded for the map, which has 28 terms
DISC_SAMPLES = 25  # across a disc's radius, at most; more take longer and gain nothing
MIN_DISC_SHARE = 0.25  # of a disc that must be usable: the white half of it may be all there is
MAX_DISC_OFFSET = 0.25  # radii from a feature to the middle of its usable pixels, which must surround it
MIN_SAMPLES = 12  # on a disc, for a fit of five terms
STEEP_TEXTURE = 0.1  # change in log brightness per pixel, beyond which blur's error is no longer linear
MIN_INLIERS = 0.7  # share of a disc's samples; with fewer, glare or a shadow lies on it


def projector_pixels(
    frames: np.ndarray,
    lighting: Lighting,
    clipped: np.ndarray,
    plan: Plan,
    gamma: float,
    pixels: np.ndarray,
    radius: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The projector pixels (N, 2) at the features, and their Jacobians (N, 2, 2) by the camera's pixels."""
    usable = (lighting.modulation > MIN_MODULATION) & ~clipped
    discs = [_disc(centre, size, usable) for centre, size in zip(pixels, radius, strict=True)]
    lit = np.array([len(disc) > 0 for disc in discs])
    need_most(lit, plan.board, "have fringes on them")
    spots = np.unique(np.concatenate(discs) @ [1, usable.shape[1]])
    spots = np.stack([spots % usable.shape[1], spots // usable.shape[1]], axis=-1)
    to_projector = _fit_map(frames, lighting, plan, gamma, spots[:: len(spots) // MAP_PIXELS + 1])
    gradients = _log_gradients(lighting.texture)
    lit_by = np.where(lit[:, None], to_projector(pixels), np.nan)
    for axis, code in enumerate(plan.codes):
        if code.fine_group:
            samples = phase_samples(code.fine_group, axis, frames, lighting, gamma, spots, to_projector)
        else:
            on_board = usable & _inside_hull(pixels[lit], radius[lit].max(), usable.shape)
            samples = edge_samples(code, axis, frames, lighting, on_board, to_projector)
        lit_by[lit, axis] += _at_features(samples, pixels[lit], radius[lit], gradients, bool(code.fine_group))
    lit_by[np.isnan(lit_by).any(axis=1)] = np.nan
    coarse = not all(code.fine_group for code in plan.codes)
    quality = "have clean edges of stripes near them" if coarse else "have clean fringes on them"
    need_most(np.isfinite(lit_by[:, 0]), plan.board, quality)
    return lit_by, np.nan_to_num(to_projector.jacobian(pixels))


def _disc(centre: np.ndarray, radius: float, usable: np.ndarray) -> np.ndarray:
    """The usable pixels (M, 2) within the radius; none where they are too few to surround the centre."""
    if np.isnan(centre).any():
        return np.empty((0, 2), int)
    span = np.arange(-int(radius), int(radius) + 1, int(radius // DISC_SAMPLES) + 1)
    spots = np.stack(np.meshgrid(span, span), axis=-1).reshape(-1, 2) + np.rint(centre).astype(int)
    inside = np.linalg.norm(spots - centre, axis=1) <= radius
    spots = spots[inside & (spots >= 0).all(axis=1) & (spots < usable.shape[::-1]).all(axis=1)]
    spots = spots[usable[spots[:, 1], spots[:, 0]]]
    enough = len(spots) >= max(MIN_DISC_SHARE * inside.sum(), MIN_SAMPLES)
    return (
        spots
        if enough and np.linalg.norm(spots.mean(axis=0) - centre) <= MAX_DISC_OFFSET * radius
        else spots[:0]
    )


def _inside_hull(pixels: np.ndarray, margin: float, shape: tuple[int, ...]) -> np.ndarray:
    mask, hull = np.zeros(shape, np.uint8), cv2.convexHull(np.rint(pixels).astype(np.int32))
    cv2.fillConvexPoly(mask, hull, (1,))
    return cv2.polylines(mask, [hull], True, (1,), thickness=max(int(2 * margin), 1)) > 0


def _fit_map(frames: np.ndarray, lighting: Lighting, plan: Plan, gamma: float, spots: np.ndarray) -> PlaneMap:
    """The map from the camera to the projector, through the decoded positions of these pixels."""
    x, y = spots.T
    decoded = np.stack(
        [decode(code, frames[:, y, x], lighting.threshold[y, x], gamma) for code in plan.codes], -1
    )
    to_projector = PlaneMap.fit(spots.astype(np.float64), decoded)
    misses = np.abs(decoded - to_projector(spots)).T
    scales = np.linalg.norm(to_projector.jacobian(to_projector.centre), axis=1)
    if not all(map(_is_smooth, plan.codes, misses, scales)):
        what = "fringes do not follow the groups" if plan.groups else "frames do not follow the patterns"
        raise InputError(f"the {what} in poses.yaml; is a frame out of place?")
    return to_projector


def _is_smooth(code: AxisCode, misses: np.ndarray, scale: float) -> bool:
    """Whether the decoded positions follow the map. `scale` is in projector pixels to a camera pixel."""
    if code.fine_group:
        return bool(np.median(misses) <= MAX_ROUGHNESS * code.resolution)
    return bool(np.mean(misses > code.resolution / 2 + MAX_CODE_ROUGHNESS * scale) <= MAX_WRONG_CODES)


def _log_gradients(texture: np.ndarray) -> np.ndarray:
    """(H, W, 2) the gradient of the texture's logarithm, to which blur's phase error is proportional."""
    level = np.log(np.maximum(texture, 1))
    return np.stack([cv2.Sobel(level, cv2.CV_32F, dx, 1 - dx, scale=1 / 8) for dx in (1, 0)], axis=-1)


def _at_features(
    samples: Samples, pixels: np.ndarray, radius: np.ndarray, gradients: np.ndarray, dense: bool
) -> np.ndarray:
    """The residual at each feature, with blur's error fitted away. Dense samples also give its slope."""
    x, y = np.rint(samples.positions).astype(int).T
    gradients = gradients[y, x]
    weights = samples.strengths / np.hypot(1, np.linalg.norm(gradients, axis=1) / STEEP_TEXTURE)
    values = np.full(len(pixels), np.nan)
    for number, near in enumerate(KDTree(samples.positions).query_ball_point(pixels, radius)):
        if len(near) >= MIN_SAMPLES:
            offsets = (samples.positions[near] - pixels[number]) / radius[number]
            terms = np.c_[np.ones(len(near)), gradients[near], offsets * dense]
            values[number] = _intercept(terms, samples.residuals[near], weights[near] / weights[near].max())
    return values


def _intercept(terms: np.ndarray, values: np.ndarray, weights: np.ndarray) -> float:
    """The first coefficient of a weighted fit without its outliers; NaN if they are many."""
    misses = np.abs(values - np.median(values))
    for _ in range(2):
        kept = inliers(misses * weights)
        fit = np.linalg.lstsq((terms * weights[:, None])[kept], (values * weights)[kept], rcond=None)[0]
        misses = np.abs(values - terms @ fit)
    return float(fit[0]) if kept.mean() > MIN_INLIERS else np.nan
