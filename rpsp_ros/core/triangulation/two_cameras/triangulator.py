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
from rpsp_ros.core.patterns.upright import Upright
from rpsp_ros.core.results import Cloud, PhaseMap, check_array, join_warnings
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.sequence import FRINGES, Sequence
from rpsp_ros.core.settings import Settings
from rpsp_ros.core.triangulation.triangulator import Triangulator
from rpsp_ros.core.unwrapping.codes.absolute import AbsolutePhase
from rpsp_ros.core.unwrapping.source import OrderSource

from .epipolar import Epipolar
from .matching import claims_shape, drop_shared_matches, grow, invert_lines, match

_SAMPLE_STEP = 8  # pixels between the samples that give the columns' range and slope
_MIN_SAMPLES = 8
_MIN_CROSSING = 0.35  # tangent of the angle between fringes and epipolar lines; errors grow as its inverse
_MAX_BINS = 2  # in a line of the table, for each pixel of the turned camera's
_FEWEST_MATCHED = 0.1  # of the primary's columns; two views of one scene share far more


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
                lambda _: AbsolutePhase(width, pool),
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
        matched = replace(
            phase_map,
            phase=places,
            sigma=sigma,
            rate=self._rate(phase_map, places) if velocity else phase_map.rate,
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
        for array in out:
            array.fill(np.nan)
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
        drop_shared_matches(
            out[0], lines, 1 / self._unit, self._pool.take("claims", claims_shape(turned.shape[1:]))
        )
        if np.isfinite(out[0][::step, ::step]).sum() < _FEWEST_MATCHED * np.isfinite(own).sum():
            return "the cameras agree on nothing; check the rig, and that the cameras are not swapped"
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

    def _rate(self, phase_map: PhaseMap, places: np.ndarray) -> np.ndarray:
        """(h, w): how fast each cell's match moves along its line, as the phase that stands for it."""
        assert isinstance(phase_map, CodedPhaseMap)
        rows, cells = grid_shape(self._secondary), (slice(CELL // 2, None, CELL),) * 2
        check_array(
            "secondary_motion", phase_map.secondary_motion, (rows[0] // CELL, rows[1] // CELL, 3), np.float32
        )
        pixels = np.stack([places[cells] / self._unit, self._epipolar.lines[cells]], axis=-1)
        at, ahead = (self._epipolar.to_secondary(np.add(pixels, (step, 0))) for step in (0, 1))

        def columns(pixels: np.ndarray) -> np.ndarray:
            where = np.nan_to_num(pixels, nan=-2).astype(np.float32)
            return cv2.remap(phase_map.secondary[0], where, None, cv2.INTER_LINEAR, borderValue=(np.nan,))  # type: ignore[call-overload]

        x, y = np.moveaxis(np.nan_to_num(at).clip(0, np.subtract(rows[::-1], 1)).astype(int) // CELL, -1, 0)
        motion = phase_map.secondary_motion[y, x]
        # The point leaves its line too, as the primary's flow says.
        lines = self._epipolar.lines
        down, right = np.gradient(lines[cells], CELL)
        next_line = right * phase_map.flow[..., 0] + down * phase_map.flow[..., 1]
        beside = self._epipolar.to_secondary(pixels + np.stack([0 * next_line, next_line], axis=-1))
        span = 2 * (ahead - at)
        slope = (columns(at + span) - columns(at - span)) / 4
        change = phase_map.rate * self._per_radian - motion[..., 2]
        change += (columns(at + motion[..., :2]) - columns(at - motion[..., :2])) / 2
        change -= (columns(beside) - columns(2 * at - beside)) / 2
        with np.errstate(all="ignore"):
            return _filled((change / slope * self._unit).astype(np.float32))


def _filled(cells: np.ndarray) -> np.ndarray:
    """Cells without a number take their neighbours' mean."""
    known = np.isfinite(cells)
    sums, counts = (
        cv2.blur(plane.astype(np.float32), (5, 5)) for plane in (np.where(known, cells, 0), known)
    )
    return np.where(known, cells, sums / np.maximum(counts, 1e-6))
