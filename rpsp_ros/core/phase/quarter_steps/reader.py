"""Aligned quarter steps to their wrapped phase."""

import math
from dataclasses import replace

import cv2
import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.geometry.tables import rising_direction
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.model import bsc
from rpsp_ros.core.model.clipped import NOTABLE_CLIPPING
from rpsp_ros.core.model.crossing import crossing
from rpsp_ros.core.model.fringe_model import MAX_RATE
from rpsp_ros.core.model.gamma import harmonics
from rpsp_ros.core.model.repeat import find_repeat
from rpsp_ros.core.model.upright import Upright
from rpsp_ros.core.phase.direction import backwards, beyond_limit, lit_share, mirrored, rise
from rpsp_ros.core.phase.finish.correction import Doubts
from rpsp_ros.core.phase.finish.finisher import Finisher, usual_slope
from rpsp_ros.core.phase.finish.fit import INSIDE, MODULATION, PHASE, FringeFit, expected_noise, lit_cells
from rpsp_ros.core.phase.finish.ripple import load_ripple_kernel, remove_fine_ripple
from rpsp_ros.core.phase.finish.texture_edges import phase_gradient
from rpsp_ros.core.reasons import Findings, Reason
from rpsp_ros.core.results import PhaseMap, View
from rpsp_ros.core.sequence import step_direction
from rpsp_ros.core.settings import Settings

from . import aliasing
from .faults import other_steps, short_period
from .repeat import Solved, mix_in
from .slow_fringes import SLOW_STEP, load_kernels, mean_square_lag, refit_slow_cells
from .tuned_fit import FringeFitter

_NEAR_LIMIT = 0.85 * MAX_RATE  # radians per frame; points begin to be dropped here
_NEAR_TRACKED_LIMIT = 1.45  # radians per frame; the same, where the uniform frames bear the motion out
_TRACKED_NEARNESS = 0.5  # there errors stay closer to their prediction, as little drift is left
_MAX_NOISE_SHARE = 0.1  # of the squared amplitude; beyond it, first order does not describe the bias
_OUTRUNNING = 1.0  # radians per frame of sideways motion; where the flow is this fast, it explains a mirror


def _noise_bias(fit: FringeFit) -> np.ndarray:
    """(h, w) radians per frame. Noise alone has a step of 2 pi / 3, and pulls a dim cell's towards that."""
    noise_share = np.minimum(fit.scatter * fit.level * CELL**2 / (fit.power + 1), _MAX_NOISE_SHARE)
    return np.where(np.abs(fit.rate) < SLOW_STEP, -noise_share * (fit.rotation[2] + 2 * fit.rate), 0)


