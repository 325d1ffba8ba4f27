"""Bundle adjustment: the devices, the board's shape and its poses that explain the measurements best."""

from dataclasses import dataclass, replace

import numpy as np

from .model import BOARD_TERMS, DISTORTION, Model, project

MIN_SIGMA = 1e-3  # pixels; no measurement is better, and exact ones would get infinite weight
SIGMA_PER_MEDIAN = 1.4826  # of Gaussian noise: its standard deviation over its median size
OUTLIER_SIGMAS = 4.0  # the Cauchy weight's scale, which leaves sound measurements nearly their full weight
DERIVATIVE_STEP = 1e-7  # relative; about the square root of float64's precision
RIDGE = 1e-13  # on a normal matrix with a unit diagonal, so that an unobserved term does not make it singular
TINY = 1e-30  # in place of zero, under a root that divides
MAX_ITERATIONS = 60  # sound poses take under ten
FIRST_DAMPING = 1e-7  # the first estimate is close, so the first steps are Gauss-Newton's
MAX_DAMPING = 1e4  # a step that still fails with it is at the minimum
CONVERGED = 1e-5  # share of the cost that a step must save
# Far wider than any real lens needs: they only keep poses that are too alike from giving wild values.
DISTORTION_PRIOR = np.array([1.0, 3.0, 0.03, 0.03, 10.0])


@dataclass(frozen=True, eq=False)
class Observations:
    """The views of all poses, as in `View`; NaN where a camera has no measurement."""

    flat: np.ndarray  # (N, 2) the board's nominal points
    sizes: list[tuple[int, int]]  # of the cameras, then the projector
    pixels: np.ndarray  # (poses, cameras, N, 2)
    lit_by: np.ndarray  # (poses, cameras, N, 2)
    slope: np.ndarray  # (poses, cameras, N, 2, 2)

    def of_poses(self, kept: np.ndarray) -> "Observations":
        return replace(self, pixels=self.pixels[kept], lit_by=self.lit_by[kept], slope=self.slope[kept])

    def in_device(self, device: int) -> np.ndarray:
        """(poses, M, 2) all that was measured in the image of one camera, or of the projector."""
        if device < self.pixels.shape[1]:
            return self.pixels[:, device]
        return self.lit_by.reshape(len(self.lit_by), -1, 2)


def reprojection(model: Model, observed: Observations) -> tuple[np.ndarray, np.ndarray]:
    """Predicted less measured pixels (poses, cameras, N, 2), in the cameras and in the projector."""
    points = model.points(observed.flat)
    *cameras, projector = (project(row, points) for row in model.devices)
    return np.stack(cameras, axis=1) - observed.pixels, projector[:, None] - observed.lit_by


def residuals(model: Model, observed: Observations) -> np.ndarray:
    """(poses, cameras, N, 4): the camera's two residuals, and the projector's without the part they explain.

    A corner that is found or printed a little off is read off the fringes equally far off. Taking that out
    leaves the match between camera and projector, which is far more precise, and is what scanning relies on.
    """
    camera, projector = reprojection(model, observed)
    explained = observed.slope[..., 0] * camera[..., :1] + observed.slope[..., 1] * camera[..., 1:]
    return np.concatenate([camera, projector - explained], axis=-1)


def robust_weights(misses: np.ndarray) -> np.ndarray:
    """One over each camera's and kind's own noise, and less for outliers; zero without a measurement."""
    sizes = np.where(np.isnan(misses).all(axis=(0, 2), keepdims=True), 0, np.abs(misses))
    sigma = np.maximum(SIGMA_PER_MEDIAN * np.nanmedian(sizes, axis=(0, 2), keepdims=True), MIN_SIGMA)
    return np.nan_to_num(1 / (sigma * np.sqrt(1 + (misses / (OUTLIER_SIGMAS * sigma)) ** 2)))


