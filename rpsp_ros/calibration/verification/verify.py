"""How well a cloud of a plane or a ball matches the shape."""

from dataclasses import dataclass

import numpy as np

from rpsp_ros.core import InputError, Rig

from .shapes import MIN_POINTS, Plane, Sphere, find_ball, find_plane

ORDERS = (1, 2, 3, 4)  # repeats per fringe: flicker and vibration give the first two, and gamma the others
NOTABLE_RIPPLE = 0.35  # of the RMS error; removing a weaker one gains under 3%
CHANCE_SIGMAS = 5  # standard errors that a ripple must exceed


@dataclass(frozen=True, eq=False)
class Verification:
    """Lengths are in metres, along the shape's normal."""

    shape: Plane | Sphere
    distance: np.ndarray  # (H, W) from the shape, NaN for pixels that are not on it
    phase: np.ndarray  # (H, W) the fringe's phase on the shape
    ripple: dict[int, float]  # the amplitude of the error that repeats so many times per fringe, if known

    @property
    def count(self) -> int:
        return int(np.isfinite(self.distance).sum())

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.nanmean(self.distance**2)))

    @property
    def flatness(self) -> float:
        """The thickness of the slab or shell that holds 99.7% of the points."""
        return float(np.ptp(np.nanpercentile(self.distance, [0.15, 99.85])))

    def stands_out(self, order: int) -> bool:
        """Whether that ripple is beyond chance, and a part of the error worth removing."""
        return self.ripple[order] > self.rms * max(NOTABLE_RIPPLE, CHANCE_SIGMAS * np.sqrt(2 / self.count))


def verify(xyz: np.ndarray, rig: Rig, period: float, ball_radius: float | None = None) -> Verification:
    """Fits a plane, or a ball of about the given radius, to an organized cloud (H, W, 3)."""
    valid = np.isfinite(xyz).all(axis=-1)
    points = xyz[valid].astype(np.float64)
    if len(points) < MIN_POINTS:
        raise InputError(f"the cloud has only {len(points)} points")
    shape: Plane | Sphere
    if ball_radius is None:
        shape, on = find_plane(points)
    else:
        focal = 1 / np.nanmedian(np.abs(np.diff(xyz[..., 0] / xyz[..., 2], axis=1)))
        shape, on = find_ball(points, ball_radius, float(focal))
    valid[valid], points = on, points[on]
    error = shape.distance(points)
    distance, phase = np.full((2, *valid.shape), np.nan)
    distance[valid] = error
    if rig.projector is None:
        return Verification(shape, distance, phase, {})
    # The phase where the pixel's ray meets the shape: that of the point itself holds the point's own error.
    on_shape = points * (1 - error / np.sum(shape.normals(points) * points, axis=1))[:, None]
    phase[valid] = 2 * np.pi * (rig.projector.project(on_shape)[:, 0] / period % 1)
    return Verification(shape, distance, phase, _ripple(phase[valid], error))


def _ripple(phase: np.ndarray, error: np.ndarray) -> dict[int, float]:
    waves = np.stack([wave(order * phase) for order in ORDERS for wave in (np.cos, np.sin)], axis=-1)
    parts = np.linalg.lstsq(waves, error, rcond=None)[0].reshape(-1, 2)
    return dict(zip(ORDERS, np.hypot(*parts.T).tolist(), strict=True))
