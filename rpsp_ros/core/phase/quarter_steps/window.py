"""One window of aligned fringes to its phase, before depth edges are cut out of it."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core.geometry.cell_maps import moves
from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.geometry.tables import rising_direction
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.model import bsc
from rpsp_ros.core.model.clipped import NOTABLE_CLIPPING
from rpsp_ros.core.model.crossing import crossing
from rpsp_ros.core.model.fringe_model import MAX_RATE, harmonics
from rpsp_ros.core.phase.finish.predicted_error import CellErrors, correct_phase, expected_noise, lit_cells
from rpsp_ros.core.phase.finish.texture_edges import estimate_blur, measure_lever, phase_gradient
from rpsp_ros.core.results import AlignedFrames
from rpsp_ros.core.rig import Device, Rig
from rpsp_ros.core.sequence import Sequence
from rpsp_ros.core.settings import Settings

from . import aliasing
from .slow_fringes import SLOW_STEP, load_kernels, mean_square_lag, refit_slow_cells
from .tuned_fit import BORDER, FringeFit, FringeFitter

_NEAR_LIMIT = 0.85 * MAX_RATE  # radians per frame; points begin to be dropped here
_NEAR_TRACKED_LIMIT = 1.45  # radians per frame; the same, where the uniform frames bear the motion out
_TRACKED_NEARNESS = 0.5  # there errors stay closer to their prediction, as little drift is left
_TYPICAL_LEVEL = 80  # grey levels; the mean of a well exposed fringe, with the read noise's offset
_FILLED_GAIN = 12.0  # times the variance that the worst restored pixels of a cell have on top
_MAX_NOISE_SHARE = 0.1  # of the squared amplitude; beyond it, first order does not describe the bias
_NOMINAL_NOISE = 1.0  # grey levels, for the methods that do not measure it


class Pixels(NamedTuple):
    phase: np.ndarray  # with a border
    sigma: np.ndarray
    modulation: np.ndarray
    intensity: np.ndarray


class Solved(NamedTuple):
    """A window's pixels and its fit, and what holds for each cell (h, w)."""

    pixels: Pixels
    fit: FringeFit
    gradient: np.ndarray
    rate: np.ndarray
    lit: np.ndarray
    backwards: np.ndarray
    lost: np.ndarray  # to speed
    fast: np.ndarray  # lost, or nearly


def _noise_bias(fit: FringeFit) -> np.ndarray:
    """(h, w) radians per frame. Noise alone has a step of 2 pi / 3, and pulls a dim cell's towards that."""
    noise_share = np.minimum(fit.scatter * fit.level * CELL**2 / (fit.power + 1), _MAX_NOISE_SHARE)
    return np.where(np.abs(fit.rate) < SLOW_STEP, -noise_share * (fit.rotation[2] + 2 * fit.rate), 0)


