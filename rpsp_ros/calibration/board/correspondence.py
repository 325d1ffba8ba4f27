"""The projector pixel at each feature: on a texture edge, where one pixel's phase is least reliable."""

import cv2
import numpy as np

from rpsp_ros.core import InputError

from .features import need_most
from .fringes import decode, finest_groups, harmonic
from .plan import Plan
from .planemap import PlaneMap

MIN_MODULATION = 3.0  # grey levels
MAX_ROUGHNESS = 0.03  # fringe periods, by which the typical pixel may miss a flat board


def projector_pixels(
    frames: np.ndarray, clipped: np.ndarray, plan: Plan, gamma: float, pixels: np.ndarray, radius: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The projector pixels at the features, each from the fringes on a disc around it, and their slopes."""
    amplitude = np.minimum(*(np.abs(harmonic(part)) for part in finest_groups(frames, plan)))
    usable = (amplitude > MIN_MODULATION) & ~clipped
    discs = [_disc(centre, size, usable) for centre, size in zip(pixels, radius, strict=True)]
    x, y = np.concatenate(discs).T
    decoded = decode(frames[:, y, x], plan, gamma)
    need_most(np.array([len(disc) > 0 for disc in discs]), "have fringes on them")
    spots, stride = np.stack([x, y], axis=-1).astype(np.float64), len(x) // 3000 + 1
    to_projector = PlaneMap.fit(spots[::stride], decoded[::stride])
    rest = decoded - to_projector(spots)
    if (np.median(np.abs(rest), axis=0) > MAX_ROUGHNESS * plan.finest_periods).any():
        raise InputError("the fringes do not follow the groups in poses.yaml; is a frame out of place?")
    edges = _edge_slopes(frames.mean(axis=0))
    lit_by = np.full_like(pixels, np.nan)
    for number, values in enumerate(np.split(rest, np.cumsum([len(disc) for disc in discs])[:-1])):
        if len(values):
            x, y = discs[number].T
            offsets = (discs[number] - pixels[number]) / radius[number]
            lit_by[number] = _value_at_centre(values, offsets, amplitude[y, x], edges[y, x])
    lit_by += to_projector(pixels)
    need_most(np.isfinite(lit_by[:, 0]), "have clean fringes on them")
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
