"""Where only one or two faces are in view, the points leave the part free to slide. Its outline stops it."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from rpsp_ros.localization.view import View

from .overlay import Overlay, scores
from .profiles import Profiles, read_profiles
from .surface import Fit

REACH = 12.0  # pixels within which edges are sought: about twice the error of a proposed pose
MAX_READINGS = 3
SETTLED = 2.0  # pixels: after a longer move, the profiles are read again
DROPPED, DROPPED_SIGMA = 1.7, 1.0  # pixels that the scanner drops before an edge, and how scenes differ in it
POINT_SIGMA, POINT_BIAS = 1.0, 0.6  # pixels: scatter of a face's last points, and what averaging leaves of it
IMAGE_SIGMA, IMAGE_BIAS = 0.25, 0.15  # the same for edges in the image
MIN_SUPPORT = 5.0  # profiles
CORRELATED = 6.0  # neighbouring profiles that share one error
_WIDENINGS = (
    6.0,
    3.0,
    1.5,
    0.5,
    0.0,
    0.0,
    0.0,
)  # pixels added to the robust scale, so that it finds the mode
_UNKNOWN = 1e-4  # 1 / pixel^2: keeps the equations solvable where no edge is seen
SWEEP_STEP = 5.0  # pixels: well within REACH
MAX_SWEEP_STEPS = 20  # each way


def settled(fit: Fit) -> tuple[Fit, float]:
    """The fit with its loose directions set by the outline, and the worst one's sigma in pixels."""
    if not 0 < len(fit.loose) <= 3:
        return fit, np.inf if len(fit.loose) else 0.0
    pose, pixel = fit.pose, fit.overlay.view.sensor.pixel * fit.pose[2, 3]
    steps, prior = fit.loose * pixel, np.diag(fit.loose_information * pixel**2 + _UNKNOWN)
    for _ in range(MAX_READINGS):
        amounts, covariance = _solved(read_profiles(fit.overlay, pose, steps, REACH), prior)
        pose = slid(pose, amounts[None] @ steps)[0]
        if np.abs(amounts).max() < SETTLED:
            break
    fit = replace(fit, overlay=fit.overlay.at(pose), covariance=fit.covariance + steps.T @ covariance @ steps)
    return fit, float(np.sqrt(np.linalg.eigvalsh(covariance)[-1]))


def swept(fit: Fit, coarse: View) -> Overlay:
    """The best place along each loose direction in turn, further than `settled` reaches."""
    overlay, pose = fit.overlay, fit.pose
    step = max(SWEEP_STEP * coarse.sensor.pixel * pose[2, 3], overlay.model.radius / MAX_SWEEP_STEPS)
    distances = np.arange(step, overlay.model.radius, step)
    distances = np.concatenate([[0], np.outer(distances, [1, -1]).ravel()])  # of equals, the nearest wins
    for direction in fit.loose:
        poses = slid(pose, np.outer(distances, direction))
        pose = poses[scores(overlay.model, coarse, poses, overlay.tolerance).argmax()]
    return overlay.at(pose)


def slid(pose: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The pose after each step (N, 6) taken as a screw motion, which keeps a sliding surface in itself."""
    shifts, turns = steps[:, :3], steps[:, 3:]
    angles = np.maximum(np.linalg.norm(turns, axis=1, keepdims=True), 1e-4)
    bend = np.cross(turns, shifts)
    poses = np.tile(pose, (len(steps), 1, 1))
    poses[:, :3, :3] = Rotation.from_rotvec(turns).as_matrix() @ pose[:3, :3]
    poses[:, :3, 3] += shifts + (1 - np.cos(angles)) / angles**2 * bend
    poses[:, :3, 3] += (angles - np.sin(angles)) / angles**3 * np.cross(turns, bend)
    return poses


def _supported(rates: np.ndarray) -> np.ndarray:
    """Without the directions that too few profiles speak of for a robust fit to tell right from wrong."""
    bearings = rates / np.maximum(np.linalg.norm(rates, axis=1, keepdims=True), 1e-9)
    support, directions = np.linalg.eigh(bearings.T @ bearings)
    directions = directions[:, support >= MIN_SUPPORT]
    return rates @ directions @ directions.T


def _solved(profiles: Profiles, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The multiples of the steps that put the edges where they are seen, and their covariance.

    Robust least squares over both kinds of reading. Two more unknowns are the pixels that the scanner
    drops before a jump in depth, and before a crease.
    """
    rates = _supported(profiles.rates)
    count, in_image = len(rates), np.isfinite(profiles.image_edge)
    of_points = np.arange(count + in_image.sum()) < count
    dropped = np.minimum(profiles.gap / 2, DROPPED)  # across a narrow gap, the edge is in the middle
    guessed = np.column_stack([~profiles.crease, profiles.crease]) * (dropped == DROPPED)[:, None]
    jacobian = np.block([[rates, guessed], [rates[in_image], np.zeros((in_image.sum(), 2))]])
    readings = np.concatenate([profiles.last_point + dropped, profiles.image_edge[in_image]])
    sigmas = np.where(of_points, POINT_SIGMA, IMAGE_SIGMA)
    damping, solution = np.diag([*np.diag(prior), *[DROPPED_SIGMA**-2] * 2]), np.zeros(len(prior) + 2)
    for widening in _WIDENINGS:
        residuals = (readings - jacobian @ solution) / (3 * sigmas + widening)
        weighted = jacobian.T / ((1 + residuals**2) ** 2 * sigmas**2 * CORRELATED)
        solution = np.linalg.solve(weighted @ jacobian + damping, weighted @ readings)
    information = prior.copy()
    for kind, bias in ((of_points, POINT_BIAS), (~of_points, IMAGE_BIAS)):
        hessian = weighted[:, kind] @ jacobian[kind] + np.diag(
            [*[_UNKNOWN] * len(prior), *np.diag(damping)[-2:]]
        )
        information += np.linalg.inv(np.linalg.inv(hessian)[:-2, :-2] + bias**2 * np.eye(len(prior)))
    return solution[:-2], np.linalg.inv(information)
