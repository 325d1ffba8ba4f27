"""How light gets from the projector to each pixel, averaged over the pixel's area and the exposure.

Within a smooth surface only the texture is sampled many times. At edges, every sample is a ray of its own.
"""

import numpy as np

from rpsp_ros.core.kernels.compiled import inlined, lean_kernel

from . import layout as at
from .intersect import exposure_to, first_hit
from .surface import (
    highlight,
    pattern_value,
    projector_pixel,
    reflectance,
    texel,
    texel_place,
    texture_level,
    texture_place,
)
from .trace import CHANGE, DEPTH, LIGHT, SHINE, S, T, U, V
from .vectors import Triple, dot, load, moved

# A pixel's reflectance, then for each of up to two surfaces in it: gain, projector column and row.
# Last come its mean inverse depth and translucency.
REFLECTANCE, NEAR, OTHER, NEARNESS, TRANSLUCENCY, PATH_LENGTH = 0, 1, 4, 7, 8, 9

# Offsets in x, y and time from -0.5 to 0.5: evenly spaced along each, in opposite pairs, nearly uncorrelated.
_HALF = np.array([(1, 3, -9), (3, -7, -1), (5, 1, 3), (7, 11, -7), (9, 5, 11), (11, -9, -5)]) / 24
SAMPLES = np.vstack([_HALF, -_HALF])


@inlined
def _slopes(hits: np.ndarray, row: int, column: int, item: int) -> Triple:
    """A value's change across the pixel, down it, and over the exposure."""
    across = 0.5 * (hits[row, column + 1, item] - hits[row, column - 1, item])
    down = 0.5 * (hits[row + 1, column, item] - hits[row - 1, column, item])
    return across, down, 1.0 * hits[row, column, CHANGE + item]


@lean_kernel
def average_surfaces(
    owners: np.ndarray,
    hits: np.ndarray,
    edges: np.ndarray,
    bodies: np.ndarray,
    levels: np.ndarray,
    texels: np.ndarray,
    paths: np.ndarray,
) -> None:
    """Fills `paths` away from edges."""
    for row in range(owners.shape[0]):
        for column in range(owners.shape[1]):
            if owners[row, column] < 0 or edges[row, column]:
                continue
            body, hit, path = bodies[owners[row, column]], hits[row, column], paths[row, column]
            ds, dt = _slopes(hits, row, column, S), _slopes(hits, row, column, T)
            footprint = max(abs(ds[0]), abs(ds[1]), abs(dt[0]), abs(dt[1]), abs(ds[2]) / 8, abs(dt[2]) / 8)
            level = levels[texture_level(body, levels, footprint)]
            per_x, per_y = level[at.PER_METRE_X], level[at.PER_METRE_Y]
            x, y = texel_place(level, hit[S], hit[T])
            nearest = texel(level, x, y)
            mean, clearance = 1.0 * texels[0, nearest], texels[1, nearest]
            u, v = 1.0 * hit[U], 1.0 * hit[V]
            reach_x = (abs(ds[0]) + abs(ds[1]) + abs(ds[2])) * per_x
            reach_y = (abs(dt[0]) + abs(dt[1]) + abs(dt[2])) * per_y
            if clearance - 1 < 0.5 * max(reach_x, reach_y) < at.MARGIN - 2:
                total, sum_x, sum_y, sum_time = 1e-12, 0.0, 0.0, 0.0
                for sample in range(len(SAMPLES)):
                    offset = SAMPLES[sample, 0], SAMPLES[sample, 1], SAMPLES[sample, 2]
                    value = reflectance(
                        level, texels, x + dot(ds, offset) * per_x, y + dot(dt, offset) * per_y
                    )
                    total += value
                    sum_x, sum_y = sum_x + value * offset[0], sum_y + value * offset[1]
                    sum_time += value * offset[2]
                # The brighter side of a pixel has more say in which part of the pattern it sees.
                mean, centre = total / len(SAMPLES), (sum_x / total, sum_y / total, sum_time / total)
                u += dot(_slopes(hits, row, column, U), centre)
                v += dot(_slopes(hits, row, column, V), centre)
            path[REFLECTANCE], path[NEAR] = mean, (mean + hit[SHINE]) * hit[LIGHT]
            path[NEAR + 1], path[NEAR + 2] = u, v
            path[NEARNESS], path[TRANSLUCENCY] = 1 / hit[DEPTH], body[at.TRANSLUCENCY]


@inlined
def _ray(rays: np.ndarray, row: int, column: int, sample: int, axis: int) -> float:
    left, top = min(column, rays.shape[1] - 2), min(row, rays.shape[0] - 2)
    across = rays[row, left + 1, axis] - rays[row, left, axis]
    down = rays[top + 1, column, axis] - rays[top, column, axis]
    return rays[row, column, axis] + across * SAMPLES[sample, 0] + down * SAMPLES[sample, 1]


@lean_kernel
def average_edges(
    rays: np.ndarray,
    edges: np.ndarray,
    instants: np.ndarray,
    geometry: np.ndarray,
    projector: np.ndarray,
    levels: np.ndarray,
    texels: np.ndarray,
    pixel_angle: float,
    paths: np.ndarray,
) -> None:
    """Fills `paths` at edges; `instants` holds the bodies at each sample's time."""
    source = load(projector, at.POSITION)
    for row in range(edges.shape[0]):
        for column in range(edges.shape[1]):
            if not edges[row, column]:
                continue
            path = paths[row, column]
            for sample in range(len(SAMPLES)):
                bodies = instants[sample]
                ray = _ray(rays, row, column, sample, 0), _ray(rays, row, column, sample, 1), 1.0
                own, depth, normal = first_hit(bodies, geometry, ray)
                if own < 0:
                    continue
                point = ray[0] * depth, ray[1] * depth, depth
                s, t = texture_place(bodies[own], geometry, moved(bodies[own], point), normal)
                level = levels[texture_level(bodies[own], levels, depth * pixel_angle)]
                x, y = texel_place(level, s, t)
                value = reflectance(level, texels, x, y) / len(SAMPLES)
                path[REFLECTANCE] += value
                path[NEARNESS] += 1 / (depth * len(SAMPLES))
                path[TRANSLUCENCY] += bodies[own, at.TRANSLUCENCY] / len(SAMPLES)
                value += highlight(bodies[own], point, normal, source) / len(SAMPLES)
                u, v, inside = projector_pixel(projector, point)
                gain = value * exposure_to(bodies, geometry, own, point, normal, source) if inside else 0.0
                if gain > 0:
                    slot = NEAR if path[NEAR] == 0 or abs(u - path[NEAR + 1]) < 4 else OTHER
                    share = gain / (path[slot] + gain)
                    path[slot] += gain
                    path[slot + 1] += (u - path[slot + 1]) * share
                    path[slot + 2] += (v - path[slot + 2]) * share


@lean_kernel
def illuminate(paths: np.ndarray, pattern: np.ndarray, ambient: float, image: np.ndarray) -> None:
    """The light at each pixel while the projector shows `pattern`."""
    for row in range(paths.shape[0]):
        for column in range(paths.shape[1]):
            path = paths[row, column]
            light = ambient * path[REFLECTANCE]
            for slot in (NEAR, OTHER):
                if path[slot] > 0:
                    light += path[slot] * pattern_value(pattern, path[slot + 1], path[slot + 2])
            image[row, column] = light
