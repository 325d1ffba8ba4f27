"""Finding a plane or a ball among the points of a cloud."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from rpsp_ros.core import InputError

PLANE_TRIALS = 200  # of three points each; a plane of MIN_PLANE_SHARE is missed once in 200 times
PLANE_SAMPLE = 2000  # points that a trial is scored on, which gives its share to a percent
BALL_SAMPLE = 50_000  # likewise; a ball may be a hundredth of the cloud
MIN_POINTS = 100  # on the shape; fewer give no useful RMS
MIN_CELL_POINTS = 20  # in a cube of the ball's radius, for a sphere through them to be worth trying
MIN_PLANE_SHARE = 0.3  # of the cloud; a smaller plane is not what was meant
MIN_BALL_SHARE = 0.3  # of the pixels that the ball would cover; its lit and unshadowed part is about half
PLANE_BAND = 0.006  # of the distance: wider than a poor calibration's bow, narrower than things on the plane
BALL_BAND = 0.03  # of the radius; likewise
OUTLIER_RATIO = 7.5  # times the median distance: five standard deviations of Gaussian noise
RADIUS_RANGE = (0.75, 1.33)  # times the stated one, which keeps a diameter out
TRIAL_RADIUS_RANGE = (0.7, 1.4)  # a little wider, since one cube of points gives it roughly
REFITS = 4  # of choosing points and fitting them; the choice settles in two or three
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


def _inliers(distance: np.ndarray, band: float) -> np.ndarray:
    """The points within the band that are no outliers among those."""
    near = np.abs(distance) < band
    return (
        np.abs(distance) < min(band, OUTLIER_RATIO * np.median(np.abs(distance[near])))
        if near.any()
        else near
    )


def find_plane(points: np.ndarray) -> tuple[Plane, np.ndarray]:
    """The largest plane among points (N, 3), and the mask of those on it."""
    random = np.random.default_rng(0)
    band, sample = PLANE_BAND * np.median(points[:, 2]), random.choice(points, PLANE_SAMPLE)
    planes = (Plane.through(random.choice(sample, 3, replace=False)) for _ in range(PLANE_TRIALS))
    plane = max(planes, key=lambda trial: np.sum(np.maximum(band - np.abs(trial.distance(sample)), 0)))
    for _ in range(REFITS):
        on = _inliers(plane.distance(points), band)
        if on.sum() < max(MIN_PLANE_SHARE * len(points), MIN_POINTS):
            raise InputError(f"no plane was found: the flattest part holds {on.mean():.0%} of the points")
        plane = Plane.through(points[on])
    return plane, on


def find_ball(points: np.ndarray, radius: float, focal: float) -> tuple[Sphere, np.ndarray]:
    """The ball of about this radius among points (N, 3) seen with this focal length, and its points."""
    band = BALL_BAND * radius
    sphere = _best_sphere(points, radius, band)
    for _ in range(REFITS):
        if sphere is None or not RADIUS_RANGE[0] < sphere.radius / radius < RADIUS_RANGE[1]:
            break
        facing = -np.sum(sphere.normals(points) * points, axis=1) / np.linalg.norm(points, axis=1)
        on = _inliers(np.where(facing > MIN_INCIDENCE, sphere.distance(points), np.inf), band)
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
        group
        for group in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1)
        if len(group) >= MIN_CELL_POINTS
    ]
    sample = random.choice(points, min(len(points), BALL_SAMPLE), replace=False)
    for group in groups:
        sphere = Sphere.through(points[group])
        if (
            TRIAL_RADIUS_RANGE[0] < sphere.radius / radius < TRIAL_RADIUS_RANGE[1]
            and (count := np.sum(np.abs(sphere.distance(sample)) < band)) > most
        ):
            best, most = sphere, count
    return best
