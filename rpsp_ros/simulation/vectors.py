"""Arithmetic on triples, which compiled code keeps in registers."""

import numpy as np

from rpsp_ros.core.kernels.compiled import inlined

Triple = tuple[float, float, float]


@inlined
def load(values: np.ndarray, at: int) -> Triple:
    return values[at], values[at + 1], values[at + 2]


@inlined
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def minus(a: Triple, b: Triple) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def step(start: Triple, direction: Triple, length: float) -> Triple:
    return (
        start[0] + direction[0] * length,
        start[1] + direction[1] * length,
        start[2] + direction[2] * length,
    )


@inlined
def turned(pose: np.ndarray, vector: Triple) -> Triple:
    """`vector` rotated by a pose that is stored as R row by row, then t."""
    return dot(load(pose, 0), vector), dot(load(pose, 3), vector), dot(load(pose, 6), vector)


@inlined
def moved(pose: np.ndarray, point: Triple) -> Triple:
    return step(turned(pose, point), load(pose, 9), 1.0)