class WindowSolver:
    """For windows of `count` fringes that step in `direction`."""

    def __init__(
        self,
        rig: Rig,
        camera: Device,
        sequence: Sequence,
        settings: Settings,
        shape: tuple[int, int],
        pool: BufferPool,
    ) -> None:
        self._settings, self._pool, (count, self._direction) = settings, pool, shape
        self._shares, self.crossing = harmonics(rig.known_projector.gamma), crossing(rig, camera, sequence)
        self._rising = rising_direction(rig, camera, sequence)
        self._fitter = FringeFitter(count, self._direction, self._shares, pool)

    def tuned(self, aligned: AlignedFrames) -> Solved:
        """The fit for each cell's own rate, with its corrections."""
        pixels, fringes = self._pixels(aligned), read_only(aligned.fringes)
        fit = self._fitter.fit(
            fringes, aligned.first_step, pixels.intensity, aligned.saturated_share > NOTABLE_CLIPPING
        )
        rate, tracked = self._follow(fit, aligned) if aligned.tracked.any() else (fit.rate, np.False_)
        gradient, lit = phase_gradient(fit.maps), lit_cells(fit)
        if not lit.any():  # as in the blank set that warms a stage up
            load_kernels(fit, fringes, self._shares)
        backwards = aliasing.backwards(aliasing.rise(gradient, self._rising), lit)

        resampled = moves(aligned.shift)
        noise, nearness = expected_noise(fit, lit, resampled), (fit.rate / aliasing.rate_limit(tracked)) ** 2
        lost = self._lost(aligned, fit, noise, (rate, tracked), backwards | (nearness > 1), lit)
        lever = self._pool.take("lever", fit.maps.shape[1:], border=0)
        measure_lever(fit.maps, gradient, lever)
        gain = fit.noise_gain * (1 + _FILLED_GAIN * fit.filled)
        blur = estimate_blur(fit.maps, lever, gradient, np.sqrt(noise * _TYPICAL_LEVEL * gain), resampled)
        flicker = aligned.flicker_left if aligned.flicker_left.size else np.zeros_like(noise)
        errors = CellErrors(
            noise, blur, flicker, np.where(tracked, _TRACKED_NEARNESS * nearness, nearness), ~lost
        )
        correct_phase(fit, lever, errors, self._settings.modulation_floor, pixels)
        fast = lost | (np.abs(fit.rate) > np.where(tracked, _NEAR_TRACKED_LIMIT, _NEAR_LIMIT))
        return Solved(pixels, fit, gradient, rate - _noise_bias(fit), lit, backwards, lost, fast)

    def as_published(self, aligned: AlignedFrames) -> Solved:
        """I-BSC or P-BSC. The fit only tells unwrapping where the surface has got to by the speckle frame."""
        pixels, fringes = self._pixels(aligned), read_only(aligned.fringes)
        fit = self._fitter.fit(fringes, aligned.first_step, pixels.intensity)
        gradient, lit = (
            phase_gradient(fit.maps),
            fit.power > (CELL * self._settings.modulation_floor) ** 2 / 2,
        )
        order, phase = len(fringes) - 4, self._pool.take("plain phase", fringes.shape[1:])
        filters = bsc.ibsc_filters(order, aligned.first_step, self._direction)
        bsc.ibsc(fringes, filters, phase, pixels.modulation, pixels.intensity)
        if self._settings.method == "pbsc":
            bsc.pbsc(fringes, *bsc.pbsc_filters(order, aligned.first_step, self._direction), phase)
        with np.errstate(divide="ignore"):
            np.divide(_NOMINAL_NOISE * np.linalg.norm(filters[0]), pixels.modulation, out=pixels.sigma)
        np.copyto(phase, np.nan, where=~(pixels.modulation > self._settings.modulation_floor))
        pixels.phase[BORDER:-BORDER, BORDER:-BORDER] = phase
        lost = aliasing.backwards(aliasing.rise(gradient, self._rising), lit)
        rate = cv2.medianBlur(cv2.medianBlur(fit.rate * lit, 5), 5)
        return Solved(pixels, fit, gradient, rate, lit, lost, lost, lost | (np.abs(rate) > _NEAR_LIMIT))

    def _pixels(self, aligned: AlignedFrames) -> Pixels:
        shape, take = aligned.fringes.shape[1:], self._pool.take
        phase = take("rough phase", (shape[0] + 2 * BORDER, shape[1] + 2 * BORDER), border=np.nan)
        return Pixels(
            phase, take("phase sigma", shape), take("modulation", shape), take("intensity", shape, np.uint8)
        )

    def _lost(
        self,
        aligned: AlignedFrames,
        fit: FringeFit,
        noise: np.ndarray,
        followed: tuple[np.ndarray, np.ndarray | np.bool_],
        beyond: np.ndarray,
        lit: np.ndarray,
    ) -> np.ndarray:
        """The cells that speed has spoilt. `followed` is what `_follow` gives."""
        (rate, tracked), flow, shift = followed, aligned.flow, aligned.shift
        aliased = aliasing.aliased_texture(fit, noise, flow, shift)
        if not aligned.tracked.size:
            return aliasing.too_fast(fit, beyond, aliased, lit)
        ghosts = aliasing.find_ghosts(fit, noise)
        if aliasing.has_fast_print(flow, lit):  # then a ghost may be one that the flow has missed
            aliased |= ghosts & ~tracked
        lost = aliasing.too_fast(fit, beyond, aliased, lit)
        if tracked.any():
            lost |= aliasing.left_behind(ghosts, flow, shift)
            lost |= aliasing.still_mirrored(rate, self.crossing.rate(shift))
            lost |= aliasing.overtaken(ghosts, shift, aligned.tracked, aligned.speckle_lag)
        return lost | aliasing.outvoted(lost, shift, lit)

    def _follow(self, fit: FringeFit, aligned: AlignedFrames) -> tuple[np.ndarray, np.ndarray]:
        """Mends the fit of the cells that alignment tracked. Gives all rates, and the cells that bore out."""
        predicted = self.crossing.rate(aligned.shift)
        steps = cv2.medianBlur(np.float32(math.pi / 2) - self._direction * fit.rate, 3)
        slow = aligned.tracked & (
            (steps < SLOW_STEP) | (np.abs(math.pi / 2 - self._direction * predicted) < SLOW_STEP / 2)
        )
        if slow.any():
            frames = read_only(aligned.fringes), read_only(aligned.uniforms)
            refit_slow_cells(fit, *frames, tuple(map(float, aligned.uniform_lags)), slow, self._shares)
        falling = aliasing.rise(phase_gradient(fit.maps), self._rising) < 0
        followed = aliasing.unmirror(fit, falling, predicted, aligned.tracked)
        # A short arc cannot show its own bias, but steady motion's is known.
        bias = self.crossing.acceleration(aligned.shift) / 2 * mean_square_lag(fit.count)
        fit.bias[slow] = (bias * fit.power)[slow]
        return followed