class QuarterStepReader:
    """`speckle_lag` is in frames from the stamp."""

    def __init__(self, turned: Upright, settings: Settings, speckle_lag: float, pool: BufferPool) -> None:
        rig, sequence = turned.rig, turned.sequence
        camera = rig.primary.windowed(settings.roi, settings.binning)
        self._settings, self._pool, self._period, self._speckle_lag = (
            settings,
            pool,
            sequence.period,
            speckle_lag,
        )
        self._stated_gamma = rig.known_projector.gamma
        self._crossing, self._rising = (
            crossing(rig, camera, sequence),
            rising_direction(rig, camera, sequence),
        )
        self._finisher = Finisher(camera, settings, (settings.window - 1) / 2, pool)
        self._direction = step_direction(sequence)
        self._fitter = FringeFitter(settings.window, self._direction, pool)
        self.repeat = find_repeat(sequence, settings.window) if settings.method == "rpsp" else None
        if self.repeat is not None:
            self._dim_fitter = FringeFitter(len(self.repeat.places), self.repeat.direction, pool)

    def read(self, view: View, repeat: View | None = None) -> PhaseMap:
        if self._settings.method != "rpsp":
            solved = self._as_published(view)
        elif self.repeat is None or repeat is None:
            solved = self._tuned(self._fitter, view, view.saturated_share > NOTABLE_CLIPPING)
        else:  # what clips in the main window is better taken from the repeat than restored
            dim = self._tuned(self._dim_fitter, repeat, repeat.saturated_share > NOTABLE_CLIPPING)
            main, motions = self._tuned(self._fitter, view, False), (repeat.shift, repeat.flow)
            solved, shift = mix_in(main, view.shift, dim, motions, self.repeat, self._crossing)
            view = replace(view, shift=shift)
        slope = usual_slope(solved.gradient, solved.lit)
        phase = self._finisher.without_edges(solved.pixels, solved.fit.maps[MODULATION], slope)
        return replace(
            self._finisher.phase_map(solved.pixels, phase, solved.rate, view),
            fast_share=lit_share(solved.fast, solved.lit),
            findings=self._findings(solved, view),
        )

    def load_rare_kernels(self, view: View) -> None:
        """Those for surfaces that keep pace with the fringes."""
        if self._settings.method == "rpsp":
            frames = read_only(view.frames)
            load_ripple_kernel()
            load_kernels(
                self._fitter.fit(frames, 0, self._finisher.pixels().intensity), frames, harmonics(1.0)
            )

    def _findings(self, solved: Solved, view: View) -> Findings:
        sideways, lit = self._crossing.rate(view.flow), solved.lit
        findings = mirrored(solved.backwards & (np.abs(sideways) < _OUTRUNNING), lit)
        findings += other_steps(solved.rate, lit, view.shift, self._crossing, self._direction)
        if self._settings.drops(Reason.TOO_FAST):
            findings += beyond_limit(solved.lost, lit)
        return findings + short_period(sideways, solved.lost, lit, self._period)

    def _tuned(self, fitter: FringeFitter, view: View, restore: bool) -> Solved:
        """The fit for each cell's own rate, with its corrections."""
        # The three steps that are left of a saturated pixel cannot tell a gamma's harmonics from its phase.
        pixels, restore = self._finisher.pixels(), restore and view.gamma == 1
        fit = fitter.fit(read_only(view.frames), view.first_step, pixels.intensity, restore, view.gamma)
        rate, tracked = self._follow(fit, view) if view.tracked.any() else (fit.rate, np.False_)
        gradient, lit = phase_gradient(fit.maps), lit_cells(fit)
        if view.gamma != self._stated_gamma:  # an estimate leaves more ripple than a calibration
            remove_fine_ripple(fit, 4, usual_slope(gradient, lit))
        falling, noise = backwards(gradient, self._rising, lit), expected_noise(fit, lit, view.shift)
        nearness = (fit.rate / aliasing.rate_limit(tracked)) ** 2
        lost = self._lost(view, fit, noise, (rate, tracked), falling | (nearness > 1), lit)
        nearness = np.where(tracked, _TRACKED_NEARNESS * nearness, nearness)
        doubts = Doubts(lit, noise, lost, nearness, view.flicker_left if view.flicker_left.size else 0.0)
        self._finisher.correct(fit, gradient, doubts, view, pixels)
        fast = lost | (np.abs(fit.rate) > np.where(tracked, _NEAR_TRACKED_LIMIT, _NEAR_LIMIT))
        return Solved(pixels, fit, gradient, rate - _noise_bias(fit), lit, falling, lost, fast)

    def _as_published(self, view: View) -> Solved:
        """I-BSC or P-BSC. The fit only tells the noise, and where the surface has got to by the speckle
        frame.
        """
        pixels, fringes = self._finisher.pixels(), read_only(view.frames)
        fit = self._fitter.fit(fringes, view.first_step, pixels.intensity)
        gradient, lit = (
            phase_gradient(fit.maps),
            fit.power > (CELL * self._settings.modulation_floor) ** 2 / 2,
        )
        window, phase = (
            (len(fringes) - 4, view.first_step, self._direction),
            self._pool.take("plain phase", fringes.shape[1:]),
        )
        filters = bsc.ibsc_filters(*window)
        bsc.ibsc(fringes, filters, phase, pixels.modulation, pixels.intensity)
        if self._settings.method == "pbsc":
            bsc.pbsc(fringes, *bsc.pbsc_filters(*window), phase)
        fit.maps[PHASE][INSIDE], fit.maps[MODULATION][INSIDE] = phase, pixels.modulation
        fit.noise_gain[:] = np.sum(filters[0] ** 2)
        doubts = Doubts(lit, expected_noise(fit, lit, view.shift), np.zeros_like(lit))
        self._finisher.correct(fit, gradient, doubts, view, pixels)
        falling, rate = (
            backwards(gradient, self._rising, lit),
            cv2.medianBlur(cv2.medianBlur(fit.rate * lit, 5), 5),
        )
        return Solved(
            pixels, fit, gradient, rate, lit, falling, falling, falling | (np.abs(rate) > _NEAR_LIMIT)
        )

    def _lost(
        self,
        view: View,
        fit: FringeFit,
        noise: np.ndarray,
        followed: tuple[np.ndarray, np.ndarray | np.bool_],
        beyond: np.ndarray,
        lit: np.ndarray,
    ) -> np.ndarray:
        """The cells that speed has spoilt. `followed` is what `_follow` gives."""
        (rate, tracked), flow, shift = followed, view.flow, view.shift
        aliased = aliasing.aliased_texture(fit, noise, flow, shift)
        if not view.tracked.size:
            return aliasing.too_fast(fit, beyond, aliased, lit)
        ghosts = aliasing.find_ghosts(fit, noise)
        if aliasing.has_fast_print(flow, lit):  # then a ghost may be one that the flow has missed
            aliased |= ghosts & ~tracked
        lost = aliasing.too_fast(fit, beyond, aliased, lit)
        if tracked.any():
            lost |= aliasing.left_behind(ghosts, flow, shift)
            lost |= aliasing.still_mirrored(rate, self._crossing.rate(shift))
            lost |= aliasing.overtaken(ghosts, shift, view.tracked, self._speckle_lag)
        return lost | aliasing.outvoted(lost, shift, lit)

    def _follow(self, fit: FringeFit, view: View) -> tuple[np.ndarray, np.ndarray]:
        """Mends the fit of the cells that alignment tracked. Gives all rates, and the cells that bore out."""
        predicted, direction = self._crossing.rate(view.shift), fit.rotation[2]
        steps = cv2.medianBlur(np.float32(math.pi / 2) - direction * fit.rate, 3)
        slow = view.tracked & (
            (steps < SLOW_STEP) | (np.abs(math.pi / 2 - direction * predicted) < SLOW_STEP / 2)
        )
        if slow.any():
            frames = read_only(view.frames), read_only(view.uniforms)
            refit_slow_cells(fit, *frames, tuple(map(float, view.uniform_lags)), slow, harmonics(view.gamma))
        falling = rise(phase_gradient(fit.maps), self._rising) < 0
        followed = aliasing.unmirror(fit, falling, predicted, view.tracked)
        # A short arc cannot show its own bias, but steady motion's is known.
        bias = self._crossing.acceleration(view.shift) / 2 * mean_square_lag(fit.count)
        fit.bias[slow] = (bias * fit.power)[slow]
        return followed
