"""Columns without a projector's calibration.

The secondary camera stands in for the projector: a match's place along its epipolar line is a column of the
turned camera, and the triangulator crosses each ray with that.
"""

import math

import cv2
import numpy as np

from rpsp_ros.core.errors import InputError
from rpsp_ros.core.geometry.cells import grid_shape
from rpsp_ros.core.geometry.reason_map import record
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.model.code_book import coverage
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.model.upright import Upright
from rpsp_ros.core.reasons import Fault, Findings, Reason, found
from rpsp_ros.core.results import ColumnView, PhaseMap, check_array, second_view
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.settings import Settings
from rpsp_ros.core.unwrapping.selection import codes_source
from rpsp_ros.core.unwrapping.source import OrderSource, Unwrapped

from .epipolar import Epipolar
from .match_rate import match_rate
from .matching import claims_shape, drop_shared_matches, grow, invert_lines, match

_SAMPLE_STEP = 8  # pixels between the samples that give the columns' range and slope
_MIN_SAMPLES = 8
_MIN_CROSSING = 0.35  # tangent of the angle between fringes and epipolar lines; errors grow as its inverse
_MAX_BINS = 2  # in a line of the table, for each pixel of the turned camera's
_FEWEST_MATCHED = 0.1  # of the primary's columns; two views of one scene share far more


class SecondCamera(OrderSource):
    """`own` gives the primary camera's projector columns, and `geometry` is that of the turned camera."""

    def __init__(self, turned: Upright, settings: Settings, pool: BufferPool) -> None:
        rig, sequence, layout = turned.rig, turned.sequence, Layout(turned.sequence)
        assert rig.secondary is not None
        self.own, self._pool, self._rows, self._coverage = (
            codes_source(layout, None, None, pool),
            pool,
            turned.rows,
            coverage(layout),
        )
        camera, self._secondary = (
            rig.primary.windowed(settings.roi, settings.binning),
            rig.secondary.windowed((0, 0, 0, 0), settings.binning),
        )
        self._epipolar, self._per_radian = Epipolar(camera, self._secondary), sequence.period / math.tau
        self._disparities = self._epipolar.disparities(sequence.depth_range)
        try:
            self.geometry = Geometry(Rig(rig.primary, self._epipolar.turned), camera, sequence)
        except InputError as error:
            raise InputError(
                f"the two cameras see nothing in common within depth_range {list(sequence.depth_range)}; "
                "check the range, and the secondary's R and t"
            ) from error

    def unwrap(self, phase_map: PhaseMap) -> Unwrapped:
        second, shape = second_view(phase_map.second, ColumnView), phase_map.phase.shape
        for name in ("columns", "sigma"):
            check_array(f"secondary {name}", getattr(second, name), grid_shape(self._secondary), np.float32)
        own, turned = (
            self.own.unwrap(phase_map),
            self._pool.take("turned columns", (2, *self._epipolar.turned.size[::-1])),
        )
        grown = self._pool.take("grown columns", second.columns.shape)
        grow(read_only(second.columns), grown)
        self._epipolar.turn(grown, cv2.INTER_LINEAR, turned[0])
        self._epipolar.turn(second.sigma, cv2.INTER_NEAREST, turned[1])
        places, sigma, reason = (
            self._pool.take("matches", shape),
            self._pool.take("match sigma", shape),
            phase_map.reason.copy(),
        )
        findings = own.findings + self._match(own.columns, phase_map.sigma, turned, (places, sigma))
        record(reason, own.columns, Reason.AMBIGUOUS)
        record(reason, places, Reason.HIDDEN)

        def rate() -> np.ndarray:
            pixels = match_rate(
                self._epipolar, phase_map.flow, second, phase_map.rate * self._per_radian, places
            )
            return pixels / np.float32(self._per_radian)

        return Unwrapped(places, findings, phase_sigma=sigma, rate=rate, reason=reason)

    def _match(
        self, columns: np.ndarray, sigma: np.ndarray, turned: np.ndarray, out: tuple[np.ndarray, ...]
    ) -> Findings:
        """Fills `out` as `match` does."""
        own, step = columns[::_SAMPLE_STEP, ::_SAMPLE_STEP], _SAMPLE_STEP
        here = turned[0, :-1:step, :-1:step]
        slopes = np.abs([turned[0, :-1:step, 1::step] - here, turned[0, 1::step, :-1:step] - here])
        slopes = slopes[:, np.isfinite(slopes).all(axis=0)]
        out[0].fill(np.nan)
        out[1].fill(np.nan)
        if not np.isfinite(own).any():
            return ()
        if slopes.shape[1] < _MIN_SAMPLES:
            return found(Fault.SECONDARY_DARK)
        along, across = map(float, np.median(slopes, axis=1))
        if along <= _MIN_CROSSING * across:
            return found(Fault.ALONG_BASELINE, self._rows)
        if self._coverage < along * self._disparities:
            return found(Fault.SHORT_CODE, self._coverage, along * self._disparities)
        first, last = float(np.nanmin(own)) - 2 * step * along, float(np.nanmax(own)) + 2 * step * along
        table = self._pool.take("column places", (turned.shape[1], _MAX_BINS * turned.shape[2]))
        per_column, lines = min(1 / along, (table.shape[1] - 1) / (last - first)), self._epipolar.lines
        invert_lines(turned[0], first, per_column, table)
        match(
            (columns, read_only(sigma), lines),
            turned,
            table,
            (first, per_column, self._per_radian, 1 / self._per_radian),
            out,
        )
        drop_shared_matches(out[0], lines, self._pool.take("claims", claims_shape(turned.shape[1:])))
        few = np.isfinite(out[0][::step, ::step]).sum() < _FEWEST_MATCHED * np.isfinite(own).sum()
        return found(Fault.NO_MATCHES if few else None)
