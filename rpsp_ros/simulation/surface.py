"""What a surface point shows: its place in the projector's image and in its texture, and the values there."""

import math

import numpy as np

from rpsp_ros.core.kernels.compiled import inlined

from . import layout as at
from .intersect import cloth_field
from .vectors import Triple, dot, load, minus, moved, step, turned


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
def highlight(body: np.ndarray, point: Triple, normal: Triple, source: Triple) -> float:
    """The reflectance that gloss adds at a point in the viewer's frame. `normal` is in the body's frame."""
    if body[at.GLOSS] == 0:
        return 0.0
    to_source = minus(source, point)
    halfway = turned(body, step(to_source, point, -math.sqrt(dot(to_source, to_source) / dot(point, point))))
    cosine = dot(normal, halfway) / math.sqrt(dot(normal, normal) * dot(halfway, halfway))
    return body[at.GLOSS] * max(cosine, 0.0) ** body[at.SHININESS]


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
    """A place in metres as a column and row of the stored level."""
    width, rows = level[at.WIDTH], level[at.ROWS]
    x, y = s * level[at.PER_METRE_X] + (width - 1) / 2, t * level[at.PER_METRE_Y] + (rows - 1) / 2
    return x - width * np.floor(x / width) + at.MARGIN, y - rows * np.floor(y / rows) + at.MARGIN


@inlined
def texel(level: np.ndarray, x: float, y: float) -> np.uint32:
    """The index of the texel above and left of a column and row. Unsigned indices need no sign check."""
    return np.uint32(
        np.int32(level[at.TEXELS]) + np.int32(y) * np.int32(level[at.WIDTH] + 2 * at.MARGIN) + np.int32(x)
    )


@inlined
def reflectance(level: np.ndarray, texels: np.ndarray, x: float, y: float) -> float:
    """The reflectance between texels."""
    top, one = texel(level, x, y), np.uint32(1)
    bottom = top + np.uint32(level[at.WIDTH] + 2 * at.MARGIN)
    x, y = x - np.floor(x), y - np.floor(y)
    upper = texels[0, top] + (texels[0, top + one] - texels[0, top]) * x
    lower = texels[0, bottom] + (texels[0, bottom + one] - texels[0, bottom]) * x
    return upper + (lower - upper) * y


@inlined
def pattern_value(pattern: np.ndarray, u: float, v: float) -> float:
    """The projector's light between its pixels."""
    left = np.uint32(min(max(int(u), 0), pattern.shape[1] - 2))
    top, one = np.uint32(min(max(int(v), 0), pattern.shape[0] - 2)), np.uint32(1)
    x, y = min(max(u - left, -0.5), 1.5), min(max(v - top, -0.5), 1.5)
    upper = pattern[top, left] * (1 - x) + pattern[top, left + one] * x
    lower = pattern[top + one, left] * (1 - x) + pattern[top + one, left + one] * x
    return max(upper + (lower - upper) * y, 0.0)
