"""One camera's frames of any patterns to the projector's columns. The scene is taken as still."""

import math
from dataclasses import replace

import cv2
import numpy as np

from rpsp_ros.core.geometry.cells import CELL, grid_shape, scattered
from rpsp_ros.core.geometry.tables import order_bounds
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.model.cell_fit import NOISE_OFFSET, SURELY_LIT
from rpsp_ros.core.model.code_book import coverage
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.model.upright import Upright
from rpsp_ros.core.phase.finish.correction import Doubts
from rpsp_ros.core.phase.finish.finisher import Finisher
from rpsp_ros.core.phase.finish.fit import INSIDE, MODULATION, lit_cells, summarised, usual_misfit, wrap
from rpsp_ros.core.phase.finish.texture_edges import phase_gradient
from rpsp_ros.core.phase.stripes import BRIGHTEST
from rpsp_ros.core.reasons import Fault, Reason, found
from rpsp_ros.core.results import LEVELS_PER_GREY, PhaseMap, View
from rpsp_ros.core.rig import Device
from rpsp_ros.core.settings import Settings

from .lines import epipolar_lines
from .search import CORRELATION, CURVATURE, LENGTH, MEAN, PLACE, RIVAL, search_near
from .table import Samples, Table, TableMaker, match_everywhere, scratch_for

_SAMPLES = 600  # pixels that the table is fitted to
_CLEAR_LEAD = 4.0  # residual variances by which the best column must beat its rival: two deviations
_LEAST_LIKENESS = 0.85  # correlation of the usual lit pixel; frames out of order reach 0.7 by chance
_PIXELS_PER_TURN = 24  # at least, of the phase in which the finish works


