"""Hand-eye calibration: where the sensor is on the robot, from the poses of a part that it located."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from rpsp_ros.core import InputError
from rpsp_ros.core.poses import make_pose, stepped

EYE_IN_HAND, EYE_TO_HAND = MOUNTINGS = ("eye-in-hand", "eye-to-hand")
MIN_POSES = 5
MIN_TILT = np.radians(2.0)  # RMS, of the direction that the robot's turns move least
MAX_SHIFT, MAX_TURN = 0.003, np.radians(1.0)  # RMS residuals of poses that belong together
MAX_UNCERTAINTY = 0.002  # metres, at the part; the clearance of a usual gripper is a few times that
_CLEARLY_BETTER = 2.0  # times a smaller residual; chance gives less from five poses or more
_USUAL_DISTANCE = 0.5  # metres; where the optical axes do not cross, the part is taken to lie so far ahead
_WIDEST_VIEW = 2.0  # tangent of a ray against the optical axis, at the rim of a wide lens
_NEAREST_PART = 0.1  # metres; no rig measures nearer
_ORBIT = np.radians(10.0)  # RMS; a sensor that turns by more must go round the part to keep it in view
_ROUGH = 5.0  # times those limits, which the closed form alone stays within
_FINE = np.repeat([2e-5, 2e-4], 3)  # residuals that no robot or part gets below, in metres and radians


@dataclass(frozen=True, eq=False)
class HandEye:
    """`pose` is the optical frame's in the flange (eye-in-hand) or the base (eye-to-hand). SI units."""

    mounting: str
    pose: np.ndarray
    used: int
    rejected: tuple[int, ...]  # indices of the poses that disagree with the rest
    residual: tuple[float, float]  # RMS shift and turn of the part
    uncertainty: tuple[float, float]  # of `pose`: one standard deviation in its worst direction
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        residual, uncertainty = (
            f"{1000 * shift:.3f} mm and {np.degrees(turn):.3f} degrees"
            for shift, turn in (self.residual, self.uncertainty)
        )
        return f"{self.mounting} from {self.used} poses: residual {residual}; uncertainty {uncertainty}"


def solve_hand_eye(flanges: np.ndarray, parts: np.ndarray, mounting: str) -> HandEye:
    """From the flange's poses in the base and the part's in the optical frame, both (N, 4, 4).

    The part lies still for a sensor on the arm, and is held by the flange for a sensor beside it.
    """
    if mounting not in MOUNTINGS:
        raise InputError(f"mounting is {mounting!r}, and must be {' or '.join(MOUNTINGS)}")
    if len(flanges) < MIN_POSES:
        raise InputError(f"there are {len(flanges)} pairs of poses; take at least {MIN_POSES}, and better 15")
    # Either way, arms @ sensor @ parts is the same for every pose.
    arms = np.asarray(flanges) if mounting == EYE_IN_HAND else np.linalg.inv(flanges)
    seen, other = at_seen_point(parts), MOUNTINGS[mounting == EYE_IN_HAND]
    result, rival = _solve(arms, seen, mounting), _solve(np.linalg.inv(arms), seen, other)
    if _agrees(result) and not _fits_better(rival, result):
        return replace(result, warnings=tuple(_warnings(result, rival, np.asarray(parts))))
    cause = "check their units and stamps, and that the part did not slip and is not symmetric"
    if _agrees(rival):
        cause = (
            f"they fit {other}: either that is the mounting, or the robot's poses are inverted, or the "
            "part's are (they must give the part in the optical frame)"
        )
    shift, turn = result.residual
    raise InputError(
        f"the poses disagree by {1000 * shift:.1f} mm and {np.degrees(turn):.2f} degrees; {cause}"
    )


def _where_views_cross(parts: np.ndarray) -> np.ndarray:
    """In the part's frame."""
    sensors = np.linalg.inv(parts)
    axes, places = sensors[:, :3, 2], sensors[:, :3, 3]
    across = np.eye(3) - (1 - MIN_TILT**2) * axes[:, :, None] * axes[:, None]
    return np.linalg.solve(
        across.sum(axis=0), np.einsum("nij,nj->i", across, places + _USUAL_DISTANCE * axes)
    )


