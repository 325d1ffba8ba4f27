"""A production line: three rows of covers on a belt, some of them faulty."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay

from rpsp_ros.core.poses import carried

from .mesh import Mesh
from .motion import Motion
from .scene import Body, Scene
from .shapes import Board
from .textures import blotches, plain

LINE_SPEED = 0.4  # m/s, along x
BELT_DEPTH = 0.53  # metres
ROWS, PITCH = 3, 0.09  # and the metres between parts, both along the belt and across it
SPOT_DIAMETER = 0.006  # metres across a bump or a dent, whose profile is one period of a cosine
# The cover, in millimetres. Its top faces -z, towards the sensor.
_OUTLINE = np.array([(-32, -22), (20, -22), (32, -10), (32, 22), (-32, 22)], float)
_THICKNESS, _BOSS_HEIGHT, _BOSS_RADIUS, _BOSS_CENTRE = 8.0, 8.0, 9.0, (17.0, 7.0)
_RAMP = ((-28, -18), (-10, -18), (-10, -4), (-28, -4))
_SPOTS = ((-22.0, 10.0), (-8.0, 13.0), (-4.0, 4.0), (4.0, -14.0), _BOSS_CENTRE)  # the last is on the boss


class Fault(NamedTuple):
    """How a cover differs from its drawing. `size` is in metres, and positive for added material."""

    kind: str = "none"  # none; spot, a bump or a dent; boss, its height; or bend, the rise of both ends
    size: float = 0.0
    place: int = 0  # of a spot: any number picks one of five places


GOOD = Fault()
# Ten in a row: four good, two that are off by 0.1 mm, and four that must fail at a limit of 0.25 mm.
_BATCH = (
    GOOD, Fault("spot", 5e-4), GOOD, Fault("boss", 1e-4), Fault("spot", -5e-4),
    GOOD, Fault("boss", 2.5e-3), Fault("spot", 1e-4), GOOD, Fault("spot", 5e-4),
)  # fmt: skip


def batch(count: int) -> list[Fault]:
    """The faults of so many covers."""
    return [_BATCH[index % 10]._replace(place=index + index // 10) for index in range(count)]


def cover(fault: Fault = GOOD) -> Mesh:
    """A plate of 64 x 44 x 8 mm with a cut corner, a round boss and a ramp."""
    size, spot = 1000 * fault.size, np.array(_SPOTS[fault.place % len(_SPOTS)])
    on_boss, spotted = tuple(spot) == _BOSS_CENTRE, fault.kind == "spot"
    boss_top = -_BOSS_HEIGHT - size * (fault.kind == "boss")
    pieces = [
        _prism(_OUTLINE, _THICKNESS, np.zeros(2), spot, size * (spotted and not on_boss)),
        _prism(
            _ring(_BOSS_RADIUS, 48) + _BOSS_CENTRE, 1.0, (0, boss_top), spot, size * (spotted and on_boss)
        ),
        _prism(np.array(_RAMP, float), 1.0, (0.4, 4.0), spot, 0.0),
    ]
    vertices = np.concatenate(pieces).reshape(-1, 3)
    if fault.kind == "bend":
        vertices[:, 2] -= size * (vertices[:, 0] / _OUTLINE[:, 0].max()) ** 2
    return Mesh(vertices / 1000, np.arange(len(vertices)).reshape(-1, 3))


def places(count: int, lead: float, seed: int = 0) -> list[np.ndarray]:
    """The parts' poses at time 0. The first is at x = `lead`, and the others follow it."""
    random, poses = np.random.default_rng(seed), []
    for index in range(count):
        x, y = PITCH * np.array([-index / ROWS, index % ROWS - (ROWS - 1) / 2]) + random.uniform(
            -4e-3, 4e-3, 2
        )
        poses.append(Motion((lead + x, y, BELT_DEPTH - _THICKNESS / 1000), (0, 0, random.uniform(-3, 3)))(0))
    return poses


def line(parts: Sequence[Mesh], poses: Sequence[np.ndarray], speed: float = LINE_SPEED) -> Scene:
    """The parts are one body, which renders far faster than many."""
    corners = [carried(pose, part.vertices)[part.triangles] for part, pose in zip(parts, poses, strict=True)]
    vertices, velocity = np.concatenate(corners).reshape(-1, 3), (speed, 0, 0)
    together = Mesh(vertices, np.arange(len(vertices)).reshape(-1, 3))
    belt = Body(Board(), Motion((0, 0, BELT_DEPTH), velocity=velocity), blotches(0.015, seed=3))
    return Scene([Body(together, Motion(velocity=velocity), plain(0.7)), belt])


def _ring(radius: float, count: int) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def _prism(
    outline: np.ndarray, bottom: float, top: Sequence[float] | np.ndarray, spot: np.ndarray, height: float
) -> np.ndarray:
    """Triangles (M, 3, 3) over a convex outline. Its top is z = top[0] * x + top[1], with a spot."""
    ahead, radius = np.roll(outline, -1, axis=0), 500 * SPOT_DIAMETER
    steps = np.linalg.norm(ahead - outline, axis=1).astype(int) // 8 + 1  # so that a side can bend
    rim = np.concatenate(
        [np.linspace(*side, endpoint=False) for side in zip(outline, ahead, steps, strict=True)]
    )
    rings = [spot + _ring(reach, 16) for reach in np.linspace(0, radius, 9)[1:]]
    flat = np.concatenate([rim, [spot], *rings]) if height else rim
    reach = np.minimum(np.linalg.norm(flat - spot, axis=1) / radius, 1)
    upper = np.column_stack([flat, top[0] * flat[:, 0] + top[1] - height * np.cos(np.pi * reach / 2) ** 2])
    lower = np.column_stack([rim, np.full(len(rim), bottom)])
    here = np.arange(len(rim))
    there = np.roll(here, -1)
    return np.concatenate(
        [
            upper[Delaunay(flat).simplices[:, ::-1]],
            lower[Delaunay(rim).simplices],
            np.stack([upper[here], upper[there], lower[there]], axis=1),
            np.stack([upper[here], lower[there], lower[here]], axis=1),
        ]
    )


def endless_line(speed: float) -> Scene:
    """A row of good covers and one with a bump, each a loop of 154 frames behind the one before."""
    pitch, poses = LINE_SPEED * 154 / 454, places(2, 0.0)
    rows = [(cover(fault), pose) for fault, pose in zip((GOOD, Fault("spot", 5e-4)), poses, strict=True)]
    shifts = [Motion((n * pitch, 0.04, 0))(0) for n in range(-4, 3)]
    return line(
        [part for _ in shifts for part, _ in rows],
        [shift @ pose for shift in shifts for _, pose in rows],
        speed=speed,
    )
