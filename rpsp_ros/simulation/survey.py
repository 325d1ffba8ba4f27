"""A sensor that is carried over a table, shaking, and looks down at it."""

import numpy as np

from rpsp_ros.core.poses import carried

from .mesh import Mesh, box
from .motion import Motion, Trajectory
from .parts import flange, shaft
from .scene import Body, Scene
from .shapes import Ball, Board
from .textures import Texture, blotches, plain
from .workcell import sample_part

CARRYING_SPEED = 0.6  # m/s
TABLE_DEPTH = 0.57  # metres
# Amplitudes in metres and radians, and frequencies in hertz, along and about x, y and z.
_AMPLITUDES = np.array([0.0005, 0.0008, 0.001, 0.003, 0.003, 0.004])
_FREQUENCIES = np.array([13.0, 7.0, 11.0, 9.0, 8.0, 5.0])


def _shake(time: float) -> np.ndarray:
    shake = _AMPLITUDES * np.sin(2 * np.pi * time * _FREQUENCIES + np.arange(6))
    return Motion(shake[:3], shake[3:])(0)


def straight(time: float) -> np.ndarray:
    """The optical frame's pose. It passes the origin after 0.17 s, and turns slowly."""
    velocity = CARRYING_SPEED * np.array([0.96, 0.28, 0])
    return Motion(velocity=velocity, spin=(0.05, -0.1, 0.2))(time - 0.17) @ _shake(time)


def circuit(length: float) -> Trajectory:
    """Once round a circle of this length about the origin, turning with it, and round again."""
    radius = length / (2 * np.pi)
    turning, outward = Motion(spin=(0, 0, CARRYING_SPEED / radius)), Motion((0, -radius, 0))(0)
    return lambda time: turning(time) @ outward @ _shake(time)


def floor(texture: Texture, sensor: Trajectory = straight) -> Scene:
    """A flat floor and nothing else."""
    return Scene([Body(Board(), Motion((0, 0, TABLE_DEPTH)), texture)], sensor)


def table_with_parts(printed: bool = True) -> Scene:
    """Parts on a table, along the straight path. Without a print, only their shapes show the motion."""
    things = (
        (sample_part(), (-0.13, -0.08, 0.02), (0.15, -0.1, 0.4)),
        (flange(), (0.04, 0.07, 0.012), (np.pi, 0.2, 0)),
        (shaft(), (0.2, -0.05, 0.01), (1.4, 0.7, -0.7)),
        (box((0.08, 0.05, 0.04)), (-0.2, 0.06, 0.025), (0.2, -0.3, 0.5)),
        (box((0.05, 0.09, 0.03)), (0.24, 0.11, 0.02), (0.1, 0.35, -0.3)),
        (Ball(0.03), (0.05, -0.08, 0.03), (0, 0, 0)),
        (Ball(0.022), (-0.08, 0.09, 0.022), (0, 0, 0)),
    )
    bodies = [
        Body(shape, Motion((x, y, TABLE_DEPTH - height), turn), blotches(0.01) if printed else plain(0.7))
        for shape, (x, y, height), turn in things
    ]
    return Scene([*bodies, *floor(blotches(0.015, seed=3) if printed else plain(0.5)).bodies], straight)


def with_passer_by(scene: Scene) -> Scene:
    """A printed box, the last body, that covers a quarter of the view and moves in its own way."""
    motion = Motion((-0.1, 0.03, 0.47), (0.1, -0.15, 0.2), (0.4, 0.05, 0.03), (0, 0.1, -0.4))
    return Scene([*scene.bodies, Body(box((0.21, 0.16, 0.02)), motion, blotches(seed=4))], scene.sensor)


def ring_of_crates(length: float) -> Scene:
    """A printed floor with a crate every 100 mm or so along a circuit."""
    random, cube, count = np.random.default_rng(0), box((1, 1, 1)), round(length / 0.1)
    crates = []
    for index in range(count):
        size, reach = random.uniform(0.03, 0.07, 3), length / (2 * np.pi) + random.uniform(-0.14, 0.14)
        place = Motion((0, -reach, TABLE_DEPTH - size[2] / 2), random.uniform(-1, 1, 3) * (0.2, 0.2, 2))(0)
        pose = Motion(rotation=(0, 0, 2 * np.pi * index / count))(0) @ place
        crates.append(carried(pose, cube.vertices * size))
    triangles = [cube.triangles + index * len(cube.vertices) for index in range(count)]
    body = Body(Mesh(np.concatenate(crates), np.concatenate(triangles)), np.eye(4), blotches(0.01, seed=1))
    return Scene([body, *floor(blotches(0.015)).bodies], circuit(length))


def circling_over_parts(speed: float) -> Scene:
    """The sensor goes round once in 154 frames, so that a loop of them has no seam."""
    turns = 2 * np.pi * 454 / 154
    radius = speed / turns
    return Scene(
        table_with_parts().bodies,
        lambda time: Motion((radius * np.sin(turns * time), radius * (1 - np.cos(turns * time)), 0))(0),
    )
