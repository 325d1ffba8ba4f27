"""A mobile base that drives past still things, and shakes as it goes."""

import numpy as np

from .mesh import Mesh, box
from .motion import Motion
from .scene import Body, Scene
from .shapes import Board
from .textures import blotches

DRIVE_SPEED, TRACK_RADIUS = 0.3, 1.5  # m/s and m
DEFAULT_MOUNT = (0.2, 0.0, 0.45, 0.0, 1.1, 0.0)  # the sensor's link on the base: it looks down and ahead
# Amplitudes in metres and radians, and frequencies in hertz, along and about x, y and z.
_AMPLITUDES = np.array([0.0002, 0.0003, 0.0005, 0.0015, 0.002, 0.001])
_FREQUENCIES = np.array([13.0, 7.0, 11.0, 9.0, 8.0, 5.0])
_CRATES = 72
FLOOR_RANGE = (0.4, 1.6)  # metres
_FLOOR_DEPTH, _FLOOR_SLANT = 0.64, 1.02  # metres and radians, with which the default rig sees that range


def base_pose(time: float) -> np.ndarray:
    """The base in `odom`, whose z is up from the floor. It circles the origin anticlockwise for ever."""
    angle = time * DRIVE_SPEED / TRACK_RADIUS % (2 * np.pi)
    track = Motion(rotation=(0, 0, angle))(0) @ Motion((0, -TRACK_RADIUS, 0))(0)
    shake = _AMPLITUDES * np.sin(2 * np.pi * (time % 1) * _FREQUENCIES)
    return track @ Motion(shake[:3], shake[3:])(0)


def drive_scene(optical_in_base: np.ndarray) -> Scene:
    """A patterned floor with crates on both sides of the track, in `odom`."""
    random, cube = np.random.default_rng(0), box((1, 1, 1))
    crates = []
    for index in range(2 * _CRATES):
        size, angle = random.uniform(0.04, 0.08, 3), np.pi * index / _CRATES
        reach = TRACK_RADIUS + 0.06 + (-1) ** index * random.uniform(0.1, 0.15)
        pose = Motion(
            (reach * np.cos(angle), reach * np.sin(angle), size[2] / 2), (0, 0, random.uniform(0, 3))
        )(0)
        crates.append(cube.vertices * size @ pose[:3, :3].T + pose[:3, 3])
    triangles = [cube.triangles + index * len(cube.vertices) for index in range(len(crates))]
    bodies = [
        Body(Board(), Motion(rotation=(np.pi, 0, 0)), blotches(0.015)),
        Body(Mesh(np.concatenate(crates), np.concatenate(triangles)), np.eye(4), blotches(0.01, seed=1)),
    ]
    return Scene(bodies, lambda time: base_pose(time) @ optical_in_base)


def passing_floor(speed: float, heading: float) -> Scene:
    """A patterned floor, from a base that drives straight. `heading` is in radians from the view."""
    ahead = np.array([0, np.cos(_FLOOR_SLANT), -np.sin(_FLOOR_SLANT)])
    velocity = speed * (np.cos(heading) * ahead + np.array([np.sin(heading), 0, 0]))
    return Scene(
        [Body(Board(), Motion((0, 0, _FLOOR_DEPTH), (-_FLOOR_SLANT, 0, 0), velocity), blotches(0.015))]
    )