class CorrelationReader:
    def __init__(self, turned: Upright, camera: Device, settings: Settings, pool: BufferPool) -> None:
        layout, projector = Layout(turned.sequence), turned.rig.projector
        width = projector.size[0] if projector else round(coverage(layout))
        self._period, self._pool, self._finisher = layout.period, pool, Finisher(camera, settings, 0.0, pool)
        self._lines, rows = np.zeros(grid_shape(camera), np.int32), None
        self._bounds = np.array([-1, width], np.float32).reshape(2, 1, 1)
        if projector is not None:
            self._bounds = np.nan_to_num(
                order_bounds(turned.rig, camera, turned.sequence) * np.float32(layout.period)
            )
            if any(pattern.two_way for pattern in layout.patterns):
                self._lines, rows = epipolar_lines(camera, projector)
        self._maker = TableMaker(layout.patterns, width, rows)

    def read(self, view: View) -> PhaseMap:
        """The phase is not wrapped."""
        clipped = np.count_nonzero(view.frames >= BRIGHTEST * LEVELS_PER_GREY, axis=0)
        levels = np.minimum(view.frames * np.float32(1 / LEVELS_PER_GREY), np.float32(255))
        samples = self._samples(levels, clipped)
        table = self._maker.fitted(samples)
        matches = np.empty((6, *levels.shape[1:]), np.float32)
        lines = np.minimum(self._lines, len(table.vectors) - 1)
        search_near(
            levels, lines, self._starts(table, levels, view.noise), table.vectors, scratch_for(table), matches
        )
        matches[LENGTH][3 * clipped > 2 * len(levels)] = np.nan
        likeness = match_everywhere(table, *samples)[CORRELATION]
        unreadable = likeness.size and np.median(likeness) < _LEAST_LIKENESS
        return replace(
            self._finished(matches, table, view),
            findings=found(Fault.OUT_OF_STEP if unreadable else Fault.TAKEN_AS_STILL),
        )

    def _bounds_at(self, shape: tuple[int, ...]) -> np.ndarray:
        return np.array(
            [cv2.resize(plane, shape[::-1], interpolation=cv2.INTER_NEAREST) for plane in self._bounds]
        )

    def _samples(self, levels: np.ndarray, clipped: np.ndarray) -> Samples:
        """The brighter half of some pixels that show patterns."""
        y, x = scattered(8 * _SAMPLES, *levels.shape[1:]).T
        swing = np.ptp(levels[:, y, x], axis=0) * (clipped[y, x] == 0)
        lit = np.flatnonzero(swing > 3 * SURELY_LIT)
        lit = lit[swing[lit] >= np.median(swing[lit])] if len(lit) else lit
        y, x = (values[lit[:: len(lit) // _SAMPLES + 1]][None] for values in (y, x))
        bounds = self._bounds_at(levels.shape[1:])[:, y, x]
        return Samples(np.ascontiguousarray(levels[:, y, x]), self._lines[y, x], np.ascontiguousarray(bounds))

    def _starts(self, table: Table, levels: np.ndarray, noise: float) -> np.ndarray:
        """The places of blocks of 2x2 pixels, which have half the noise; NaN unless one clearly fits best."""
        blocks = np.array(
            [cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA) for image in levels]
        )
        found_places = match_everywhere(
            table, blocks, self._lines[::2, ::2], self._bounds_at(blocks.shape[1:])
        )
        best, rival, length = found_places[[CORRELATION, RIVAL, LENGTH]]
        of_noise = noise * (blocks.mean(axis=0) + NOISE_OFFSET) / (4 * length**2)
        variance = np.maximum((1 - best**2) / (len(levels) - 3), of_noise)
        return np.where(best**2 - rival**2 > _CLEAR_LEAD * variance, found_places[PLACE], np.float32(np.nan))

    def _finished(self, matches: np.ndarray, table: Table, view: View) -> PhaseMap:
        """The finish takes a wrapped phase, so the columns pass through it as one."""
        columns, count, pixels = (
            matches[PLACE] * np.float32(table.step),
            len(view.frames),
            self._finisher.pixels(),
        )
        slopes = np.hypot(*np.gradient(columns[:: CELL // 2, :: CELL // 2], CELL // 2))
        slope = float(np.median(slopes[slopes > 0])) if (slopes > 0).any() else 1.0
        per_column, unread = (
            np.float32(math.tau / max(_PIXELS_PER_TURN * slope, self._period)),
            np.isnan(columns),
        )
        maps = self._pool.take("correlation maps", (5, *pixels.phase.shape), border=np.nan)
        phase, modulation, misfit, gain, mean = (plane[INSIDE] for plane in maps)
        phase[:], mean[:] = wrap(columns * per_column), matches[MEAN]
        modulation[:] = matches[LENGTH] * table.amplitude * np.where(unread, 1, matches[CORRELATION])
        misfit[:] = (
            ~unread
            * matches[LENGTH] ** 2
            * np.maximum(1 - matches[CORRELATION] ** 2, 0)
            / ((count - 3) * (mean + NOISE_OFFSET))
        )
        # The sharper a pixel's peak, the less noise moves it.
        gain[:] = (table.amplitude * table.step * per_column) ** 2 / np.maximum(matches[CURVATURE], 1e-4)
        usual = (
            float(np.median(gain[::CELL, ::CELL][~unread[::CELL, ::CELL]]))
            if not unread[::CELL, ::CELL].all()
            else 1.0
        )
        gain[:] = np.where(unread, 1, gain / usual)
        ones = np.ones(view.shift.shape[:2], np.float32)
        fit = summarised(maps, count, (0 * ones, usual * ones, ones), view.noise * ones, pixels.intensity)
        lit, gradient = lit_cells(fit), phase_gradient(maps)
        doubts = Doubts(
            lit, fit.scatter, np.zeros_like(lit), variance=usual_misfit(fit, fit.scatter, lit) * usual
        )
        # Most of a misfit lies in the coarse patterns, and the lead over the rival has judged it already.
        self._finisher.correct(fit, gradient, doubts._replace(judges_misfit=False), view, pixels)
        unread &= pixels.reason == Reason.POINT
        pixels.reason[unread] = np.where(modulation[unread] < 2 * SURELY_LIT, Reason.NOISY, Reason.AMBIGUOUS)
        pixels.reason[(pixels.reason == Reason.SATURATED) & np.isfinite(modulation)] = Reason.NOISY
        finished = self._finisher.without_edges(pixels, maps[MODULATION], slope * float(per_column))
        per_period = np.float32(math.tau / self._period)
        finished[:] = (columns + wrap(finished - phase) / per_column) * per_period
        pixels.sigma[:] *= per_period / per_column
        return self._finisher.phase_map(pixels, finished, fit.rate, view)
