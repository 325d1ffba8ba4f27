"""Where the part's faces really end: lines across the mesh's edges, read in the cloud and in the image.

The scanner drops the last pixels of a face, so the cloud only brackets its edge. Within that bracket, the
intensity image shows the edge to a fraction of a pixel.
"""

from typing import NamedTuple

import numpy as np

from rpsp_ros.core.kernels.compiled import inlined, kernel
from rpsp_ros.core.poses import carried

from .overlay import Overlay
from .shadows import shaded

MAX_PROFILES = 400
SPACING = 1.5  # pixels between profiles: closer ones would read the same pixels
MIN_RATE = 0.3  # of a step's length: an edge that it moves less tells little about it
MIN_ROUND_RATE = 0.6  # the same for a rounded outline, whose shading blurs it
MIN_FACING = 0.3  # cosine: more grazing faces lose their points well before their edge
PROBE = 2.0  # pixels inside an edge, where its face is looked up
MAX_DROPPED = 5.0  # pixels that the scanner may drop before an edge
MAX_CREASE_DEPTH = 12.0  # pixels' widths that a steep wall may fall away within PROBE of its edge
MAX_HOLE = 2  # pixels without a point, after which a face may still go on
MIN_CONTRAST = 3.0  # grey levels over a pixel: well above the noise of a mean of several frames
FIRST_PEAK = 0.5  # of the steepest slope: a thin part's shadow makes a second edge just beyond its own
_PITCH = 0.25  # pixels between the readings of the image


class Profiles(NamedTuple):
    """Distances are in pixels, outward from where the mesh puts the edge."""

    rates: np.ndarray  # (N, S): pixels by which each of the steps moves the edge outward
    last_point: np.ndarray  # (N,): of the face
    gap: np.ndarray  # (N,): from there to the next point, on whatever it lies; infinite if there is none
    crease: np.ndarray  # (N,) bool: the part goes on beyond the edge, so that the depth does not jump
    image_edge: np.ndarray  # (N,): NaN where the image shows none


def read_profiles(overlay: Overlay, pose: np.ndarray, steps: np.ndarray, reach: float) -> Profiles:
    """Across the edges that the steps (S, 6) move, where a face ends within `reach` pixels, in plain view."""
    view, camera = overlay.view, overlay.view.sensor.camera
    edges = _face_edges(overlay, pose, steps)
    pixels = camera.project(edges[0])
    apart = np.unique(np.floor(pixels / SPACING) @ [1, 2**16], return_index=True)[1]
    pixels, points, outward, normals, offsets, rates, crease = (each[apart] for each in (pixels, *edges))
    across = (camera.project(points + 1e-4 * outward) - pixels) / 1e-4
    per_metre = np.linalg.norm(across, axis=1)
    xyz = np.require(view.cloud.xyz, np.float32, ["C", "W"])
    across /= per_metre[:, None]
    last, gap, beyond = _face_ends(
        xyz, pixels, across, normals, offsets, float(reach), 0.6 * overlay.tolerance
    )
    ends = np.isfinite(last)
    # With nothing seen just behind the face, its points may have ended at a shadow.
    unsure = ends & ~(beyond - last < MAX_DROPPED)
    metres = (outward / per_metre[:, None])[unsure]
    last_points = points[unsure] + metres * last[unsure, None]
    onward = last_points + metres * MAX_DROPPED
    onward *= (offsets[unsure] / np.einsum("ij,ij->i", onward, normals[unsure]))[:, None]
    ends[unsure] = ~shaded(view, onward, last_points)
    last, far = last[ends], np.fmin(beyond, last + MAX_DROPPED)[ends]
    grey = np.require(view.cloud.intensity, requirements=["C", "W"])
    image_edge = _image_edges(grey, pixels[ends], across[ends], last, far)
    return Profiles((rates * per_metre[:, None])[ends], last, gap[ends], crease[ends], image_edge)


def _face_edges(overlay: Overlay, pose: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, ...]:
    """Where visible faces end, the ways out across the line of sight, the planes, rates and creases."""
    model = overlay.model
    points, directions, sharp = model.edges
    eye, pixel = -pose[:3, 3] @ pose[:3, :3], overlay.view.sensor.pixel * pose[2, 3]
    outward = np.cross(points - eye, directions)
    outward /= np.maximum(np.linalg.norm(outward, axis=1, keepdims=True), 1e-12)
    local_steps = (steps.reshape(-1, 3) @ pose[:3, :3]).reshape(-1, 6)
    rates = np.hstack([outward, np.cross(points, outward)]) @ local_steps.T
    chosen = np.flatnonzero(np.linalg.norm(rates, axis=1) > np.where(sharp, MIN_RATE, MIN_ROUND_RATE) * pixel)
    chosen = chosen[model.cast(eye, points[chosen] - eye)[0] > 1 - 0.5 * overlay.view.sensor.pixel]
    chosen, sides = np.repeat(chosen, 2), np.tile([[1.0], [-1.0]], (len(chosen), 1))
    points, sharp, outward, rates = (
        points[chosen],
        sharp[chosen],
        outward[chosen] * sides,
        rates[chosen] * sides,
    )
    probes = points - PROBE * pixel * outward - eye
    reach, normals = model.cast(eye, probes)
    on_face = eye + probes * np.minimum(reach, 9)[:, None]
    facing = -np.einsum("ij,ij->i", normals, probes) / np.linalg.norm(probes, axis=1)
    below_face = np.abs(np.einsum("ij,ij->i", normals, on_face - points))
    keep = np.isfinite(reach) & (facing > MIN_FACING) & (below_face < np.where(sharp, 0.5, 4) * pixel)
    rounded = keep & ~sharp
    keep[rounded] = np.isinf(model.cast(eye, (points + 0.25 * pixel * outward - eye)[rounded])[0])
    keep = np.flatnonzero(keep)[:MAX_PROFILES]
    beyond = model.cast(eye, (points + PROBE * pixel * outward - eye)[keep])[0]
    crease = np.abs(beyond - 1) < MAX_CREASE_DEPTH * overlay.view.sensor.pixel
    normals = normals[keep] @ pose[:3, :3].T
    offsets = np.einsum("ij,ij->i", normals, carried(pose, on_face[keep]))
    return carried(pose, points[keep]), outward[keep] @ pose[:3, :3].T, normals, offsets, rates[keep], crease