def _depth_of_crossing(parts: np.ndarray) -> float:
    return float(np.median(parts[:, 2] @ np.append(_where_views_cross(parts), 1)))


def at_seen_point(parts: np.ndarray) -> np.ndarray:
    """The poses of a place on the part: its mesh's origin, or if that is far off, where the views cross."""
    point = _where_views_cross(parts)
    origins = np.asarray(parts)[:, :3, 3]
    in_view = (np.linalg.norm(origins[:, :2], axis=1) < _WIDEST_VIEW * origins[:, 2]).all()
    near = np.linalg.norm(point) < _USUAL_DISTANCE / 2 or (
        in_view and origins[:, 2].max() < 2 * _USUAL_DISTANCE
    )
    return np.asarray(parts) @ make_pose(np.eye(3), 0 * point if near else point)


def _fits_better(one: HandEye, other: HandEye) -> bool:
    floor = _FINE[[0, 3]]
    ratios = np.maximum(other.residual, floor) / np.maximum(one.residual, floor)
    return _agrees(one) and bool(ratios.prod() > _CLEARLY_BETTER**2 and ratios.min() > 0.8)


def _warnings(result: HandEye, rival: HandEye, parts: np.ndarray) -> Iterator[str]:
    if _agrees(rival) and not _fits_better(result, rival):
        yield (
            f"the poses fit {rival.mounting} about as well, so they cannot confirm the mounting; add poses "
            "in which the flange also travels, and turns about the optical axis"
        )
    ahead, behind = _depth_of_crossing(parts), _depth_of_crossing(np.linalg.inv(parts))
    if ahead < _NEAREST_PART < behind and np.linalg.norm(parts[:, 2, :3].std(axis=0)) > _ORBIT:
        yield (
            "the part would not stay in view at these poses, but would at their inverses; check that they "
            "give the part in the optical frame, and the flange in the base"
        )
    if (error := result.uncertainty[0] + result.uncertainty[1] * max(ahead, _NEAREST_PART)) > MAX_UNCERTAINTY:
        yield (
            f"a pick may be {1000 * error:.1f} mm off by this calibration's uncertainty alone; add poses, "
            "and tilt them further"
        )


def fits(flanges: np.ndarray, parts: np.ndarray, mounting: str) -> bool:
    """Whether `solve_hand_eye` would accept the poses. It is quick to refuse those that are far off."""
    if len(flanges) < MIN_POSES:
        return False
    arms = flanges if mounting == EYE_IN_HAND else np.linalg.inv(flanges)
    parts = at_seen_point(parts)
    try:
        keep = _consistent(arms, parts)
        misses = _lengths(_misses(arms[keep], parts[keep], *_closed_form(arms[keep], parts[keep])))
        near = (np.median(misses, axis=0) < _ROUGH * np.array([MAX_SHIFT, MAX_TURN])).all()
        return bool(near) and _agrees(_solve(arms, parts, mounting))
    except InputError:
        return False


def _agrees(result: HandEye) -> bool:
    return result.residual[0] <= MAX_SHIFT and result.residual[1] <= MAX_TURN


def _solve(arms: np.ndarray, parts: np.ndarray, mounting: str) -> HandEye:
    keep = _consistent(arms, parts)
    arms, parts = arms[keep], parts[keep]
    _check_motion(arms)
    sensor, anchor = _closed_form(arms, parts)
    for _ in range(2):  # the first fit says how to weigh shifts against turns
        misses = _misses(arms, parts, sensor, anchor)
        scale = np.maximum(np.repeat(np.sqrt(np.mean(misses.reshape(-1, 2, 3) ** 2, axis=(0, 2))), 3), _FINE)
        fit = least_squares(_weighted, np.zeros(12), method="lm", args=(arms, parts, sensor, anchor, scale))
        sensor, anchor = stepped(sensor, fit.x[:6]), stepped(anchor, fit.x[6:])
    shift, turn = np.sqrt(np.mean(_lengths(_misses(arms, parts, sensor, anchor)) ** 2, axis=0))
    covariance = np.linalg.inv(fit.jac.T @ fit.jac) * len(arms) / (len(arms) - 2)
    worst = [float(np.sqrt(np.linalg.eigvalsh(covariance[i : i + 3, i : i + 3])[-1])) for i in (0, 3)]
    rejected = tuple(np.flatnonzero(~keep).tolist())
    return HandEye(mounting, sensor, len(arms), rejected, (float(shift), float(turn)), (worst[0], worst[1]))


