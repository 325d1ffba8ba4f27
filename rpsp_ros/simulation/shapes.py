"""Shapes, in their own coordinates and in metres. Flat ones lie in z = 0 and face -z, towards a camera."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rpsp_ros.core import InputError

from . import layout


class Shape:
    """A surface that the ray caster knows."""

    kind: ClassVar[int]

    def dimensions(self) -> tuple[float, float, float, float]:
        """Half the extent along x, y and z, and the steepest slope of a height field."""
        return 0.0, 0.0, 0.0, 0.0

    def geometry(self, time: float) -> np.ndarray:
        """Whatever else describes it at `time`, as `layout` says."""
        return np.empty(0)

    def distance(self, points: np.ndarray, time: float) -> np.ndarray:
        """Signed distances (N,) of points (N, 3): positive outside, or in front."""
        raise NotImplementedError


def _sheet_distance(points: np.ndarray, size: tuple[float, float], across: np.ndarray) -> np.ndarray:
    beyond = np.maximum(np.abs(points[:, :2]) - np.divide(size, 2), 0)
    return np.copysign(np.sqrt(across**2 + beyond[:, 0] ** 2 + beyond[:, 1] ** 2), across)


@dataclass(frozen=True)
class Board(Shape):
    """A rectangle of `size` (width, height); without a size, an endless plane."""

    size: tuple[float, float] = (math.inf, math.inf)
    kind = layout.BOARD

    def dimensions(self) -> tuple[float, float, float, float]:
        return min(self.size[0] / 2, 1e3), min(self.size[1] / 2, 1e3), 0.0, 0.0

    def distance(self, points: np.ndarray, time: float) -> np.ndarray:
        return _sheet_distance(points, self.size, -points[:, 2])


@dataclass(frozen=True)
class Ball(Shape):
    """A sphere about the origin."""

    radius: float
    kind = layout.BALL

    def __post_init__(self) -> None:
        if not self.radius > 0:
            raise InputError(f"a ball's radius is {self.radius:g}, and must be positive")

    def dimensions(self) -> tuple[float, float, float, float]:
        return self.radius, self.radius, self.radius, 0.0

    def distance(self, points: np.ndarray, time: float) -> np.ndarray:
        return np.linalg.norm(points, axis=1) - self.radius


@dataclass(frozen=True)
class Ring(Shape):
    """A torus about z: a tube of radius `tube` around a circle of `radius`."""

    radius: float
    tube: float
    kind = layout.RING

    def dimensions(self) -> tuple[float, float, float, float]:
        return self.radius + self.tube, self.radius + self.tube, self.tube, 0.0

    def distance(self, points: np.ndarray, time: float) -> np.ndarray:
        return np.hypot(np.hypot(points[:, 0], points[:, 1]) - self.radius, points[:, 2]) - self.tube


# Share of the amplitude, wave vector in radians per metre, radians per second, and phase.
_WAVES = ((0.55, 46.0, 14.0, 30.0, 0.3), (0.3, -25.0, 58.0, 20.0, 1.7), (0.15, 95.0, -40.0, 40.0, 4.0))


@dataclass(frozen=True)
class Cloth(Shape):
    """A sheet with waves running over it, up to `amplitude` high, which also stretch its print."""

    size: tuple[float, float] = (0.3, 0.22)
    amplitude: float = 0.012
    kind = layout.CLOTH

    def dimensions(self) -> tuple[float, float, float, float]:
        slope = sum(share * math.hypot(kx, ky) for share, kx, ky, _, _ in _WAVES)
        return self.size[0] / 2, self.size[1] / 2, self.amplitude, self.amplitude * slope

    def geometry(self, time: float) -> np.ndarray:
        # Between nodes a millimetre apart, interpolation misses the waves by under 0.005 mm.
        x, y = (np.linspace(-side / 2, side / 2, math.ceil(side / 0.001) + 1) for side in self.size)
        waves, weights = [], []
        for share, kx, ky, rate, phase in _WAVES:
            waves.append(np.outer(np.exp(1j * ky * y), np.exp(1j * (kx * x - rate * time + phase))))
            # Each bit of cloth circles, as water does under a wave.
            orbit = self.amplitude * share * np.array([-1j, *np.divide([kx, ky], 2 * math.hypot(kx, ky))])
            weights.append([*orbit, *(-1j * rate * orbit)])
        nodes = (np.dstack(waves).reshape(-1, len(waves)) @ np.array(weights)).real
        return np.concatenate([[len(x), len(y)], nodes.ravel()])

    def distance(self, points: np.ndarray, time: float) -> np.ndarray:
        height, slope_x, slope_y = np.zeros((3, len(points)))
        for share, kx, ky, rate, phase in _WAVES:
            angle = kx * points[:, 0] + ky * points[:, 1] - rate * time + phase
            height += self.amplitude * share * np.sin(angle)
            slope = self.amplitude * share * np.cos(angle)
            slope_x += kx * slope
            slope_y += ky * slope
        across = (height - points[:, 2]) / np.sqrt(1 + slope_x**2 + slope_y**2)
        return _sheet_distance(points, self.size, across)