@inlined
def _height(
    xyz: np.ndarray, pixel: np.ndarray, across: np.ndarray, at: float, normal: np.ndarray, offset: float
) -> tuple[float, float]:
    """The height over the face of the point nearest to `at`, and its own place. Infinite off the image."""
    u, v = np.floor(pixel[0] + at * across[0] + 0.5), np.floor(pixel[1] + at * across[1] + 0.5)
    if not (2 <= u < xyz.shape[1] - 2 and 2 <= v < xyz.shape[0] - 2):
        return np.inf, at
    row, column = int(v), int(u)
    height = (
        xyz[row, column, 0] * normal[0] + xyz[row, column, 1] * normal[1] + xyz[row, column, 2] * normal[2]
    )
    return height - offset, (u - pixel[0]) * across[0] + (v - pixel[1]) * across[1]


@kernel
def _face_ends(
    xyz: np.ndarray, pixels: np.ndarray, across: np.ndarray, normals: np.ndarray, offsets: np.ndarray,
    reach: float, tolerance: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:  # fmt: skip
    """The face's last point, NaN if it goes on or under something; the gap; and the first point behind it."""
    last, gap, beyond = (
        np.full(len(pixels), np.nan),
        np.full(len(pixels), np.inf),
        np.full(len(pixels), np.nan),
    )
    for i in range(len(pixels)):
        at = -PROBE
        while at > -PROBE - reach:
            if abs(_height(xyz, pixels[i], across[i], at, normals[i], offsets[i])[0]) < tolerance:
                break
            at -= 1
        end, end_at = np.nan, at
        while at < end_at + 2 * MAX_DROPPED:
            height, place = _height(xyz, pixels[i], across[i], at, normals[i], offsets[i])
            if not np.isnan(height) and place - end < gap[i]:
                gap[i] = place - end
            if abs(height) < tolerance and at <= end_at + MAX_HOLE + 1 and at < reach:
                end, end_at, gap[i] = place, at, np.inf
            elif height < -2 * tolerance:
                beyond[i] = place
                break
            elif height > 2 * tolerance or abs(height) < tolerance:
                end = np.nan
                break
            at += 1
        last[i] = end
    return last, gap, beyond


@inlined
def _level(grey: np.ndarray, u: float, v: float) -> float:
    u, v = min(max(u, 0.0), grey.shape[1] - 1.001), min(max(v, 0.0), grey.shape[0] - 1.001)
    column, row = int(u), int(v)
    right = u - column
    upper = (1 - right) * grey[row, column] + right * grey[row, column + 1]
    lower = (1 - right) * grey[row + 1, column] + right * grey[row + 1, column + 1]
    return upper + (v - row) * (lower - upper)


@kernel
def _image_edges(
    grey: np.ndarray, pixels: np.ndarray, across: np.ndarray, near: np.ndarray, far: np.ndarray
) -> np.ndarray:
    """The first clear peak of the image's slope between `near` and `far`."""
    edges, slopes = np.full(len(pixels), np.nan), np.empty(int((MAX_DROPPED + 2) / _PITCH) + 1)
    for i in range(len(pixels)):
        count = min(max(int((far[i] - near[i] + 1.5) / _PITCH), 3), len(slopes))
        right, down = across[i, 0], across[i, 1]
        for k in range(count):
            at = near[i] - 0.75 + k * _PITCH
            u, v = pixels[i, 0] + at * right, pixels[i, 1] + at * down
            slopes[k] = abs(
                _level(grey, u + 0.7 * right, v + 0.7 * down) - _level(grey, u - 0.7 * right, v - 0.7 * down)
            )
        least = max(FIRST_PEAK * slopes[:count].max(), 1.4 * MIN_CONTRAST)
        for k in range(1, count - 1):
            before, peak, after = slopes[k - 1], slopes[k], slopes[k + 1]
            if peak >= least and before <= peak > after:
                edges[i] = (
                    near[i] - 0.75 + (k + 0.5 * (before - after) / (before - 2 * peak + after)) * _PITCH
                )
                break
    return edges
