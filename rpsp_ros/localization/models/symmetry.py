"""The turns about its centre that leave a part as it was, and those that nearly might."""

import numpy as np
from scipy.spatial.transform import Rotation

from rpsp_ros.core.kernels.compiled import kernel
from rpsp_ros.core.poses import make_pose

from .model import Model

SPIN_STEP = 6  # degrees between the turns tried about the main axis: a divisor of the usual bolt circles
FREE_SHARE = 0.5  # of the tolerance: how far the surface may stray under any turn about a free axis
SAME_SHARE = 1.5  # of the tolerance: the same for a single turn, which comes from two measured poses
_UNEVEN_ANGLES = (0.37, 1.0, 2.3)  # radians; no polygon has them all
_DENSE_POINTS = 4000  # enough to notice a small hole


class Symmetry:
    """`free_axes` has a row for each axis about which any turn will do: one for a shaft, three for a ball."""

    def __init__(self, model: Model, tolerance: float) -> None:
        self._model, self._tolerance = model, tolerance
        axes = _principal_axes(model)
        self.free_axes = np.reshape([axis for axis in axes if self._is_free(axis)], (-1, 3))
        self._turns = np.eye(3)[None]
        likely = np.array([make_pose(turn, np.zeros(3)) for turn in _likely_turns(axes)])
        for turn in (*likely[:, :3, :3], *_flips(axes[0])):
            self.same(np.eye(4), make_pose(turn, np.zeros(3)), 0.0, FREE_SHARE)
        # Parts are often nearly symmetric, so these are the likeliest ways to mistake a pose.
        self.near_turns = likely[self.distinct(likely, 0.02 * model.diameter)][:, :3, :3]

    def same(self, first: np.ndarray, second: np.ndarray, shift: float, share: float = SAME_SHARE) -> bool:
        """Whether two poses at most `shift` apart show the same shape. A symmetry found so is remembered."""
        if np.linalg.norm(first[:3, 3] - second[:3, 3]) > shift:
            return False
        turn = first[:3, :3].T @ second[:3, :3]
        if self.distances(np.eye(4)[None], make_pose(turn, np.zeros(3)))[0] < share * self._tolerance:
            return True
        if found := self._keeps_surface(turn, share * self._tolerance):
            self._turns = np.concatenate([self._turns, [turn, turn.T]])
        return found

    def distances(self, poses: np.ndarray, pose: np.ndarray) -> np.ndarray:
        """About how far the part's rim moves from each of the poses (N, 4, 4) to one, up to symmetry."""
        own, equals = self._marks(poses, np.eye(3)[None])[0], self._marks(pose[None], self._turns)[1]
        return np.linalg.norm(own[:, None] - equals, axis=-1).min(axis=1)

    def distinct(self, poses: np.ndarray, distance: float, limit: int = 1000) -> list[int]:
        """The indices of the first `limit` poses that are further than `distance` from all earlier ones."""
        return _distinct(*self._marks(poses, self._turns), distance, limit).tolist()

    def unspun(self, pose: np.ndarray, like: np.ndarray) -> np.ndarray:
        """The pose, turned about the free axes to be as near as it can be to another."""
        if len(self.free_axes) == 0:
            return pose
        if len(self.free_axes) > 1:
            return make_pose(like[:3, :3], pose[:3, 3])
        axis, relative = self.free_axes[0], pose[:3, :3].T @ like[:3, :3]
        sine = axis @ (relative - relative.T)[[2, 0, 1], [1, 2, 0]]
        spin = Rotation.from_rotvec(axis * np.arctan2(sine, np.trace(relative) - axis @ relative @ axis))
        return make_pose(pose[:3, :3] @ spin.as_matrix(), pose[:3, 3])

    def facing_like(self, pose: np.ndarray, like: np.ndarray) -> np.ndarray:
        """Of the poses that show the same shape as this one, the nearest to another."""
        equals = [self.unspun(pose @ make_pose(turn, np.zeros(3)), like) for turn in self._turns]
        return max(equals, key=lambda equal: np.sum(equal[:3, :3] * like[:3, :3]))

    def _marks(self, poses: np.ndarray, turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Vectors as far apart as the rims are: (N, D) for the poses, and (N, T, D) after each turn."""
        rotations, radius = poses[:, None, :3, :3] @ turns, self._model.radius
        if len(self.free_axes):
            rims = rotations @ self.free_axes[0] * radius * (len(self.free_axes) == 1)
        else:
            rims = rotations.reshape(len(poses), len(turns), 9) * radius / np.sqrt(2)
        marks = np.dstack([rims, np.broadcast_to(poses[:, None, :3, 3], (*rims.shape[:2], 3))])
        return marks[:, 0].copy(), marks

    def _is_free(self, axis: np.ndarray) -> bool:
        turns = Rotation.from_rotvec(np.outer(_UNEVEN_ANGLES, axis)).as_matrix()
        return all(self._keeps_surface(turn, FREE_SHARE * self._tolerance) for turn in turns)

    def _keeps_surface(self, turn: np.ndarray, tolerance: float) -> bool:
        model = self._model
        for points in (model.points[::8], model.surface[:_DENSE_POINTS]):  # the few first, for speed
            if np.count_nonzero(model.distance(points @ turn.T) > tolerance) > 1:
                return False
        return True


@kernel
def _distinct(marks: np.ndarray, equals: np.ndarray, distance: float, limit: int) -> np.ndarray:
    kept, count = np.empty(min(limit, len(marks)), np.int64), 0
    for index in range(len(marks)):
        nearest = np.inf
        for earlier, turn in np.ndindex(count, equals.shape[1]):
            squared = 0.0
            for a in range(marks.shape[1]):
                squared += (marks[index, a] - equals[kept[earlier], turn, a]) ** 2
            nearest = min(nearest, squared)
        if nearest > distance**2 and count < limit:
            kept[count], count = index, count + 1
    return kept[:count]


def _principal_axes(model: Model) -> np.ndarray:
    """The rows of a rotation. Turning about the first changes the surface least."""
    corners = model.vertices[model.triangles] - model.centre
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals /= np.sqrt(np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30))  # weighs by area
    # The middles of a triangle's sides integrate a quadratic exactly.
    moments = np.cross(corners + np.roll(corners, 1, axis=1), normals[:, None]).reshape(-1, 3)
    axes = np.linalg.eigh(moments.T @ moments)[1].T
    return axes * np.sign(np.linalg.det(axes))


def _flips(axis: np.ndarray) -> np.ndarray:
    """Half turns that reverse the axis."""
    across = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    spins = Rotation.from_rotvec(np.outer(np.radians(np.arange(0, 180, SPIN_STEP / 2)), axis))
    return Rotation.from_rotvec(np.pi * spins.apply(across / np.linalg.norm(across))).as_matrix()


def _likely_turns(axes: np.ndarray) -> np.ndarray:
    """Quarter turns about the mesh's axes and the part's own, and small ones about its main axis."""
    spins = Rotation.from_rotvec(np.outer(np.radians(np.arange(0, 360, SPIN_STEP)), axes[0])).as_matrix()
    cube = Rotation.create_group("O").as_matrix()
    return np.concatenate([cube, axes.T @ cube @ axes, spins])
