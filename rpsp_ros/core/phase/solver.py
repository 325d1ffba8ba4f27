"""The second stage: aligned fringes to wrapped phase."""

from dataclasses import replace

import numpy as np

from rpsp_ros.core.geometry.cells import CELL, grid_shape
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.results import AlignedFrames, PhaseMap, check_array, empty, join_warnings
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.sequence import Sequence, step_direction
from rpsp_ros.core.settings import Settings

from .finish.depth_edges import drop_flying_pixels
from .quarter_steps import faults as diagnosis
from .quarter_steps.repeat import find_repeat, mix_in
from .quarter_steps.tuned_fit import MODULATION
from .quarter_steps.window import Solved, WindowSolver
from .second_view import SecondaryReader

_MAX_CURVATURE = 0.12  # radians of second difference; the usual blur rounds such a bend off by 0.2 mm
_MAX_CURVATURE_WITH_GHOSTS = 0.4  # radians; unaligned texture leaves this much on a smooth surface
_OUTRUNNING = 1.0  # radians per frame of sideways motion; where the flow is this fast, it explains a mirror


class PhaseSolver:
    def __init__(self, rig: Rig, sequence: Sequence, settings: Settings, pool: BufferPool) -> None:
        camera = rig.primary.windowed(settings.roi, settings.binning)
        self._settings, self._pool, self._shape = settings, pool, grid_shape(camera)
        self._direction, self._period = step_direction(sequence), sequence.period
        self._window = WindowSolver(rig, camera, sequence, settings, (settings.window, self._direction), pool)
        self._repeat = repeat = find_repeat(sequence, settings.window)
        if repeat is not None:
            self._dim = WindowSolver(
                rig, camera, sequence, settings, (len(repeat.places), repeat.direction), pool
            )
        self._secondary = SecondaryReader(rig, sequence, settings, pool)

    def solve(self, aligned: AlignedFrames) -> PhaseMap:
        self._check(aligned)
        tuned = self._settings.method == "rpsp"
        solved, shift = self._tuned(aligned) if tuned else (self._window.as_published(aligned), aligned.shift)
        phase = self._without_edges(solved, _MAX_CURVATURE if tuned else _MAX_CURVATURE_WITH_GHOSTS)
        _, sigma, modulation, intensity = solved.pixels
        lit, floor = solved.lit, self._settings.modulation_floor
        sideways = self._window.crossing.rate(aligned.flow)
        advice = diagnosis.period_advice(sideways, solved.lost, lit, self._period)
        return PhaseMap(
            stamp=aligned.stamp,
            phase=phase,
            sigma=sigma,
            modulation=modulation,
            intensity=intensity,
            rate=solved.rate,
            flow=aligned.flow,
            shift=shift,
            speckle=aligned.speckle,
            speckle_lag=aligned.speckle_lag,
            secondary=self._secondary.read(aligned),
            saturated_share=aligned.saturated_share,
            fast_share=float((solved.fast & lit).sum() / max(lit.sum(), 1)),
            flicker=aligned.flicker,
            warning=join_warnings(
                advice, diagnosis.loss_warning(aligned, phase, modulation, lit, solved.lost, floor)
            ),
            problem=self._problem(aligned, solved, shift, np.abs(sideways) > _OUTRUNNING),
        )

    def _tuned(self, aligned: AlignedFrames) -> tuple[Solved, np.ndarray]:
        """The window, with any repeat of it mixed in, and the shift that its rates go with."""
        if self._repeat is None:
            return self._window.tuned(aligned), aligned.shift
        shift, flow = aligned.repeat_shift, aligned.repeat_flow
        check_array(
            "repeat_fringes", aligned.repeat_fringes, (len(self._repeat.places), *self._shape), np.uint16
        )
        check_array("repeat_shift", shift, aligned.shift.shape, np.float32)
        check_array("repeat_flow", flow, aligned.shift.shape, np.float32)
        dim = replace(
            aligned,
            fringes=aligned.repeat_fringes,
            first_step=self._repeat.first_step,
            shift=shift,
            flow=flow,
            tracked=empty(),
        )
        # What clips in the main window is better taken from the repeat than restored.
        main = self._window.tuned(replace(aligned, saturated_share=0.0))
        return mix_in(
            main, aligned.shift, self._dim.tuned(dim), (shift, flow), self._repeat, self._window.crossing
        )

    def _check(self, aligned: AlignedFrames) -> None:
        cells = (self._shape[0] // CELL, self._shape[1] // CELL)
        check_array("fringes", aligned.fringes, (self._settings.window, *self._shape), np.uint16)
        check_array("flow", aligned.flow, (*cells, 2), np.float32)
        check_array("shift", aligned.shift, (*cells, 2), np.float32)
        if aligned.flicker_left.size:
            check_array("flicker_left", aligned.flicker_left, cells, np.float32)
        if aligned.tracked.size:
            check_array("tracked", aligned.tracked, cells, np.bool_)
            check_array("uniforms", aligned.uniforms, (2, *self._shape), np.uint16)
            check_array("uniform_lags", aligned.uniform_lags, (2,), np.float32)

    def _without_edges(self, solved: Solved, max_curvature: float) -> np.ndarray:
        rough, phase = solved.pixels.phase, self._pool.take("phase", self._shape)
        bent = self._pool.take("bent", rough.shape, np.uint8, border=0)
        drop_flying_pixels(
            rough, solved.fit.maps[MODULATION], solved.pixels.sigma, max_curvature, bent, phase
        )
        return phase

    def _problem(self, aligned: AlignedFrames, solved: Solved, shift: np.ndarray, moving: np.ndarray) -> str:
        crossing = self._window.crossing
        return (
            aligned.problem
            or diagnosis.direction_problem(solved.backwards, solved.lit, moving)
            or diagnosis.step_problem(solved.rate, solved.lit, shift, crossing, self._direction)
            or diagnosis.speed_problem(solved.lost, solved.lit)
        )
