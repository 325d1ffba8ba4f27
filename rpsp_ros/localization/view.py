"""A part of the organized cloud, sampled on a coarser grid, with normals."""

from dataclasses import dataclass, replace

import numpy as np

from rpsp_ros.core import Cloud, Device, InputError, Rig
from rpsp_ros.core.geometry.projection import pack, project
from rpsp_ros.core.kernels.compiled import kernel, lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import LANES, nearest, spread, where

MAX_SLOPE = 1.5  # of a ray against the optical axis: further out, lens models fold back into the image
SMOOTH = 0.97  # cosine between neighbouring normals: above their noise, and below a blurred crease
MIN_SIDE = 8  # pixels: a narrower view holds too few normals


@dataclass(frozen=True, eq=False)
class View:
    """Every `stride`-th pixel of a region. Arrays are (h, w, 3), in the optical frame."""

    cloud: Cloud
    sensor: "Sensor"
    region: tuple[slice, slice]  # of the cloud's rows and columns
    rays: np.ndarray  # with z = 1
    points: np.ndarray  # NaN where the cloud has none
    normals: np.ndarray  # toward the camera; NaN where too few neighbours give one
    stride: int
    cell: float  # the distance between neighbouring rays, at a depth of 1 m

    def cells_of(self, points: np.ndarray) -> np.ndarray:
        """The flat index of the cell in which each point (..., 3) is seen, or -1 outside the view."""
        count = points.size // 3
        planes = np.zeros((3, -(-count // LANES) * LANES), np.float32)
        planes[:, :count] = points.reshape(-1, 3).T
        grid = (self.region[1].start, self.region[0].start, self.stride, *self.points.shape[:2])
        cells = np.empty((2, planes.shape[1]), np.int32)
        _find_cells(self.sensor.packed, tuple(map(float, grid)), planes, cells)
        rows, columns = cells[:, :count].astype(np.int64)
        return (rows * self.points.shape[1] + columns).reshape(points.shape[:-1])

    def within(self, other: "View") -> tuple[tuple[slice, ...], "View"]:
        """The window of this view's cells that covers another view, and the view of those cells."""
        window, region = [], []
        for own, wanted in zip(self.region, other.region, strict=True):
            first = max(wanted.start - own.start, 0) // self.stride
            window.append(slice(first, max(-(-(wanted.stop - own.start) // self.stride), first + 1)))
            region.append(slice(own.start + first * self.stride, min(own.stop, wanted.stop), self.stride))
        rays, points, normals = (
            each[tuple(window)].copy() for each in (self.rays, self.points, self.normals)
        )
        return tuple(window), replace(
            self, region=(region[0], region[1]), rays=rays, points=points, normals=normals
        )


class Sensor:
    """The camera of the clouds' grid, and the other devices from which a point must be visible."""

    def __init__(self, camera: Device, rig: Rig) -> None:
        self.camera, self.packed, self.pixel = camera, pack(camera), 1 / float(camera.K[0, 0])
        self.devices = [device for device in (rig.projector, rig.secondary) if device is not None]
        self.viewpoints = [device.position for device in self.devices]
        if rig.projector is None:  # it is somewhere near the cameras, and may cast shadows from any side
            baseline = self.viewpoints[0]
            across = np.cross(baseline, (0, 0, 1))
            self.viewpoints += [-baseline / 2, 2 * baseline, baseline / 2 + across, baseline / 2 - across]
        self._rays = np.nan_to_num(camera.rays()).astype(np.float32)

    def check(self, cloud: Cloud) -> None:
        """Refuses a cloud of another camera, as one from before a change of calibration is."""
        if cloud.xyz.shape == self._rays.shape == (*cloud.intensity.shape, 3):
            points, rays = cloud.xyz[::16, ::16], self._rays[::16, ::16]
            with np.errstate(invalid="ignore"):
                astray = np.abs(points - rays * points[..., 2:]) > 0.5 * self.pixel * points[..., 2:]
            if not astray.any() and not np.isinf(points).any():
                return
        width, height = self.camera.size
        raise InputError(f"the cloud's points do not lie on the rays of the camera's {width}x{height} pixels")

    def footprint(self, cloud: Cloud) -> float:
        """The width in metres of a pixel at the cloud's median depth; infinite without points."""
        depths = cloud.xyz[::8, ::8, 2]
        return self.pixel * float(np.nanmedian(depths)) if np.isfinite(depths).any() else np.inf

    def whole(self, cloud: Cloud, stride: int) -> View:
        """All of the image."""
        return self._view(cloud, (0, 0), self.camera.size, stride)

    def around(self, cloud: Cloud, points: np.ndarray, margin: float, stride: int) -> View | None:
        """The pixels that cover the points and a margin in metres; None outside the image.

        Views of one stride share their grid, so that their scores can be compared.
        """
        points = points[(np.abs(points[:, :2]).max(axis=1) < MAX_SLOPE * points[:, 2])]
        if not len(points):
            return None
        pixels, pad = self.camera.project(points), margin / (self.pixel * points[:, 2].mean())
        low = np.maximum(pixels.min(axis=0) - pad, 0).astype(int) // stride * stride
        high = np.minimum(pixels.max(axis=0) + pad + 1, self.camera.size).astype(int)
        return self._view(cloud, tuple(low), tuple(high), stride) if (high - low).min() >= MIN_SIDE else None

    def _view(self, cloud: Cloud, low: tuple[int, ...], high: tuple[int, ...], stride: int) -> View:
        rows, columns = np.arange(low[1], high[1], stride), np.arange(low[0], high[0], stride)
        region = np.s_[low[1] : high[1] : stride, low[0] : high[0] : stride]
        xyz = np.require(cloud.xyz, np.float32, ["C", "W"])
        normals = fitted_normals(xyz, rows, columns, self.pixel)
        sampled = self._rays[region].copy(), xyz[region].copy(), normals
        return View(cloud, self, region, *sampled, stride, stride * self.pixel)


@lean_kernel
def _find_cells(camera: np.ndarray, grid: tuple[float, ...], points: np.ndarray, cells: np.ndarray) -> None:
    """The row and the column of each of the `points` (3, N), or 0 and -1."""
    left, top, stride, height, width = grid
    for at in range(0, points.shape[1], LANES):
        x, y = project(
            camera, (load(points, (0, at)), load(points, (1, at)), load(points, (2, at))), spread(1)
        )
        row, column = nearest((y - top) / stride), nearest((x - left) / stride)
        inside = (column > -1) & (column < width) & (row > -1) & (row < height)
        store(cells, (0, at), where(inside, row, 0))
        store(cells, (1, at), where(inside, column, -1))


@kernel
def fitted_normals(xyz: np.ndarray, rows: np.ndarray, columns: np.ndarray, pixel: float) -> np.ndarray:
    """Normals of planes fitted to 5x5 pixels: steady enough to tell faces apart, and only where asked."""
    normals = np.full((len(rows), len(columns), 3), np.nan, np.float32)
    for i, row in enumerate(rows):
        for j, column in enumerate(columns):
            x0, y0, z0 = xyz[row, column, 0], xyz[row, column, 1], xyz[row, column, 2]
            if not z0 > 0:
                continue
            n = sx = sy = sz = sxx = sxy = syy = sxz = syz = 0.0
            for v in range(max(row - 2, 0), min(row + 3, xyz.shape[0])):
                for u in range(max(column - 2, 0), min(column + 3, xyz.shape[1])):
                    z = xyz[v, u, 2] - z0
                    if abs(z) < 10 * pixel * z0:
                        # Sheared along the ray, so that all of the noise lies in z.
                        x, y = xyz[v, u, 0] - x0 - z * x0 / z0, xyz[v, u, 1] - y0 - z * y0 / z0
                        n, sx, sy, sz = n + 1, sx + x, sy + y, sz + z
                        sxx, sxy, syy = sxx + x * x, sxy + x * y, syy + y * y
                        sxz, syz = sxz + x * z, syz + y * z
            sxx, sxy, syy = sxx - sx * sx / n, sxy - sx * sy / n, syy - sy * sy / n
            sxz, syz = sxz - sx * sz / n, syz - sy * sz / n
            determinant = sxx * syy - sxy * sxy
            if n >= 9 and determinant > 0:
                a, b = (sxz * syy - syz * sxy) / determinant, (syz * sxx - sxz * sxy) / determinant
                c = -1 - (a * x0 + b * y0) / z0
                scale = 1 / np.sqrt(a * a + b * b + c * c)
                normals[i, j, 0], normals[i, j, 1], normals[i, j, 2] = a * scale, b * scale, c * scale
    return normals


@kernel
def smooth_cells(points: np.ndarray, normals: np.ndarray, mask: np.ndarray, step: float) -> np.ndarray:
    """1 where a cell's surface goes on into the cells to its right and below it."""
    smooth = np.zeros(mask.shape, np.uint8)
    for i, j in np.ndindex(mask.shape[0] - 1, mask.shape[1] - 1):
        smooth[i, j] = mask[i, j]
        for row, column in ((i + 1, j), (i, j + 1)):
            height = agreement = 0.0
            for a in range(3):
                height += normals[i, j, a] * (points[row, column, a] - points[i, j, a])
                agreement += normals[i, j, a] * normals[row, column, a]
            if not (abs(height) < step and agreement > SMOOTH):
                smooth[i, j] = 0
    return smooth
