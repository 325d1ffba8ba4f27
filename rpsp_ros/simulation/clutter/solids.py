"""The shapes of the clutter."""

import numpy as np

from rpsp_ros.simulation.mesh import Mesh, box
from rpsp_ros.simulation.shapes import Ball, Ring, Shape

_FACETS = 96  # around a turned shape: a radius of 30 mm is then round to 0.02 mm


def _closed(grid: np.ndarray) -> Mesh:
    """From (rings, facets, 3) vertices whose rings go anticlockwise, from the lowest z to the highest."""
    index = np.arange(grid.size // 3).reshape(grid.shape[:2])
    here, ahead = index, np.roll(index, -1, axis=1)
    lower, upper = np.dstack([here[:-1], ahead[:-1], ahead[1:]]), np.dstack([here[:-1], ahead[1:], here[1:]])
    return Mesh(grid.reshape(-1, 3), np.concatenate([lower, upper]).reshape(-1, 3))


def _revolved(radii: np.ndarray | list[float], heights: np.ndarray | list[float]) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, _FACETS, endpoint=False)
    x, y = np.outer(radii, np.cos(angles)), np.outer(radii, np.sin(angles))
    return np.dstack([x, y, np.outer(heights, np.ones(_FACETS))])


def _cylinder(bottom: float, top: float, length: float) -> Mesh:
    """With these radii at its ends; a cone where one is 0."""
    return _closed(_revolved([0, bottom, top, 0], list(np.array([-1, -1, 1, 1]) * length / 2)))


def _lump(radius: float, random: np.random.Generator) -> Mesh:
    latitudes = np.linspace(0, np.pi, _FACETS // 2)
    ball = _revolved(np.sin(latitudes).round(12), -np.cos(latitudes))
    bumps = np.sin(ball @ random.normal(0, 2.5, (3, 4)) + random.uniform(0, 2 * np.pi, 4)).sum(axis=-1)
    return _closed(radius * ball * (1 + 0.07 * bumps[..., None]))


def random_solid(random: np.random.Generator) -> Shape:
    """A ball, ring, box, plate, cylinder, cone, rod or lump, some centimetres across."""
    radius, (x, y, z) = random.uniform(0.015, 0.04), random.uniform(0.025, 0.08, 3)
    makers = (
        lambda: Ball(radius),
        lambda: Ring(radius, radius * random.uniform(0.3, 0.5)),
        lambda: box((x, y, z)),
        lambda: box((x, y, random.uniform(0.002, 0.005))),
        lambda: _cylinder(0.65 * radius, 0.65 * radius, z),
        lambda: _cylinder(radius, 0, z),
        lambda: _cylinder(0.12 * radius, 0.12 * radius, z + 0.05),
        lambda: _lump(radius, random),
    )
    return makers[random.integers(len(makers))]()
