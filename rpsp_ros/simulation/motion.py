"""Poses over time. A pose is a 4x4 matrix that carries a body's own coordinates into the world's."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

Vector = tuple[float, float, float] | np.ndarray
Trajectory = Callable[[float], np.ndarray] | np.ndarray
ZERO = (0.0, 0.0, 0.0)


def _rotation(vector: Vector) -> np.ndarray:
    return cv2.Rodrigues(np.asarray(vector, dtype=np.float64))[0]


def _fold(time: float, span: float) -> float:
    """`time` itself within `span` of zero; beyond, it slows, turns back and repeats."""
    radius = span / 4
    quarter = span + radius * math.pi / 2
    folded = quarter - abs((time + quarter) % (4 * quarter) - 2 * quarter)
    if abs(folded) <= span:
        return folded
    return math.copysign(span + radius * math.sin((abs(folded) - span) / radius), folded)


@dataclass(frozen=True, eq=False)
class Motion:
    """Steady motion, called with a time to give the pose. Every vector is in the world's axes.

    `rotation` is a rotation vector, and `spin` turns about the body's origin in radians per second. With a
    `span`, the motion is as stated for that many seconds either side of zero, and then goes to and fro.
    """

    position: Vector = ZERO
    rotation: Vector = ZERO
    velocity: Vector = ZERO
    spin: Vector = ZERO
    acceleration: Vector = ZERO
    span: float | None = None

    def __call__(self, time: float) -> np.ndarray:
        if self.span is not None:
            time = _fold(time, self.span)
        pose = np.eye(4)
        pose[:3, :3] = _rotation(np.multiply(self.spin, time)) @ _rotation(self.rotation)
        pose[:3, 3] = self.position + time * (self.velocity + np.multiply(self.acceleration, time / 2))
        return pose


def pose_at(trajectory: Trajectory, time: float) -> np.ndarray:
    """The pose at `time` of a function of time, or of a fixed pose."""
    return np.asarray(trajectory(time) if callable(trajectory) else trajectory, dtype=np.float64)
