"""How far a located part's surface lies from its mesh, gathered over the clouds."""

from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core.poses import carried
from rpsp_ros.core.results import Cloud
from rpsp_ros.localization.fitting.overlay import Overlay
from rpsp_ros.localization.models.fusion import Fusion
from rpsp_ros.localization.models.model import Model
from rpsp_ros.localization.view import Sensor

_VOXEL_PIXELS = 1.3  # a dent of ten pixels then keeps nine tenths of its depth
_LEAST_FACING = 0.5  # cosine towards the camera; at a more grazing angle, lens blur bends the cloud
_LEAST_LIT = 0.35  # likewise towards the projector and the second camera
_STEP = 0.3  # pixel widths from a neighbour's tangent plane
_CREASE = 0.96  # cosine between neighbouring normals of the mesh
_EDGE_PIXELS = 2  # beside a crease, an outline or a shadow, over which blur rounds a surface off
_COVERED = 0.006  # metres above the mesh; what lies higher is another thing
_NO_POINT = 1.0  # metres of sigma: a place that should have a point, and has none
_TIED = 4.0  # points that count as one, as blur and resampling share their errors
_LASTING = 0.3  # of a point's sigma; a print's edges put it off alike in every cloud


class Deviations(NamedTuple):
    """The mesh's surface where the sensor could judge it, in the mesh's own frame."""

    vertices: np.ndarray  # (N, 3)
    triangles: np.ndarray  # (M, 3)
    values: np.ndarray  # (N,) metres, positive for added material
    sigma: np.ndarray  # (N,) metres; huge where no point came
    voxel: float  # metres between vertices
    pixels: np.ndarray  # (N,) how many fell on each place in all the clouds, with a point or without


def _judgeable(overlay: Overlay) -> np.ndarray:
    """The cells that should have a true point, going by the mesh alone."""
    view, rotation, position = overlay.view, overlay.pose[:3, :3], overlay.pose[:3, 3]
    clear = overlay.hit & (overlay.facing > _LEAST_FACING)
    points, normals = view.rays[clear] * overlay.depth[clear][:, None], overlay.normals[clear]
    lit = np.ones(len(points), bool)
    for device in view.sensor.devices:
        rays = points - device.position
        lit &= overlay.model.cast((device.position - position) @ rotation, rays @ rotation)[0] > 0.999
        lit &= -np.einsum("ij,ij->i", rays, normals) > _LEAST_LIT * np.linalg.norm(rays, axis=1)
    clear[clear] = lit
    surface = view.rays * np.where(overlay.hit, overlay.depth, 0)[..., None]
    for one, other in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        smooth = np.einsum("ijk,ijk->ij", overlay.normals[one], overlay.normals[other]) > _CREASE
        step = np.einsum("ijk,ijk->ij", overlay.normals[one], surface[one] - surface[other])
        smooth &= np.abs(step) < _STEP * view.cell * position[2]
        clear[one] &= smooth
        clear[other] &= smooth
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * _EDGE_PIXELS + 1,) * 2)
    return cv2.erode(clear.view(np.uint8), disc, borderValue=(0,)) > 0


class Gatherer:
    """For one part."""

    def __init__(self, model: Model, sensor: Sensor) -> None:
        self._model, self._sensor = model, sensor
        self._fusion: Fusion | None = None
        self.seen_whole = False  # whether any cloud has had all of it in the image

    def add(self, cloud: Cloud, pose: np.ndarray) -> None:
        """`pose` is that of the model's centre."""
        model, margin = self._model, 8 * self._sensor.pixel * pose[2, 3] + self._model.spacing
        if (view := self._sensor.around(cloud, carried(pose, model.points), margin, 1)) is None:
            return
        overlay = Overlay(model, view, pose, _COVERED)
        self.seen_whole |= not (overlay.hit[[0, -1]].any() or overlay.hit[:, [0, -1]].any())
        cells, inverse = _judgeable(overlay), np.linalg.inv(pose)
        heights, sigma = overlay.height[cells], cloud.sigma[view.region][cells]
        # Beside a feature that is too tall, a ray meets it long before the mesh, but close to the mesh's own.
        if (far := np.abs(heights) > 3e-4).any():
            nearest = model.distance(carried(inverse, view.points[cells][far]))
            heights[far] = np.copysign(np.minimum(np.abs(heights[far]), nearest), heights[far])
        measured = heights < _COVERED
        places = carried(inverse, view.rays[cells] * overlay.depth[cells][:, None]) + model.centre
        self._fusion = self._fusion or Fusion(_VOXEL_PIXELS * view.cell * pose[2, 3])
        normals = overlay.normals[cells] @ pose[:3, :3]
        self._fusion.add(
            places, normals, np.where(measured, sigma, _NO_POINT), np.where(measured, heights, 0)
        )

    def deviations(self) -> Deviations | None:
        if self._fusion is None or not len((surface := self._fusion.surface()).vertices):
            return None
        variance = (_TIED + _LASTING**2 * surface.points) / surface.weights
        sigma, voxel = np.sqrt(variance), self._fusion.voxel
        return Deviations(surface.vertices, surface.triangles, surface.values, sigma, voxel, surface.points)
