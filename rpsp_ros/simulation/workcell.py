"""A part among clutter, as a robot arm's sensor sees it."""

import numpy as np

from rpsp_ros.core.geometry.sample_part import sample_triangles

from .mesh import Mesh, box
from .motion import Motion, Trajectory
from .scene import Body, Scene
from .shapes import Ball, Board
from .textures import Texture, blotches, plain

PART_SPEED = 0.25  # m/s
_PART_TILT = (0.45, -0.5, 0.3)


def sample_part() -> Mesh:
    """A machined bracket, 110 mm long."""
    return Mesh(*sample_triangles())


def workcell(part: Mesh | None, motion: Trajectory, texture: Texture | None = None) -> Scene:
    """The part, if any, is the first body. A table lies behind it, with other things around."""
    clutter = [
        Body(Board(), Motion((0, 0, 0.61), (0.05, -0.04, 0)), blotches(0.015, seed=3)),
        Body(box((0.09, 0.06, 0.05)), Motion((-0.16, -0.1, 0.57), (0.2, -0.3, 0.5)), blotches(seed=4)),
        Body(box((0.05, 0.14, 0.03)), Motion((0.17, 0.07, 0.58), (0.1, 0.35, -0.3)), plain(0.6)),
        Body(Ball(0.035), Motion((0.14, -0.11, 0.57)), blotches(seed=5)),
        Body(Ball(0.028), Motion((-0.14, 0.11, 0.58)), plain(0.7)),
    ]
    return Scene(clutter if part is None else [Body(part, motion, texture or blotches(0.01)), *clutter])


def circling(centre: np.ndarray, period: float) -> Trajectory:
    """A part whose `centre` goes round at PART_SPEED while it rocks at about 1 rad/s, and so can loop."""
    rate = 2 * np.pi / period
    radius, rocking = min(PART_SPEED / rate, 0.06), min(1 / rate, 0.3)
    resting = Motion(rotation=_PART_TILT)(0) @ Motion(-centre)(0)

    def pose(time: float) -> np.ndarray:
        cosine, sine = np.cos(rate * time), np.sin(rate * time)
        position = (radius * cosine, 0.8 * radius * sine, 0.49 + 0.6 * radius * sine)
        return Motion(position, rocking * np.array([0.6 * sine, cosine, 0.8 * sine]))(0) @ resting

    return pose
