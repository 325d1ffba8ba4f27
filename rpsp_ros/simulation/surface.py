"""What a surface point shows: its place in the projector's image and in its texture, and the values there."""

import math

import numpy as np

from . import layout as at
from .intersect import cloth_field
from .kernel import inlined
from .vectors import Triple, load, moved


@inlined
def projector_pixel(projector: np.ndarray, point: Triple) -> tuple[float, float, bool]:
    """The projector's column and row at a point, and whether its image reaches there."""
    x, y, z = moved(projector, point)
    if z <= 0:
        return 0.0, 0.0, False
    x, y = x * (1 / z), y * (1 / z)
    r2 = x * x + y * y
    k1, k2, p1 = load(projector, at.DISTORTION)
    p2, k3, k4 = load(projector, at.DISTORTION + 3)
    k5, k6, s1 = load(projector, at.DISTORTION + 6)
    s2, s3, s4 = load(projector, at.DISTORTION + 9)
    radial = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
    x, y = (
        x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x) + r2 * (s1 + r2 * s2),
        y * radial + p1 * (r2 + 2 * y * y) + 2 * p2 * x * y + r2 * (s3 + r2 * s4),
    )
    fx, skew, cx = load(projector, at.INTRINSICS)
    _, fy, cy = load(projector, at.INTRINSICS + 3)
    u, v = fx * x + skew * y + cx, fy * y + cy
    inside = -0.5 <= u < projector[at.SIZE] - 0.5 and -0.5 <= v < projector[at.SIZE + 1] - 0.5
    return u, v, inside and r2 <= projector[at.WIDEST]


@inlined
def texture_place(
    body: np.ndarray, geometry: np.ndarray, point: Triple, normal: Triple
) -> tuple[float, float]:
    """Where a point, in the body's frame, lies in the body's texture, in metres."""
    if body[at.KIND] == at.CLOTH:
        slip_x = cloth_field(body, geometry, point, at.SLIP_X)[0]
        return point[0] + slip_x, point[1] + cloth_field(body, geometry, point, at.SLIP_Y)[0]
    if body[at.KIND] == at.MESH and max(abs(normal[0]), abs(normal[1])) > 1.001 * abs(normal[2]):
        return (point[2], point[1]) if abs(normal[0]) > 1.001 * abs(normal[1]) else (point[0], point[2])
    return point[0], point[1]


@inlined
def texture_level(body: np.ndarray, levels: np.ndarray, footprint: float) -> int:
    """The coarsest level that still has 2.5 texels across a pixel's footprint, else the finest."""
    level = int(body[at.FIRST_LEVEL])
    while level < body[at.LAST_LEVEL] and levels[level + 1, at.PER_METRE_X] * footprint > 2.5:
        level += 1
    return level


@inlined
def texel_place(level: np.ndarray, s: float, t: float) -> tuple[float, float]:
    """A place in metres as a column and row of the level, within the tile."""
    width, rows = level[at.WIDTH], level[at.ROWS]
    x, y = s * level[at.PER_METRE_X] + (width - 1) / 2, t * level[at.PER_METRE_Y] + (rows - 1) / 2
    return x - width * math.floor(x / width), y - rows * math.floor(y / rows)


@inlined
def reflectance(level: np.ndarray, texels: np.ndarray, x: float, y: float) -> tuple[float, float]:
    """The reflectance at a column and row, and how many texels around it have the same."""
    width, rows = int(level[at.WIDTH]), int(level[at.ROWS])
    left, top = math.floor(x), math.floor(y)
    x, y, right, bottom = x - left, y - top, left + 1, top + 1
    if left < 0 or right >= width:
        left, right = left % width, right % width
    if top < 0 or bottom >= rows:
        top, bottom = top % rows, bottom % rows
    top, bottom = int(level[at.TEXELS]) + top * width, int(level[at.TEXELS]) + bottom * width
    upper = texels[top + left, 0] * (1 - x) + texels[top + right, 0] * x
    lower = texels[bottom + left, 0] * (1 - x) + texels[bottom + right, 0] * x
    return upper + (lower - upper) * y, texels[top + left, 1]


@inlined
def pattern_value(pattern: np.ndarray, u: float, v: float) -> float:
    """The projector's light between its pixels."""
    left, top = min(max(int(u), 0), pattern.shape[1] - 2), min(max(int(v), 0), pattern.shape[0] - 2)
    x, y = min(max(u - left, -0.5), 1.5), min(max(v - top, -0.5), 1.5)
    upper = pattern[top, left] * (1 - x) + pattern[top, left + 1] * x
    lower = pattern[top + 1, left] * (1 - x) + pattern[top + 1, left + 1] * x
    return max(upper + (lower - upper) * y, 0.0)