@dataclass(frozen=True, eq=False)
class Linearised:
    """Each pose's share of the cost, c + 2 g.x + x.H.x for a step x, with the pose itself solved for."""

    cost: np.ndarray  # (poses,)
    gradient: np.ndarray  # (poses, S)
    hessian: np.ndarray  # (poses, S, S)
    pose_steps: np.ndarray  # (poses, 6, 1 + S): minus this times [1, x] is the pose's step
    prior: np.ndarray  # (S,) one over the variance of each term about zero
    shared: np.ndarray

    def normal(self, free: np.ndarray, used: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The inverse covariance of the free terms, from the poses used."""
        return (self.hessian[used].sum(axis=0) + np.diag(self.prior))[np.ix_(free, free)]

    def step(
        self, free: np.ndarray, used: np.ndarray | slice = slice(None), damping: float = 0
    ) -> np.ndarray:
        """The best step (S,) of the free terms for the poses used."""
        normal, step = self.normal(free, used), np.zeros(len(free))
        gradient = (self.gradient[used].sum(axis=0) + self.prior * self.shared)[free]
        scale = 1 / np.sqrt(np.diag(normal) + TINY)
        scaled = normal * np.outer(scale, scale) + (damping + RIDGE) * np.eye(len(scale))
        step[free] = -scale * np.linalg.solve(scaled, scale * gradient)
        return step

    def steps_without_each_pose(self, free: np.ndarray) -> np.ndarray:
        """(poses, S)"""
        return np.array([self.step(free, ~left_out) for left_out in np.eye(len(self.cost), dtype=bool)])


def weighted_residuals(model: Model, observed: Observations, weights: np.ndarray) -> np.ndarray:
    return np.where(weights > 0, residuals(model, observed) * weights, 0).reshape(len(model.poses), -1)


def _jacobian(model: Model, observed: Observations, weights: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """(poses, 6 + 1 + S, M): the derivatives by the pose, the residuals, and those by the shared terms."""
    here = weighted_residuals(model, observed, weights)
    columns = np.zeros((len(here), 7 + len(model.shared), here.shape[1]))
    columns[:, 6] = here
    for number, step in enumerate(DERIVATIVE_STEP * np.eye(6)):  # poses are independent, so all move at once
        moved = replace(model, poses=model.poses + step)
        columns[:, number] = (weighted_residuals(moved, observed, weights) - here) / DERIVATIVE_STEP
    for number in np.flatnonzero(terms).tolist():
        shared = model.shared.copy()
        shared[number] += (size := DERIVATIVE_STEP * max(1, abs(shared[number])))
        changed = replace(model, shared=shared)
        columns[:, 7 + number] = (weighted_residuals(changed, observed, weights) - here) / size
    return columns


def linearise(model: Model, observed: Observations, weights: np.ndarray, terms: np.ndarray) -> Linearised:
    """The cost near the model, as a function of the shared terms in the mask."""
    jacobian = _jacobian(model, observed, weights, terms)
    full = jacobian @ jacobian.transpose(0, 2, 1)
    pose_steps = np.linalg.solve(full[:, :6, :6] + 1e-9 * np.eye(6), full[:, :6, 6:])
    rest = full[:, 6:, 6:] - full[:, 6:, :6] @ pose_steps  # the Schur complement
    prior = np.zeros(model.devices.shape)
    prior[:, DISTORTION] = DISTORTION_PRIOR**-2
    return Linearised(
        rest[:, 0, 0],
        rest[:, 0, 1:],
        rest[:, 1:, 1:],
        pose_steps,
        np.r_[prior.flat, np.zeros(BOARD_TERMS)],
        model.shared,
    )


def adjust(model: Model, observed: Observations, free: np.ndarray) -> tuple[Model, np.ndarray]:
    """Levenberg-Marquardt on the poses and the free shared terms. Also returns the final weights."""
    damping = FIRST_DAMPING
    for _ in range(MAX_ITERATIONS):
        weights = robust_weights(residuals(model, observed))
        linear = linearise(model, observed, weights, free)
        before = np.sum(weighted_residuals(model, observed, weights) ** 2) + linear.prior @ model.shared**2
        while True:
            step = linear.step(free, damping=damping)
            trial = Model(
                model.shared + step, model.poses - linear.pose_steps @ np.r_[1, step] / (1 + damping)
            )
            after = np.sum(weighted_residuals(trial, observed, weights) ** 2) + linear.prior @ trial.shared**2
            if after <= before:
                break
            if (damping := damping * 10) > MAX_DAMPING:
                return model, weights
        model, damping = trial, damping / 10
        if before - after < CONVERGED * before:
            break
    return model, weights


def covariance(normal: np.ndarray) -> np.ndarray:
    """The inverse of a normal matrix whose terms differ widely in size."""
    scale = 1 / np.sqrt(np.diag(normal) + TINY)
    scales = np.outer(scale, scale)
    return scales * np.linalg.inv(normal * scales + RIDGE * np.eye(len(scale)))
