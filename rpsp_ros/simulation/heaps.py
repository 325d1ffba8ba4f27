"""Parts dropped into a bin one by one, and parts on a belt. In each scene, they are the first bodies."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from rpsp_ros.core.poses import carried, make_pose

from .mesh import Mesh, box
from .motion import Motion
from .scene import Body, Scene
from .shapes import Board
from .textures import Texture, blotches, plain

FLOOR_DEPTH = 0.58  # metres from the sensor: leaves room for a heap within the default depth range
BIN_COPIES = 10  # in the bin of arm.launch.py
BELT_SPEED = 0.5  # m/s
_BIN_SIZE = (3.0, 2.3)  # in lengths of the longest part: a dozen then lie two or three deep
_MAX_BIN_SIZE = (0.36, 0.27)  # metres: what the default rig sees
_WALL_HEIGHT, _WALL_THICKNESS = 0.05, 0.004  # metres
_GRID = 0.001  # metres between the cells of the heap's height map, and so about the gap where parts touch
_SURFACE_POINTS = 30_000  # of a part: about two for each cell that it covers
_SETTLING_POINTS = 2500  # of those, the ones that feel for the heap while the part settles
_SETTLING_STEPS = 240
_BOUNCES = 4  # places that a part tries, to stay at the lowest: with one, the parts build towers
_SLIP = 0.015  # metres that a part slides for each radian that it tips
_LOOKING_DOWN = np.diag([1.0, -1.0, -1.0])


def heap(parts: Sequence[Mesh], seed: int = 0, texture: Texture | None = None) -> Scene:
    """A bin into which the parts fell in this order. Each tips over until it rests on what is below it."""
    random = np.random.default_rng(seed)
    length = max(np.ptp(part.vertices, axis=0).max() for part in parts)
    size = np.maximum(np.minimum(np.multiply(_BIN_SIZE, length), _MAX_BIN_SIZE), 1.8 * length)
    floor = Motion((0, 0, FLOOR_DEPTH), random.uniform(-0.08, 0.08, 3))(0) @ make_pose(
        _LOOKING_DOWN, (0, 0, 0)
    )
    heights = _HeightMap(size)
    bodies = [Body(part, floor @ heights.drop(part, random), texture or plain(0.6)) for part in parts]
    return Scene([*bodies, *_bin(size, floor)])


def belt(parts: Sequence[Mesh], start: float, seed: int = 0) -> Scene:
    """Parts in two staggered rows on a belt that runs along x. At time 0, their middle is at x = `start`."""
    random, velocity = np.random.default_rng(seed), (BELT_SPEED, 0, 0)
    bodies = []
    for index, part in enumerate(parts):
        pitch = 1.2 * np.ptp(part.vertices, axis=0).max()
        lying = _HeightMap(np.full(2, 2 * pitch)).drop(part, random)
        middle = carried(lying, part.vertices).mean(axis=0)
        lying[:2, 3] += pitch * np.array([(index - (len(parts) - 1) / 2) / 2, index % 2 - 0.5]) - middle[:2]
        pose = make_pose(_LOOKING_DOWN, (start, 0, FLOOR_DEPTH)) @ lying
        motion = Motion(pose[:3, 3], Rotation.from_matrix(pose[:3, :3]).as_rotvec(), velocity)
        bodies.append(Body(part, motion, blotches(0.01)))
    return Scene(
        [*bodies, Body(Board(), Motion((0, 0, FLOOR_DEPTH), velocity=velocity), blotches(0.015, seed=3))]
    )


def _bin(size: np.ndarray, floor: np.ndarray) -> list[Body]:
    bodies = [Body(Board(), floor @ make_pose(_LOOKING_DOWN, (0, 0, 0)), plain(0.4))]
    for axis, sign in ((0, -1), (0, 1), (1, -1), (1, 1)):
        extent, middle = (
            np.append(size + 2 * _WALL_THICKNESS, _WALL_HEIGHT),
            np.array([0, 0, _WALL_HEIGHT / 2]),
        )
        extent[axis], middle[axis] = _WALL_THICKNESS, sign * (size[axis] + _WALL_THICKNESS) / 2
        bodies.append(Body(box(tuple(extent)), floor @ make_pose(np.eye(3), middle), plain(0.4)))
    return bodies


class _HeightMap:
    """The top of the heap, over a floor at z = 0 with z upward."""

    def __init__(self, size: np.ndarray) -> None:
        self._half, self._top = size / 2, np.zeros((size / _GRID).astype(int) + 1)

    def drop(self, part: Mesh, random: np.random.Generator) -> np.ndarray:
        """Adds the part to the heap, and returns its pose."""
        points = _surface_points(part, random)
        centre = points.mean(axis=0)
        points = points - centre
        rotation, position = self._settled(points[:_SETTLING_POINTS], random)
        position = self._resting(points @ rotation.T, position[:2])
        placed = points @ rotation.T + position
        np.maximum.at(self._top, self._cells(placed[:, :2]), placed[:, 2])
        return make_pose(rotation, position - rotation @ centre)

    def _settled(self, points: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The rotation and position after bouncing about, and then tipping by ever smaller random angles."""
        rotation = Rotation.from_quat(random.normal(size=4)).as_matrix()
        places = random.uniform(-self._half, self._half, (_BOUNCES, 2))
        position = min((self._resting(points @ rotation.T, place) for place in places), key=lambda at: at[2])
        for angle in np.geomspace(0.5, 0.005, _SETTLING_STEPS):
            tilted = Rotation.from_rotvec(random.normal(0, angle, 3) * [1, 1, 0.2]).as_matrix() @ rotation
            lower = self._resting(points @ tilted.T, position[:2] + random.normal(0, _SLIP * angle, 2))
            if lower[2] < position[2]:
                rotation, position = tilted, lower
        return rotation, position

    def _resting(self, points: np.ndarray, place: np.ndarray) -> np.ndarray:
        """The position at which the points, lowered at this place or as near as the walls allow, touch."""
        x, y, z = points.T
        place = np.clip(place, -self._half - (x.min(), y.min()), self._half - (x.max(), y.max()))
        return np.append(place, (self._top[self._cells(points[:, :2] + place)] - z).max())

    def _cells(self, places: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(
            np.clip(((places + self._half) / _GRID).astype(int), 0, np.subtract(self._top.shape, 1)).T
        )


def _surface_points(part: Mesh, random: np.random.Generator) -> np.ndarray:
    corners = part.vertices[part.triangles]
    areas = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1)
    chosen = corners[random.choice(len(corners), _SURFACE_POINTS, p=areas / areas.sum())]
    return np.einsum("ij,ijk->ik", random.dirichlet(np.ones(3), _SURFACE_POINTS), chosen)
