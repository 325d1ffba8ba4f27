"""Where a ray meets a shape. Lengths are in units of the ray's direction, and normals are not normalised."""

import math

import numpy as np

from rpsp_ros.core.kernels.compiled import inlined

from . import layout as at
from .vectors import Triple, cross, dot, load, minus, moved, step, turned

FAR = 1e9
_FRONT = (0.0, 0.0, -1.0)


@inlined
def _span(low: Triple, high: Triple, origin: Triple, inverse: Triple, limit: float) -> tuple[float, float]:
    """Where the ray enters and leaves a box."""
    a, b = minus(low, origin), minus(high, origin)
    x0, y0, z0 = a[0] * inverse[0], a[1] * inverse[1], a[2] * inverse[2]
    x1, y1, z1 = b[0] * inverse[0], b[1] * inverse[1], b[2] * inverse[2]
    return max(min(x0, x1), min(y0, y1), min(z0, z1), 0.0), min(max(x0, x1), max(y0, y1), max(z0, z1), limit)


@inlined
def _inverse(ray: Triple) -> Triple:
    return 1 / (ray[0] or 1e-30), 1 / (ray[1] or 1e-30), 1 / (ray[2] or 1e-30)


@inlined
def _mesh(tree: np.ndarray, origin: Triple, ray: Triple, limit: float) -> tuple[float, Triple]:
    inverse, normal, node, length = _inverse(ray), _FRONT, 0, limit
    while node < tree[at.SUBTREE_END]:
        enter, leave = _span(load(tree, node), load(tree, node + 3), origin, inverse, length)
        if enter > leave:
            node = int(tree[node + at.SUBTREE_END])
            continue
        end = int(tree[node + at.TRIANGLES_END])
        for triangle in range(node + at.BOX_LENGTH, end, at.TRIANGLE_LENGTH):
            first, second = load(tree, triangle + 3), load(tree, triangle + 6)
            face, offset = cross(first, second), minus(load(tree, triangle), origin)
            scale, moment = 1 / (dot(face, ray) or 1e-30), cross(offset, ray)
            a, b, reach = dot(second, moment) * scale, -dot(first, moment) * scale, dot(face, offset) * scale
            if min(a, b, 1 - a - b) >= -1e-9 and 0 < reach < length:
                length, normal = reach, face
        node = end
    return (length if length < limit else FAR), normal


@inlined
def _ring(body: np.ndarray, origin: Triple, ray: Triple, limit: float) -> tuple[float, Triple]:
    half = load(body, at.HALF_X)
    length, leave = _span(minus((0.0, 0.0, 0.0), half), half, origin, _inverse(ray), limit)
    pace = 1 / math.sqrt(dot(ray, ray))
    for _ in range(100):
        if length > leave:
            break
        x, y, z = step(origin, ray, length)
        outwards = 1 - (half[0] - half[2]) / math.sqrt(x * x + y * y + 1e-30)
        normal = x * outwards, y * outwards, z
        from_axis = math.sqrt(dot(normal, normal))
        gap, approach = from_axis - half[2], -dot(normal, ray) * pace / from_axis
        if abs(gap) < 1e-6:
            return length, normal
        # Newton's step where the ray closes in; where it draws away, the surface cannot curve back so soon.
        if approach > 0:
            length += gap * pace / max(approach, 0.1 if gap < half[2] / 8 else 0.7)
        else:
            length += (gap + half[2] / 4 if gap > 0 else gap - half[2] / 20) * pace
    return FAR, _FRONT


@inlined
def cloth_field(body: np.ndarray, geometry: np.ndarray, point: Triple, channel: int) -> Triple:
    """One of a cloth's values under `point`, with its slopes along x and y."""
    start = int(body[at.GEOMETRY])
    columns, rows = int(geometry[start]), int(geometry[start + 1])
    per_x, per_y = (columns - 1) / (2 * body[at.HALF_X]), (rows - 1) / (2 * body[at.HALF_Y])
    x, y = (point[0] + body[at.HALF_X]) * per_x, (point[1] + body[at.HALF_Y]) * per_y
    column, row = min(max(int(x), 0), columns - 2), min(max(int(y), 0), rows - 2)
    x, y, delay = x - column, y - row, body[at.DELAY]
    top = start + 2 + (row * columns + column) * at.NODE_LENGTH + channel
    bottom = top + columns * at.NODE_LENGTH
    a = geometry[top] + delay * geometry[top + at.RATE]
    b = geometry[top + at.NODE_LENGTH] + delay * geometry[top + at.NODE_LENGTH + at.RATE]
    c = geometry[bottom] + delay * geometry[bottom + at.RATE]
    d = geometry[bottom + at.NODE_LENGTH] + delay * geometry[bottom + at.NODE_LENGTH + at.RATE]
    upper, lower = a + (b - a) * x, c + (d - c) * x
    return upper + (lower - upper) * y, (b - a + (d - c - b + a) * y) * per_x, (lower - upper) * per_y


