"""Steel parts in a glossy plastic bin, for the path tracer."""

import numpy as np
from scipy.spatial.transform import Rotation

from .bounce import Finish
from .mesh import box
from .motion import Motion
from .scene import Body, Scene
from .shapes import Ball, Shape
from .small_parts import pin

_FLOOR, _WIDTH, _LENGTH, _HEIGHT, _WALL = 0.54, 0.21, 0.16, 0.05, 0.004  # metres
_Placed = tuple[Shape, tuple[float, float, float], float]  # a shape, its position, and its turn about z
_BIN = Finish(0.45, 0.15)


def steel_bin(roughness: float = 0.25, turn: float = 0.0) -> tuple[Scene, list[Finish]]:
    """Two rods that touch, one more, two balls and a block. `turn` is the bin's, about z, in radians."""
    rim = _FLOOR - _HEIGHT / 2
    walls: list[_Placed] = [(box((_WIDTH, _LENGTH, _WALL)), (0, 0, _FLOOR + _WALL / 2), 0.0)]
    for side in (-0.5, 0.5):
        walls.append((box((_WALL, _LENGTH, _HEIGHT)), (side * (_WIDTH + _WALL), 0, rim), 0.0))
        walls.append((box((_WIDTH, _WALL, _HEIGHT)), (0, side * (_LENGTH + _WALL), rim), 0.0))
    rod = pin(0.024, 0.07)
    parts: list[_Placed] = [
        (rod, (-0.055, -0.03, _FLOOR - 0.012), 0.3),
        (rod, (-0.031, -0.023, _FLOOR - 0.012), 0.3),
        (rod, (0.03, 0.055, _FLOOR - 0.012), 1.3),
        (Ball(0.016), (0.03, -0.04, _FLOOR - 0.016), 0.0),
        (Ball(0.012), (0.045, -0.014, _FLOOR - 0.012), 0.0),
        (box((0.035, 0.025, 0.02)), (-0.06, 0.045, _FLOOR - 0.01), 0.6),
    ]
    turned = Rotation.from_rotvec((0, 0, turn))
    bodies = [
        Body(shape, Motion(turned.apply(np.array(at)), (0, 0, own + turn)))
        for shape, at, own in walls + parts
    ]
    return Scene(bodies), [_BIN] * len(walls) + [Finish(0.6, roughness, metal=True)] * len(parts)
