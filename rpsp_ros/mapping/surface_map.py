"""Clouds at known poses, fused into one textured surface."""

import numpy as np

from rpsp_ros.core.errors import InputError
from rpsp_ros.core.poses import carried
from rpsp_ros.core.results import Cloud
from rpsp_ros.core.rig import Device
from rpsp_ros.io.atomic import together
from rpsp_ros.io.reading import PathLike
from rpsp_ros.localization.models.files import write_mesh
from rpsp_ros.localization.models.fusion import Fusion, Surface
from rpsp_ros.localization.view import fitted_normals

MEGABYTES = 512.0  # ten square metres or so, in voxels of 1.5 mm
_VOXEL_PIXELS = 2.4
_LEAST_POINTS = 0.4  # for each cloud up to those below; a vertex with fewer lies beyond the surface's rim
_LEAST_FACING = 0.3  # cosine; at a more grazing angle, lens blur bends the cloud
_CONFIRMED_FROM = 4  # clouds; with so many, what only one of them saw is left out


class SurfaceMap:
    """`voxel` is in metres. At 0 it spans 2.4 pixels at the first cloud's distance."""

    def __init__(self, camera: Device, voxel: float = 0.0, megabytes: float = MEGABYTES) -> None:
        if not (voxel == 0 or 1e-4 <= voxel <= 0.1):
            raise InputError(
                f"voxel is {voxel:g}, and must be from 0.0001 to 0.1 metres, or 0 to follow the pixels"
            )
        if not 1 <= megabytes <= 2**20:
            raise InputError(f"the map's memory is {megabytes:g} MB, and must be at least 1")
        self._pixel, self._voxel, self._megabytes = 1 / float(camera.K[0, 0]), voxel, megabytes
        self.fusion: Fusion | None = None

    @property
    def warning(self) -> str:
        full = self.fusion is not None and self.fusion.full
        return (
            f"the map has filled its {self._megabytes:g} MB and grows no more; allow more, or use larger "
            "voxels" * full
        )

    def add(self, cloud: Cloud, pose: np.ndarray, moving: np.ndarray | None = None) -> None:
        """`pose` is the optical frame's in the map. Pixels that are `moving` (H, W) are left out."""
        if not (depths := cloud.xyz[::4, ::4, 2][cloud.xyz[::4, ::4, 2] > 0]).size:
            return
        width = self._pixel * float(np.median(depths))
        fusion = self.fusion = self.fusion or Fusion(self._voxel or _VOXEL_PIXELS * width, self._megabytes)
        stride = max(int(fusion.voxel / width / 1.15), 1)
        rows, columns = (np.arange(fusion.clouds % stride, side, stride) for side in cloud.intensity.shape)
        grid, xyz = np.ix_(rows, columns), np.require(cloud.xyz, np.float32, ["C", "W"])
        points, normals = xyz[grid], fitted_normals(xyz, rows, columns, self._pixel)
        usable = -np.einsum("ijk,ijk->ij", normals, points) > _LEAST_FACING * points[..., 2]
        usable &= True if moving is None else ~moving[grid]
        sigma, grey = cloud.sigma[grid][usable], cloud.intensity[grid][usable]
        fusion.add(carried(pose, points[usable]), normals[usable] @ pose[:3, :3].T, sigma, grey)

    def surface(self) -> Surface:
        clouds = min(self.fusion.clouds, _CONFIRMED_FROM) if self.fusion else 0
        surface = self.fusion and self.fusion.surface(1 + (clouds == _CONFIRMED_FROM), _LEAST_POINTS * clouds)
        if not surface or not len(surface.triangles):
            raise InputError("the map is empty, as no cloud has shown a surface")
        return surface

    def write(self, mesh: PathLike | None, cloud: PathLike | None = None, overwrite: bool = False) -> Surface:
        """The mesh as PLY, STL or OBJ, and its vertices as a PLY cloud."""
        surface = self.surface()
        with together():
            for path, triangles in ((mesh, surface.triangles), (cloud, surface.triangles[:0])):
                if path:
                    write_mesh(path, surface.vertices, triangles, overwrite, surface.greys)
        return surface