def _check_motion(arms: np.ndarray) -> None:
    """The sensor's offset along a direction shows only if the robot's turns move that direction."""
    rotations = arms[:, :3, :3]
    tilts = np.linalg.svd((rotations - rotations.mean(axis=0)).reshape(-1, 3), compute_uv=False)
    tilts /= np.sqrt(len(arms))
    if tilts[2] < MIN_TILT:
        motion = "hardly turns" if tilts[0] < MIN_TILT else "turns about one axis only"
        raise InputError(
            f"the motion is degenerate: the flange {motion}; add poses that tilt it by 15 degrees or more "
            "about two different axes"
        )


def _consistent(arms: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """The mask of the poses to keep: without up to a quarter that lie far from the fit of the others."""
    _check_motion(arms)
    keep = np.ones(len(arms), bool)
    allowed = min(len(arms) // 4, len(arms) - MIN_POSES - 1)
    if allowed < 1:
        return keep
    random, best = np.random.default_rng(0), np.inf
    for _ in range(60):
        chosen = random.choice(len(arms), 4, replace=False)
        misses = _misses(arms, parts, *_closed_form(arms[chosen], parts[chosen]))
        sizes = (_lengths(misses) / _FINE[[0, 3]]).max(axis=1)
        if (bound := np.sort(sizes)[-allowed - 1]) < best:
            best, keep = bound, sizes <= max(5 * bound, 25)
    return keep


def _closed_form(arms: np.ndarray, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sensor's pose and the part's fixed one: rotations by Kronecker products, then the shifts."""
    turns = arms[:, :3, :3]
    products = np.einsum("nij,nlk->ikjl", turns, parts[:, :3, :3]).reshape(9, 9)
    left, _, right = np.linalg.svd(products)
    sensor, anchor = _nearest_rotation(right[0].reshape(3, 3)), _nearest_rotation(left[:, 0].reshape(3, 3))
    system = np.concatenate([turns, np.broadcast_to(-np.eye(3), turns.shape)], axis=2).reshape(-1, 6)
    known = arms[:, :3, 3] + np.einsum("nij,nj->ni", turns @ sensor, parts[:, :3, 3])
    shifts = np.linalg.lstsq(system, -known.ravel(), rcond=None)[0]
    return make_pose(sensor, shifts[:3]), make_pose(anchor, shifts[3:])


def _nearest_rotation(matrix: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(matrix)
    return left @ right * np.linalg.det(left @ right)


def _misses(arms: np.ndarray, parts: np.ndarray, sensor: np.ndarray, anchor: np.ndarray) -> np.ndarray:
    """(N, 6): how far each sighting puts the part from its fixed pose."""
    errors = np.linalg.inv(anchor) @ arms @ sensor @ parts
    return np.hstack([errors[:, :3, 3], Rotation.from_matrix(errors[:, :3, :3]).as_rotvec()])


def _lengths(misses: np.ndarray) -> np.ndarray:
    return np.linalg.norm(misses.reshape(-1, 2, 3), axis=2)


def _weighted(
    steps: np.ndarray,
    arms: np.ndarray,
    parts: np.ndarray,
    sensor: np.ndarray,
    anchor: np.ndarray,
    scale: np.ndarray,
) -> np.ndarray:
    return (_misses(arms, parts, stepped(sensor, steps[:6]), stepped(anchor, steps[6:])) / scale).ravel()
