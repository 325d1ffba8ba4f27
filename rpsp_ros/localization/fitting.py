"""The exact pose: robust point-to-plane ICP against the mesh's own triangles, and how well it is known."""

from dataclasses import dataclass

import numpy as np

from .outline import on_the_edges
from .overlay import Overlay

MIN_POINTS = 4.0  # a direction that fewer points' worth of surface pins down is left to the outline
CORRELATED_PIXELS = 12.0  # lens blur and optical flow give neighbouring pixels the same error
SYSTEMATIC = 2e-5  # metres: the error that averaging does not remove
EDGE_SIGMA = 0.25  # pixels
MAX_SLACK = 24.0  # pixels each way


@dataclass(frozen=True, eq=False)
class Fit:
    """A pose, with the covariance of its step (see `stepped`), leaving out the part's symmetries."""

    overlay: Overlay
    covariance: np.ndarray
    loose: np.ndarray  # (N, 6): steps of 1 m at the part's rim that slide the visible surface within itself


def fit(overlay: Overlay, free_axes: np.ndarray, iterations: int = 8) -> Fit | None:
    """Refine a pose that is right to about the tolerance. None if too few points match it."""
    model, view = overlay.model, overlay.view
    scale = np.repeat([1, 1 / model.radius], 3)
    for _ in range(iterations):
        if np.count_nonzero(overlay.steady) < 30:
            return None
        normals, heights = overlay.normals[overlay.steady], overlay.height[overlay.steady]
        arms = view.points[overlay.steady] - overlay.pose[:3, 3]
        directions = _movable(overlay.pose, free_axes) * scale
        slopes = np.hstack([normals, np.cross(arms, normals)]) @ directions.T
        sigma = max(1.48 * float(np.median(np.abs(heights))), 1e-5)
        weighted = slopes / (1 + (heights / (2.5 * sigma)) ** 2)[:, None]
        strengths, mixes = np.linalg.eigh(weighted.T @ slopes)
        firm, directions = strengths > MIN_POINTS, mixes.T @ directions
        step = ((heights @ weighted @ mixes)[firm] / strengths[firm]) @ directions[firm]
        overlay = overlay.moved(step)
        if np.linalg.norm(step / scale) < 0.1 * sigma:
            break
    noise = sigma**2 * max(CORRELATED_PIXELS / view.stride**2, 1) / strengths[firm]
    variances = noise + SYSTEMATIC**2 * np.sqrt(strengths.max() / strengths[firm])
    return Fit(overlay, directions[firm].T * variances @ directions[firm], directions[~firm])


def settled(result: Fit, reach: int) -> tuple[Fit, float]:
    """Settle the loose directions: on the image's edges, else midway between where the points stop them.

    The edges are sought within `reach` pixels. Also returns the play that is left, in pixels each way.
    """
    overlay = result.overlay
    steps = result.loose * overlay.view.cell / overlay.view.stride * overlay.pose[2, 3]
    if not 0 < len(steps) <= 3:
        return result, np.inf if len(steps) else 0.0
    if (edged := _edged(overlay, steps, reach)) is not None:
        return Fit(edged, result.covariance + EDGE_SIGMA**2 * steps.T @ steps, result.loose), 0.0
    plays = np.zeros(len(steps))
    for index in list(range(len(steps))) * min(len(steps), 2):
        low, high = _plateau(overlay, steps[index])
        overlay = overlay.moved(steps[index] * (low + high) / 2)
        plays[index] = (high - low) / 2 * np.sqrt(len(steps))  # together they leave more room than each
    covariance = result.covariance + steps.T * ((4 * plays**2 + 1) / 12) @ steps
    # One direction at a time finds the middle only if the outline is whole.
    trusted = len(steps) == 1 or overlay.whole()
    return Fit(overlay, covariance, result.loose), float(plays.max()) if trusted else np.inf


def _edged(overlay: Overlay, steps: np.ndarray, reach: int) -> Overlay | None:
    if (amounts := on_the_edges(overlay, steps, reach)) is None:
        return None
    edged = overlay.moved(amounts @ steps)
    if np.abs(amounts).max() > 2 and (amounts := on_the_edges(edged, steps, 3)) is not None:
        edged = edged.moved(amounts @ steps)
    return edged if edged.score > overlay.score - 0.025 * abs(overlay.score) - 10 else None


def _movable(pose: np.ndarray, free_axes: np.ndarray) -> np.ndarray:
    """Orthonormal steps (N, 6) that span all but turns about the axes of symmetry."""
    free = free_axes @ pose[:3, :3].T
    turns = np.linalg.eigh(free.T @ free)[1].T[: 3 - len(free)]
    return np.block([[np.eye(3), np.zeros((3, 3))], [np.zeros((len(turns), 3)), turns]])


def _plateau(overlay: Overlay, step: np.ndarray) -> tuple[float, float]:
    """The range of multiples of the step over which the mesh explains the view about equally well."""
    scores = {0.0: overlay.score}
    margin = 3 + 0.0007 * abs(overlay.score)

    def holds(amount: float) -> bool:
        scores[amount] = overlay.moved(step * amount).score
        return scores[amount] > max(scores.values()) - margin

    for sign in (-1, 1):
        amount = 3.0
        while holds(sign * amount) and amount < MAX_SLACK:
            amount *= 2
    ends = []
    for sign in (-1, 1):
        inner = sign * max(sign * at for at, score in scores.items() if score > max(scores.values()) - margin)
        outer = min(
            (at for at in scores if sign * at > sign * inner), key=lambda at: sign * at, default=inner
        )
        while abs(outer - inner) > 0.4:
            middle = (inner + outer) / 2
            inner, outer = (middle, outer) if holds(middle) else (inner, middle)
        ends.append((inner + outer) / 2)
    return ends[0], ends[1]
