"""One ray through the centre of every pixel, at the middle of the exposure."""

import math

import numpy as np

from rpsp_ros.core.kernels.compiled import lean_kernel

from . import layout as at
from .intersect import exposure_to, first_hit
from .surface import highlight, projector_pixel, texture_place
from .vectors import dot, load, minus, moved, step, turned

# What is kept of a hit: texture and projector coordinates, their changes over the exposure, depth and light.
S, T, U, V, CHANGE, DEPTH, LIGHT, SHINE, HIT_LENGTH = 0, 1, 2, 3, 4, 8, 9, 10, 11


@lean_kernel
def trace(
    rays: np.ndarray,
    bodies: np.ndarray,
    ending: np.ndarray,
    geometry: np.ndarray,
    projector: np.ndarray,
    owners: np.ndarray,
    hits: np.ndarray,
) -> float:
    """Fills `owners` and `hits`. Returns the widest angle that anything moves until the exposure ends."""
    source, widest = load(projector, at.POSITION), 0.0
    for row in range(rays.shape[0]):
        for column in range(rays.shape[1]):
            ray = rays[row, column, 0], rays[row, column, 1], 1.0
            own, depth, normal = first_hit(bodies, geometry, ray)
            owners[row, column] = own
            if own < 0:
                continue
            body, hit = bodies[own], hits[row, column]
            point = ray[0] * depth, ray[1] * depth, depth
            local = moved(body, point)
            s, t = texture_place(body, geometry, local, normal)
            u, v, inside = projector_pixel(projector, point)
            hit[S], hit[T], hit[U], hit[V], hit[DEPTH] = s, t, u, v, depth
            hit[LIGHT] = exposure_to(bodies, geometry, own, point, normal, source) if inside else 0.0
            hit[SHINE] = highlight(body, point, normal, source)
            s_end, t_end, u_end, v_end = s, t, u, v
            if body[at.MOVES]:
                # By the end of the exposure the ray meets the same tangent plane elsewhere.
                origin, direction = load(ending[own], 9), turned(ending[own], ray)
                slip = minus(local, step(origin, direction, depth))
                widest = max(widest, dot(slip, slip) / (depth * depth))
                depth += min(max(dot(normal, slip) / (dot(normal, direction) or 1e-30), -0.005), 0.005)
                s_end, t_end = texture_place(ending[own], geometry, step(origin, direction, depth), normal)
                u_end, v_end, _ = projector_pixel(projector, (ray[0] * depth, ray[1] * depth, depth))
            hit[CHANGE + S], hit[CHANGE + T] = 2 * (s_end - s), 2 * (t_end - t)
            hit[CHANGE + U], hit[CHANGE + V] = 2 * (u_end - u), 2 * (v_end - v)
    return math.sqrt(widest)


@lean_kernel
def find_edges(owners: np.ndarray, hits: np.ndarray, pixel_angle: float, edges: np.ndarray) -> None:
    """Marks the pixels beside an outline, a crease or a shadow's edge, and those on the image's border."""
    height, width = owners.shape
    for row in range(height):
        for column in range(width):
            own = owners[row, column]
            if row == 0 or column == 0 or row == height - 1 or column == width - 1:
                edges[row, column] = 2 if own >= 0 else 0
                continue
            edge, hit = False, hits[row, column]
            for down, right in ((0, 1), (1, 0)):
                if owners[row - down, column - right] != own or owners[row + down, column + right] != own:
                    edge = True
                elif own >= 0:
                    before, after = hits[row - down, column - right], hits[row + down, column + right]
                    bend = abs(before[DEPTH] + after[DEPTH] - 2 * hit[DEPTH])
                    bend += abs(before[S] + after[S] - 2 * hit[S]) + abs(before[T] + after[T] - 2 * hit[T])
                    edge |= bend > 0.2 * pixel_angle * hit[DEPTH]
                    edge |= abs(before[LIGHT] + after[LIGHT] - 2 * hit[LIGHT]) > 0.03 * hit[LIGHT]
            edges[row, column] = edge


@lean_kernel
def survey(
    rays: np.ndarray,
    bodies: np.ndarray,
    geometry: np.ndarray,
    projector: np.ndarray,
    witness: np.ndarray,
    owners: np.ndarray,
    depths: np.ndarray,
    clear: np.ndarray,
) -> None:
    """Each pixel's body and depth, and whether it is lit and has a clear line to the point `witness`."""
    for row in range(rays.shape[0]):
        for column in range(rays.shape[1]):
            ray = rays[row, column, 0], rays[row, column, 1], 1.0
            own, depth, normal = first_hit(bodies, geometry, ray)
            point = ray[0] * depth, ray[1] * depth, depth
            owners[row, column], depths[row, column] = own, depth
            clear[row, column] = (
                own >= 0
                and projector_pixel(projector, point)[2]
                and exposure_to(bodies, geometry, own, point, normal, load(projector, at.POSITION)) > 0
                and exposure_to(bodies, geometry, own, point, normal, load(witness, 0)) > 0
            )