@inlined
def _cloth(
    body: np.ndarray, geometry: np.ndarray, origin: Triple, ray: Triple, limit: float
) -> tuple[float, Triple]:
    half = body[at.HALF_X], body[at.HALF_Y], body[at.HALF_Z] + 1e-3
    length, leave = _span(minus((0.0, 0.0, 0.0), half), half, origin, _inverse(ray), limit)
    drift = body[at.SLOPE] * math.sqrt(ray[0] ** 2 + ray[1] ** 2)
    for _ in range(200):
        if not 0 <= length <= leave:
            break
        point = step(origin, ray, length)
        height, slope_x, slope_y = cloth_field(body, geometry, point, at.HEIGHT)
        gap, normal = height - point[2], (slope_x, slope_y, -1.0)
        newton = -gap / (dot(normal, ray) or 1e-30)
        if abs(gap) < 1e-5 and length + newton > 0:
            return length + newton, normal
        # A ray that is steeper than the cloth meets it once; any other takes steps too short to jump it.
        if drift < 0.7 * abs(ray[2]):
            length += newton
        else:
            length += max(abs(gap), 1e-5) / (abs(ray[2]) + drift)
    return FAR, _FRONT


@inlined
def intersect(
    body: np.ndarray, geometry: np.ndarray, origin: Triple, ray: Triple, limit: float
) -> tuple[float, Triple]:
    """The length at which a ray in the body's frame first meets it, or FAR, and the normal there."""
    if body[at.KIND] == at.BOARD:
        length = -origin[2] / (ray[2] or 1e-30)
        point = step(origin, ray, length)
        if length > 0 and abs(point[0]) <= body[at.HALF_X] and abs(point[1]) <= body[at.HALF_Y]:
            return length, _FRONT
    elif body[at.KIND] == at.BALL:
        along, squared = dot(origin, ray), dot(ray, ray)
        discriminant = along * along - squared * (dot(origin, origin) - body[at.HALF_X] ** 2)
        if discriminant > 0 and along < 0:
            length = -(along + math.sqrt(discriminant)) / squared
            if length > 0:
                return length, step(origin, ray, length)
    elif body[at.KIND] == at.RING:
        return _ring(body, origin, ray, limit)
    elif body[at.KIND] == at.MESH:
        return _mesh(geometry[int(body[at.GEOMETRY]) :], origin, ray, limit)
    else:
        return _cloth(body, geometry, origin, ray, limit)
    return FAR, _FRONT


@inlined
def first_hit(bodies: np.ndarray, geometry: np.ndarray, ray: Triple) -> tuple[int, float, Triple]:
    """The body that a ray from the viewer meets (or -1), the length, and the body's normal on that side."""
    found, nearest, facing = -1, FAR, _FRONT
    for index in range(len(bodies)):
        body = bodies[index]
        local = turned(body, ray)
        length, normal = intersect(body, geometry, load(body, 9), local, nearest)
        if length < nearest:
            found, nearest = index, length
            facing = normal if dot(normal, local) < 0 else minus((0.0, 0.0, 0.0), normal)
    return found, nearest, facing


@inlined
def exposure_to(
    bodies: np.ndarray, geometry: np.ndarray, own: int, point: Triple, normal: Triple, source: Triple
) -> float:
    """The light that reaches a point of body `own` from a unit source: none where anything is in the way."""
    path = minus(source, point)
    slant = dot(normal, turned(bodies[own], path))
    if slant <= 0:
        return 0.0
    squared = dot(path, path)
    length = math.sqrt(squared)
    start = step(point, path, 2e-4 / length)
    for index in range(len(bodies)):
        body = bodies[index]
        if index == own and (body[at.KIND] == at.BOARD or body[at.KIND] == at.BALL):
            continue
        if intersect(body, geometry, moved(body, start), turned(body, path), 1.0)[0] < 1:
            return 0.0
    return slant / (math.sqrt(dot(normal, normal)) * length * squared)
