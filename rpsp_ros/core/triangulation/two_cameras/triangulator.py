"""The last stage without a projector's calibration.

The secondary camera stands in for the projector: a match's place along its epipolar line is a column of the
turned camera, and the usual triangulator crosses each ray with that.
"""

import math
from dataclasses import replace

import cv2
import numpy as np

from rpsp_ros.core.coded.results import CodedPhaseMap
from rpsp_ros.core.errors import InputError
from rpsp_ros.core.geometry.cells import CELL, grid_shape
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.model.upright import Upright
from rpsp_ros.core.results import Cloud, PhaseMap, check_array, join_warnings
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.sequence import FRINGES, Sequence
from rpsp_ros.core.settings import Settings
from rpsp_ros.core.triangulation.triangulator import Triangulator
from rpsp_ros.core.unwrapping.source import OrderSource, Unwrapped

from .epipolar import Epipolar
from .match_rate import match_rate
from .matching import claims_shape, drop_shared_matches, grow, invert_lines, match

_SAMPLE_STEP = 8  # pixels between the samples that give the columns' range and slope
_MIN_SAMPLES = 8
_MIN_CROSSING = 0.35  # tangent of the angle between fringes and epipolar lines; errors grow as its inverse
_MAX_BINS = 2  # in a line of the table, for each pixel of the turned camera's
_FEWEST_MATCHED = 0.1  # of the primary's columns; two views of one scene share far more


class _Matches:
    """The source of the turned camera's columns, which come in the phase map's `secondary`."""

    def unwrap(self, phase_map: PhaseMap) -> Unwrapped:
        return Unwrapped(phase_map.secondary)


class TwoCameraTriangulator:
    """`source` gives the primary camera's columns, which repeat after `coverage` of them."""

    def __init__(
        self, turned: Upright, settings: Settings, pool: BufferPool, source: OrderSource, coverage: float
    ) -> None:
        rig, sequence = turned.rig, turned.sequence
        assert rig.secondary is not None
        self._source, self._pool, self._rows, self._coverage = source, pool, turned.rows, coverage
        self._camera = rig.primary.windowed(settings.roi, settings.binning)
        self._secondary = rig.secondary.windowed((0, 0, 0, 0), settings.binning)
        self._epipolar = Epipolar(self._camera, self._secondary)
        self._per_radian, self._disparities = (
            sequence.period / math.tau,
            self._epipolar.disparities(sequence.depth_range),
        )
        width = self._epipolar.turned.size[0]
        self._unit = math.tau / width  # of phase in a pixel of the turned camera, whose width is one period
        stand_in = Sequence(FRINGES, width, sequence.frame_rate, sequence.depth_range)
        try:
            self._triangulator = Triangulator(
                Rig(rig.primary, self._epipolar.turned),
                stand_in,
                settings,
                pool,
                lambda _: _Matches(),
            )
        except InputError as error:
            raise InputError(
                f"the two cameras see nothing in common within depth_range {list(sequence.depth_range)}; "
                "check the range, and the secondary's R and t"
            ) from error

    def columns(self, phase_map: PhaseMap) -> np.ndarray:
        """(H, W) float32: the primary camera's projector columns."""
        return self._source.unwrap(phase_map).columns

    def triangulate(self, phase_map: PhaseMap, velocity: bool = False) -> Cloud:
        shape = grid_shape(self._camera)
        for name in ("phase", "sigma"):
            check_array(name, getattr(phase_map, name), shape, np.float32)
        check_array("rate", phase_map.rate, (shape[0] // CELL, shape[1] // CELL), np.float32)
        check_array("secondary", phase_map.secondary, (2, *grid_shape(self._secondary)), np.float32)
        unwrapped = self._source.unwrap(phase_map)
        turned = self._pool.take("turned columns", (2, *self._epipolar.turned.size[::-1]))
        grown = self._pool.take("grown columns", phase_map.secondary.shape[1:])
        grow(read_only(phase_map.secondary[0]), grown)
        self._epipolar.turn(grown, cv2.INTER_LINEAR, turned[0])
        self._epipolar.turn(phase_map.secondary[1], cv2.INTER_NEAREST, turned[1])
        places, sigma = self._pool.take("matches", shape), self._pool.take("match sigma", shape)
        problem = self._match(unwrapped.columns, phase_map.sigma, turned, (places, sigma))
        rate = phase_map.rate
        if velocity and isinstance(phase_map, CodedPhaseMap):
            rate = match_rate(self._epipolar, phase_map, rate * self._per_radian, places) * np.float32(
                self._unit
            )
        matched = replace(
            phase_map,
            secondary=places,
            sigma=sigma,
            rate=rate,
            problem=phase_map.problem or unwrapped.problem or problem,
            warning=join_warnings(phase_map.warning, unwrapped.warning),
        )
        return self._triangulator.triangulate(matched, velocity)

    def _match(
        self, columns: np.ndarray, sigma: np.ndarray, turned: np.ndarray, out: tuple[np.ndarray, ...]
    ) -> str:
        """Fills `out` as `match` does. Gives the reason if there is nothing to match."""
        own, step = columns[::_SAMPLE_STEP, ::_SAMPLE_STEP], _SAMPLE_STEP
        here = turned[0, :-1:step, :-1:step]
        slopes = np.abs([turned[0, :-1:step, 1::step] - here, turned[0, 1::step, :-1:step] - here])
        slopes = slopes[:, np.isfinite(slopes).all(axis=0)]
        out[0].fill(np.nan)
        out[1].fill(np.nan)
        if not np.isfinite(own).any():
            return ""
        if slopes.shape[1] < _MIN_SAMPLES:
            return "the secondary camera sees no patterns; check its exposure, and that it faces the scene"
        along, across = map(float, np.median(slopes, axis=1))
        if problem := self._why_no_depth(along, across):
            return problem
        first, last = float(np.nanmin(own)) - 2 * step * along, float(np.nanmax(own)) + 2 * step * along
        table = self._pool.take("column places", (turned.shape[1], _MAX_BINS * turned.shape[2]))
        per_column, lines = min(1 / along, (table.shape[1] - 1) / (last - first)), self._epipolar.lines
        invert_lines(turned[0], first, per_column, table)
        match(
            (columns, read_only(sigma), lines),
            turned,
            table,
            (first, per_column, self._per_radian, self._unit),
            out,
        )
        drop_shared_matches(out[0], lines, self._pool.take("claims", claims_shape(turned.shape[1:])))
        if np.isfinite(out[0][::step, ::step]).sum() < _FEWEST_MATCHED * np.isfinite(own).sum():
            return "the cameras agree on nothing; check the rig, and that the secondary faces the scene"
        return ""

    def _why_no_depth(self, along: float, across: float) -> str:
        """From the columns' usual change in a pixel along an epipolar line, and across it."""
        if along <= _MIN_CROSSING * across:
            return (
                "the fringes run along the line between the cameras, so they carry no depth; turn them by "
                "90 degrees: show patterns that vary along the projector's "
                f"{'columns' if self._rows else 'rows'}"
            )
        if self._coverage < along * self._disparities:
            return (
                f"the patterns repeat every {self._coverage:.0f} projector pixels, and depth_range spans "
                f"{along * self._disparities:.0f}; add a coarser frequency or Gray frame"
            )
        return ""
