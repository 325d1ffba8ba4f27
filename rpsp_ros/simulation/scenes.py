"""The named scenes. Each takes a speed, moves as stated for its first few cycles, then goes to and fro."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.simulation.line import LINE_SPEED, endless_line
from rpsp_ros.simulation.survey import circling_over_parts

from .ball_and_board import ball_and_board
from .mesh import box
from .motion import Motion
from .scene import Body, Scene
from .shapes import Ball, Board, Cloth, Ring
from .small_parts import dark_and_bright_parts, dark_parts, small_parts
from .textures import Texture, blotches, markers, plain

_X, _Y, _Z = np.eye(3)
_CENTRE, _TILT = (0.0, 0.0, 0.51), (-0.09, 0.15, -0.2)
_SPAN = 0.12  # seconds
_MAX_SPEED = 100.0


def _board(texture: Texture | None = None, **motion: np.ndarray) -> Scene:
    moving = Motion(_CENTRE, _TILT, span=_SPAN, **motion)
    return Scene([Body(Board((0.28, 0.2)), moving, texture or markers())])


def _wall(depth: float, texture: Texture) -> Body:
    return Body(Board(), Motion((0, 0, depth), (0.03, -0.05, 0.1)), texture)


def _demo(speed: float) -> Scene:
    ring = Motion((-0.07, -0.02, 0.49), (0.5, 0.4, 0), speed * _X, speed * np.array([2, 3, 0]), span=_SPAN)
    ball = Motion((0.085, -0.05, 0.5), velocity=speed * np.array([-0.3, 0.6, -0.7]), span=_SPAN)
    cube = Motion((0.07, 0.065, 0.51), (0.5, 0.65, 0.2), -0.7 * speed * _X, 5 * speed * _Y, span=_SPAN)
    backdrop = Motion((0, 0, 0.58), (0, 0.08, 0.05), speed * np.array([-0.6, 0.3, -0.4]), span=_SPAN)
    return Scene(
        [
            Body(Ball(0.042), ball, blotches(0.01, seed=1)),
            Body(Ring(0.05, 0.021), ring, blotches(0.012, seed=2)),
            Body(box((0.062, 0.062, 0.062)), cube, markers()),
            Body(Board((0.4, 0.27)), backdrop, blotches(0.016)),
        ]
    )


def _full(speed: float) -> Scene:
    motion = Motion((0, 0, 0.5), (0.02, -0.1, 0.1), speed * np.array([0.8, 0.36, -0.48]), span=_SPAN)
    return Scene([Body(Board(), motion, blotches())])


def _cloth(speed: float) -> Scene:
    return Scene([Body(Cloth(), Motion(_CENTRE, _TILT, speed * _X, span=_SPAN), blotches())])


def _two_balls(speed: float) -> Scene:
    left = Motion((-0.07, -0.03, 0.49), velocity=speed * np.array([0.8, 0.6, 0]), spin=_Y, span=_SPAN)
    right = Motion((0.07, 0.03, 0.51), velocity=speed * np.array([-0.6, 0, -0.8]), spin=-_Z, span=_SPAN)
    balls = [Body(Ball(0.045), left, blotches(seed=1)), Body(Ball(0.04), right, blotches(seed=2))]
    return Scene([*balls, _wall(0.59, blotches(0.012))])


def _moving_sensor(speed: float) -> Scene:
    bodies = [
        Body(Ball(0.045), Motion((-0.06, 0.02, 0.5)), blotches(seed=1)),
        Body(box((0.08, 0.08, 0.06)), Motion((0.08, -0.02, 0.53), (0.3, -0.5, 0.2)), markers()),
        _wall(0.59, blotches(0.012)),
    ]
    velocity, spin = speed * np.array([0.8, 0, 0.6]), speed * np.array([0.3, -0.5, 1])
    return Scene(bodies, Motion(velocity=velocity, spin=spin, span=_SPAN))


def _sliding(direction: np.ndarray, texture: Texture | None = None) -> Callable[[float], Scene]:
    return lambda speed: _board(texture, velocity=speed * direction)


def _turning(axis: np.ndarray) -> Callable[[float], Scene]:
    return lambda speed: _board(spin=speed * axis)


def _braking(direction: np.ndarray) -> Callable[[float], Scene]:
    return lambda speed: _board(velocity=speed * direction, acceleration=-math.copysign(6, speed) * direction)


class SceneEntry(NamedTuple):
    """A named scene's default speed, that speed's unit, what it shows, and how to build it."""

    speed: float
    unit: str
    description: str
    build: Callable[[float], Scene]


_SLANT = np.array([0.8, -0.36, -0.48])
SCENES = {
    "demo": SceneEntry(0.25, "m/s", "a ring, a ball and a cube that move before a moving board", _demo),
    "full": SceneEntry(0.25, "m/s", "a printed wall that fills the image", _full),
    "still": SceneEntry(0.0, "m/s", "the marker board at rest", _sliding(_SLANT)),
    "board": SceneEntry(0.3, "m/s", "the marker board moving along all axes", _sliding(_SLANT)),
    "translate-x": SceneEntry(0.25, "m/s", "the marker board moving right", _sliding(_X)),
    "translate-y": SceneEntry(0.25, "m/s", "the marker board moving down", _sliding(_Y)),
    "translate-z": SceneEntry(0.5, "m/s", "the marker board approaching", _sliding(-_Z)),
    "rotate-x": SceneEntry(2.0, "rad/s", "the marker board turning about x", _turning(_X)),
    "rotate-y": SceneEntry(2.0, "rad/s", "the marker board turning about y", _turning(_Y)),
    "rotate-z": SceneEntry(2.0, "rad/s", "the marker board turning about z", _turning(_Z)),
    "fast-right": SceneEntry(0.6, "m/s", "the marker board moving right", _sliding(_X)),
    "fast-left": SceneEntry(0.6, "m/s", "the marker board moving left", _sliding(-_X)),
    "braking-x": SceneEntry(0.4, "m/s", "the marker board moving right, braking at 6 m/s²", _braking(_X)),
    "braking-z": SceneEntry(0.5, "m/s", "the marker board approaching, braking at 6 m/s²", _braking(-_Z)),
    "white": SceneEntry(0.3, "m/s", "a plain white board moving along all axes", _sliding(_SLANT, plain())),
    "white-z": SceneEntry(0.5, "m/s", "a plain white board approaching", _sliding(-_Z, plain())),
    "cloth": SceneEntry(0.1, "m/s", "printed cloth that waves, stretches and drifts", _cloth),
    "two-balls": SceneEntry(0.3, "m/s", "two balls that move independently before a wall", _two_balls),
    "moving-sensor": SceneEntry(0.3, "m/s", "the sensor drives and turns past still things", _moving_sensor),
    "ball-and-board": SceneEntry(
        0.25, "m/s", "a printed ball and a marker board that move independently", ball_and_board
    ),
    "printed": SceneEntry(
        1.0, "m/s", "a printed board moving right", lambda speed: _board(blotches(), velocity=speed * _X)
    ),
    "survey": SceneEntry(0.3, "m/s", "the sensor circles over parts on a table", circling_over_parts),
    "line": SceneEntry(LINE_SPEED, "m/s", "covers on a belt, half of them with a bump", endless_line),
    "dark-parts": SceneEntry(0.2, "m/s", "parts of 5% albedo that move with a bright table", dark_parts),
    "dark-and-bright": SceneEntry(0.2, "m/s", "the same beside parts of 90% albedo", dark_and_bright_parts),
    "small-parts": SceneEntry(0.2, "m/s", "6 mm pins and 8 mm balls that move with a table", small_parts),
}


def named_scene(name: str, speed: float | None = None) -> Scene:
    """One of `SCENES`, at its own speed or at `speed`; a negative speed reverses the motion."""
    if name not in SCENES:
        raise InputError(f"scene is {name!r}, and must be one of {', '.join(SCENES)}")
    if speed is not None and not abs(speed) <= _MAX_SPEED:
        raise InputError(f"speed is {speed:g}, and must be from {-_MAX_SPEED:g} to {_MAX_SPEED:g}")
    return SCENES[name].build(SCENES[name].speed if speed is None else speed)
