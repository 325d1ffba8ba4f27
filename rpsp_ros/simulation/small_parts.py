"""Parts that are hard to scan: dark ones, small ones, and fine relief. A scene's table is its last body."""

import numpy as np

from .mesh import Mesh
from .motion import Motion, Vector
from .scene import Body, Scene
from .shapes import Ball, Board, Shape
from .textures import Texture, blotches, plain

DARK_ALBEDO = 0.05
PIN_DIAMETER, PIN_LENGTH, BALL_DIAMETER = 0.006, 0.05, 0.008  # metres
RELIEF_DEPTH = 0.5  # metres
_TABLE_DEPTH = 0.52  # metres
_BELT = np.array([0.8, 0.6, 0.0])
_SPAN = 0.12  # seconds
_FACETS = 48  # around a pin; they stay within 0.01 mm of a cylinder


def extruded(profile: np.ndarray, length: float) -> Mesh:
    """The surface that a line of (x, z) points sweeps along y. It faces -z where x rises."""
    count = len(profile)
    ends = [np.insert(profile, 1, y, axis=1) for y in (-length / 2, length / 2)]
    quads = np.add.outer(np.arange(count - 1), [(0, count, 1), (1, count, count + 1)])
    return Mesh(np.vstack(ends), quads.reshape(-1, 3))


def pin(diameter: float = PIN_DIAMETER, length: float = PIN_LENGTH) -> Mesh:
    """A closed cylinder along y."""
    angles = np.linspace(0, 2 * np.pi, _FACETS + 1)
    side = extruded(diameter / 2 * np.stack([np.cos(angles), np.sin(angles)], axis=1), length)
    fan = np.array([(0, n, n + 1) for n in range(1, _FACETS - 1)])
    return Mesh(side.vertices, np.vstack([side.triangles, fan, fan[:, ::-1] + _FACETS + 1]))


def _on_table(parts: list[tuple[Shape, Vector, float, Texture]], speed: float, table: Texture) -> Scene:
    """Each part is a shape, its x, y and height above the table, its turn, and its texture."""
    bodies = [
        Body(shape, Motion((x, y, _TABLE_DEPTH - height), (0, 0, turn), speed * _BELT, span=_SPAN), texture)
        for shape, (x, y, height), turn, texture in [*parts, (Board(), (0, 0, 0), 0, table)]
    ]
    return Scene(bodies)


def dark_parts(speed: float) -> Scene:
    """A ball and a plate of 5% albedo on a bright table."""
    dark = plain(DARK_ALBEDO)
    ball, plate = (
        (Ball(0.035), (0.06, 0.0, 0.035), 0, dark),
        (Board((0.07, 0.06)), (-0.06, 0, 0.02), 0.3, dark),
    )
    return _on_table([ball, plate], speed, blotches(0.012))


def dark_and_bright_parts(speed: float) -> Scene:
    """A ball and a plate of 5% albedo, and the same of 90%, on a printed table."""
    parts: list[tuple[Shape, Vector, float, Texture]] = []
    for side, texture in ((1, plain(DARK_ALBEDO)), (-1, plain(0.9))):
        parts.append((Ball(0.035), (0.07 * side, -0.055, 0.035), 0, texture))
        parts.append((Board((0.07, 0.06)), (-0.07 * side, 0.055, 0.02), 0.3, texture))
    return _on_table(parts, speed, blotches(0.012))


def small_parts(speed: float) -> Scene:
    """6 mm pins and 8 mm balls: half of them lie on the table, and half are held 15 mm above it."""
    parts: list[tuple[Shape, Vector, float, Texture]] = []
    rod, ball, grey = pin(), Ball(BALL_DIAMETER / 2), plain(0.8)
    for index, x in enumerate(np.linspace(-0.1, 0.1, 4)):
        for y, lift in ((-0.06, 0.0), (0.04, 0.015)):
            parts.append((rod, (x, y, lift + PIN_DIAMETER / 2), index * np.pi / 4 + 10 * lift, grey))
            parts.append((ball, (x, y + 0.045, lift + BALL_DIAMETER / 2), 0, grey))
    return _on_table(parts, speed, blotches(0.012))


def relief(profile: np.ndarray, speed: float, texture: Texture) -> Scene:
    """A plate with this profile of (x, z) points, which moves along its own ridges."""
    motion = Motion((0, 0, RELIEF_DEPTH), velocity=(0, speed, 0), span=_SPAN)
    return Scene([Body(extruded(profile, 0.15), motion, texture)])
