"""Finding a plane or a ball among the points of a cloud."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from rpsp_ros.core import InputError

PLANE_TRIALS = 200
MIN_POINTS = 100
MIN_PLANE_SHARE = 0.3  # of the cloud
MIN_BALL_SHARE = 0.3  # of the pixels that the ball would cover
MIN_INCIDENCE = 0.35  # cosine; a ball's rim is seen and lit too obliquely to judge a calibration by


@dataclass(frozen=True, eq=False)
class Plane:
    """`normal` points towards the camera."""

    centre: np.ndarray
    normal: np.ndarray

    def distance(self, points: np.ndarray) -> np.ndarray:
        return (points - self.centre) @ self.normal

    def normals(self, points: np.ndarray) -> np.ndarray:
        return np.broadcast_to(self.normal, points.shape)

    @classmethod
    def through(cls, points: np.ndarray) -> "Plane":
        middle = points.mean(axis=0)
        normal = np.linalg.eigh(np.cov(points.T))[1][:, 0]
        return cls(middle, normal if normal @ middle < 0 else -normal)


@dataclass(frozen=True, eq=False)
class Sphere:
    centre: np.ndarray
    radius: float

    def distance(self, points: np.ndarray) -> np.ndarray:
        return np.linalg.norm(points - self.centre, axis=-1) - self.radius

    def normals(self, points: np.ndarray) -> np.ndarray:
        return (points - self.centre) / np.linalg.norm(points - self.centre, axis=-1, keepdims=True)

    @classmethod
    def through(cls, points: np.ndarray) -> "Sphere":
        """The algebraic fit, which is exact for four points."""
        middle = points.mean(axis=0)
        near = points - middle
        fit = np.linalg.lstsq(np.c_[2 * near, np.ones(len(near))], np.sum(near**2, axis=1), rcond=None)[0]
        return cls(middle + fit[:3], float(np.sqrt(max(fit[3] + fit[:3] @ fit[:3], 0))))


def _close(distance: np.ndarray, band: float) -> np.ndarray:
    """The points within the band that are no outliers among those."""
    near = np.abs(distance) < band
    return np.abs(distance) < min(band, 7.5 * np.median(np.abs(distance[near]))) if near.any() else near


def find_plane(points: np.ndarray) -> tuple[Plane, np.ndarray]:
    """The largest plane among points (N, 3), and the mask of those on it."""
    random = np.random.default_rng(0)
    band, sample = 0.006 * np.median(points[:, 2]), random.choice(points, 2000)
    planes = (Plane.through(random.choice(sample, 3, replace=False)) for _ in range(PLANE_TRIALS))
    plane = max(planes, key=lambda trial: np.sum(np.maximum(band - np.abs(trial.distance(sample)), 0)))
    for _ in range(4):
        on = _close(plane.distance(points), band)
        if on.sum() < max(MIN_PLANE_SHARE * len(points), MIN_POINTS):
            raise InputError(f"no plane was found: the flattest part holds {on.mean():.0%} of the points")
        plane = Plane.through(points[on])
    return plane, on


def find_ball(points: np.ndarray, radius: float, focal: float) -> tuple[Sphere, np.ndarray]:
    """The ball of about this radius among points (N, 3) seen with this focal length, and its points."""
    band = 0.03 * radius
    sphere = _best_sphere(points, radius, band)
    for _ in range(4):
        if sphere is None or not 0.75 < sphere.radius / radius < 1.33:
            break
        facing = -np.sum(sphere.normals(points) * points, axis=1) / np.linalg.norm(points, axis=1)
        on = _close(np.where(facing > MIN_INCIDENCE, sphere.distance(points), np.inf), band)
        if on.sum() < max(MIN_BALL_SHARE * np.pi * (focal * radius / sphere.centre[2]) ** 2, MIN_POINTS):
            break
        start = np.r_[sphere.centre, sphere.radius]
        fit = least_squares(
            lambda x, at: Sphere(x[:3], x[3]).distance(at), start, args=(points[on],), method="lm"
        )
        sphere = Sphere(fit.x[:3], float(fit.x[3]))
    else:
        assert sphere is not None
        return sphere, on
    raise InputError(
        f"no ball with a radius near {radius * 1e3:g} mm was found; --ball takes the radius, not the diameter"
    )


def _best_sphere(points: np.ndarray, radius: float, band: float) -> Sphere | None:
    """Tries the sphere through each cube of points, since the ball may be a small part of the cloud."""
    random, best, most = np.random.default_rng(0), None, 0
    cells = np.floor(points / radius).astype(np.int64) @ [1, 2**20, 2**40]
    order = np.argsort(cells, kind="stable")
    groups = [
        group for group in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1) if len(group) >= 20
    ]
    sample = random.choice(points, min(len(points), 50_000), replace=False)
    for group in groups:
        sphere = Sphere.through(points[group])
        if (
            0.7 < sphere.radius / radius < 1.4
            and (count := np.sum(np.abs(sphere.distance(sample)) < band)) > most
        ):
            best, most = sphere, count
    return best
