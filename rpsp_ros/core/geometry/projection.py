"""The rig's geometry on lanes. A device is packed into one float32 vector."""

import math

import numpy as np

from rpsp_ros.core import lens
from rpsp_ros.core.kernels.compiled import inlined
from rpsp_ros.core.kernels.lane_math import arctan2
from rpsp_ros.core.kernels.simd import Lanes, sqrt, where
from rpsp_ros.core.rig import Device

_R, _T, _FX, _SKEW, _CX, _FY, _CY, _D = 0, 9, 12, 13, 14, 15, 16, 17
_FISHEYE, _RARE_TERMS, _ITERATIONS, _MAX_R2 = range(_D + lens.COEFFICIENTS, _D + lens.COEFFICIENTS + 4)
_COLUMN_TOLERANCE = 0.003  # pixels; a tenth of the best phase's noise
_MAX_SLOPE = 0.7  # of the distortion; bounds the iterations for a lens that nearly folds
_FIELD_MARGIN = 1.5  # times the image's squared radius; beyond, a lens polynomial may fold back into it


def pack(device: Device) -> np.ndarray:
    width, height = device.size
    pixels = np.stack(np.meshgrid(np.linspace(0, width - 1, 17), np.linspace(0, height - 1, 17)), axis=-1)
    x, y, _ = np.moveaxis(device.rays(pixels), -1, 0)
    # Undoing the lens by fixed-point iteration shrinks the error by the distortion's slope each time.
    bent, nudged = (np.array(lens.distort(x + step, y, device.D, device.model)) for step in (0, 1e-5))
    slope = np.nanmax(np.abs((nudged[0] - bent[0]) / 1e-5 - 1)).clip(1e-6, _MAX_SLOPE)
    error = np.nanmax(np.abs(bent[0] - x)) * device.K[0, 0]
    iterations = math.ceil(math.log(_COLUMN_TOLERANCE / error, slope)) if error > _COLUMN_TOLERANCE else 0
    coefficients = lens.padded(device.D)
    flags = [device.model == lens.EQUIDISTANT, coefficients[5:].any(), iterations]
    max_r2 = _FIELD_MARGIN * np.nanmax(x * x + y * y)
    values = [*device.R.flat, *device.t, *device.K[0], *device.K[1, 1:], *coefficients, *flags, max_r2]
    return np.array(values, np.float32)


def moved(packed: np.ndarray, device: Device) -> np.ndarray:
    """The packed device in the pose of `device`, which has the same lens."""
    return np.concatenate([device.R.ravel(), device.t, packed[_FX:]]).astype(np.float32)


def displaced(packed: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """The packed device with its image moved by (x, y) pixels."""
    packed = packed.copy()
    packed[_CX] += offset[0]
    packed[_CY] += offset[1]
    return packed


@inlined
def _distort(device: np.ndarray, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    k1, k2, p1, p2, k3 = device[_D], device[_D + 1], device[_D + 2], device[_D + 3], device[_D + 4]
    r2 = x * x + y * y
    if device[_FISHEYE]:
        radius = sqrt(r2) + 1e-12
        angle = arctan2(radius, 1 + 0 * radius)
        a2 = angle * angle
        scale = angle / radius * (1 + a2 * (k1 + a2 * (k2 + a2 * (p1 + a2 * p2))))
        return x * scale, y * scale
    radial = 1 + r2 * (k1 + r2 * (k2 + r2 * k3))
    shift_x, shift_y = p2 * r2, p1 * r2
    if device[_RARE_TERMS]:
        radial = radial / (1 + r2 * (device[_D + 5] + r2 * (device[_D + 6] + r2 * device[_D + 7])))
        shift_x += r2 * (device[_D + 8] + r2 * device[_D + 9])
        shift_y += r2 * (device[_D + 10] + r2 * device[_D + 11])
    scale = radial + 2 * (p1 * y + p2 * x)
    return x * scale + shift_x, y * scale + shift_y


@inlined
def rotated(device: np.ndarray, ray_x: Lanes, ray_y: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The primary camera's ray (x, y, 1) in the device's axes."""
    return (
        device[_R] * ray_x + device[_R + 1] * ray_y + device[_R + 2],
        device[_R + 3] * ray_x + device[_R + 4] * ray_y + device[_R + 5],
        device[_R + 6] * ray_x + device[_R + 7] * ray_y + device[_R + 8],
    )


@inlined
def project(device: np.ndarray, ray: tuple[Lanes, ...], depth: Lanes) -> tuple[Lanes, Lanes]:
    """The pixel of the point at `depth` on a `rotated` ray; NaN where the device cannot see it."""
    z = ray[2] * depth + device[_T + 2]
    inverse = 1 / z
    x, y = (ray[0] * depth + device[_T]) * inverse, (ray[1] * depth + device[_T + 1]) * inverse
    x = where((z > 0) & (depth > 0) & (x * x + y * y < device[_MAX_R2]), x, math.nan)
    x, y = _distort(device, x, y)
    return device[_FX] * x + device[_SKEW] * y + device[_CX], device[_FY] * y + device[_CY]


@inlined
def intersect(
    projector: np.ndarray, ray: tuple[Lanes, ...], column: Lanes, precise: bool
) -> tuple[Lanes, Lanes]:
    """The depth at which a `rotated` ray meets a projector column, and its change per column."""
    tx, ty, tz = projector[_T], projector[_T + 1], projector[_T + 2]
    # In the projector's ideal image the ray is the line y = slope * x + offset.
    inverse = 1 / (ray[0] * tz - ray[2] * tx)
    slope, offset = (ray[1] * tz - ray[2] * ty) * inverse, (ray[0] * ty - ray[1] * tx) * inverse
    per_column = 1 / (projector[_FX] + projector[_SKEW] * slope)
    column = column - projector[_CX]
    x = (column - projector[_SKEW] * offset) * per_column
    iterations = int(projector[_ITERATIONS])
    for _ in range(iterations if precise else (iterations + 1) // 3):
        bent_x, bent_y = _distort(projector, x, slope * x + offset)
        x += (column - projector[_FX] * bent_x - projector[_SKEW] * bent_y) * per_column
    inverse = 1 / (ray[0] - x * ray[2])
    depth = (x * tz - tx) * inverse
    return depth, (tz + depth * ray[2]) * inverse * per_column
