"""What the rig and the depth range imply for each pixel, worked out once."""

import math
from functools import cached_property

import numpy as np

from rpsp_ros.core.errors import InputError
from rpsp_ros.core.rig import Device, Rig
from rpsp_ros.core.sequence import Sequence

from .cells import CELL, grid_shape
from .projection import pack

_MIN_CROSSING = math.sin(
    math.radians(15)
)  # of fringes and baseline; at less, every error is four times or more
_MARGIN = 0.25  # of the projector's width; further outside its image, its lens model means nothing
_RAY_LINES = 64  # at a time, to keep the temporaries in the cache


def _cell_centres(camera: Device) -> np.ndarray:
    height, width = grid_shape(camera)
    return (
        np.stack(np.meshgrid(np.arange(0, width, CELL), np.arange(0, height, CELL)), axis=-1) + (CELL - 1) / 2
    )


def _columns(rig: Rig, rays: np.ndarray, depth: float) -> np.ndarray:
    return rig.known_projector.project(rays * depth)[..., 0]


def order_bounds(rig: Rig, camera: Device, sequence: Sequence) -> np.ndarray:
    """(2, h, w): the least and the greatest projector column, in periods, that each cell can see."""
    rays = camera.rays(_cell_centres(camera))
    columns = np.stack([_columns(rig, rays, depth) for depth in sequence.depth_range])
    bounds = np.sort(columns, axis=0)
    lit = (bounds[1] > 0) & (bounds[0] < rig.known_projector.size[0])
    if not lit.any():
        raise InputError(
            f"the projector lights nothing that the primary camera sees within depth_range "
            f"{list(sequence.depth_range)}; check the range, and the projector's R and t"
        )
    width = rig.known_projector.size[0]
    bounds = np.where(lit, bounds.clip(-_MARGIN * width, (1 + _MARGIN) * width), np.nan)
    return (bounds / sequence.period).astype(np.float32)


def check_fringes_carry_depth(rig: Rig, camera: Device, sequence: Sequence, rows: bool) -> None:
    """As a point's depth changes it moves along the baseline, and must cross the fringes as it does."""
    points = camera.rays(_cell_centres(camera)[::2, ::2]) * np.mean(sequence.depth_range)
    moves = rig.known_projector.project(points * 1.01) - rig.known_projector.project(points)
    crossing = np.nan_to_num(np.abs(moves[..., 0]) / np.linalg.norm(moves, axis=-1), nan=1)
    if np.median(crossing) < _MIN_CROSSING:
        have, need = ("horizontal", "vertical") if rows else ("vertical", "horizontal")
        raise InputError(
            f"the fringes are {have} in the projector's image, and so is its baseline to the primary camera, "
            f"so they carry no depth; turn them by 90 degrees: show {need} fringes, whose phase follows the "
            f"projector's {'columns' if rows else 'rows'}"
        )


def rising_direction(rig: Rig, camera: Device, sequence: Sequence) -> np.ndarray:
    """(h, w, 2): the way along each cell's epipolar line in which the phase rises on any lit surface."""
    centres, depth = _cell_centres(camera), float(np.mean(sequence.depth_range))
    rays = camera.rays(centres)
    along = camera.project(rays * depth + 1e-3 * rig.known_projector.position) - centres
    along /= np.linalg.norm(along, axis=-1, keepdims=True)
    rise = _columns(rig, camera.rays(centres + along), depth) - _columns(rig, rays, depth)
    return np.nan_to_num(along * np.sign(rise)[..., None]).astype(np.float32)


class Geometry:
    """The tables that unwrapping and triangulation share. `rows` is that of `patterns.upright`."""

    def __init__(self, rig: Rig, camera: Device, sequence: Sequence, rows: bool = False) -> None:
        height, width = grid_shape(camera)
        self.camera, self.projector_model, self.rows = camera, rig.known_projector, rows
        corners = np.meshgrid(np.arange(0, width + 1, CELL), np.arange(0, height + 1, CELL))
        corner_rays = camera.rays(np.stack(corners, axis=-1))[..., :2]
        self.corner_rays = np.moveaxis(corner_rays, -1, 0).astype(np.float32, order="C")  # stays in the cache
        self.projector = pack(rig.known_projector)
        self.bounds = order_bounds(rig, camera, sequence)
        check_fringes_carry_depth(rig, camera, sequence, rows)
        self.span = float(np.nanmax(self.bounds[1] - self.bounds[0]))  # periods in the depth range
        self.period = float(sequence.period)
        self.depth_range = (float(sequence.depth_range[0]), float(sequence.depth_range[1]))

    @cached_property
    def rays(self) -> np.ndarray:
        """(2, H, W): x and y at z = 1. Made at first use, as the earlier stages do not need it."""
        height, width = grid_shape(self.camera)
        table = np.empty((2, height, width), np.float32)
        for top in range(0, height, _RAY_LINES):
            lines = np.arange(top, min(top + _RAY_LINES, height))
            rays = self.camera.rays(np.stack(np.meshgrid(np.arange(width), lines), axis=-1))
            table[:, lines] = np.moveaxis(rays[..., :2], -1, 0)
        return table
