"""The second stage: aligned fringes to wrapped phase."""

import cv2
import numpy as np

from rpsp_ros.core.geometry.cells import CELL, grid_shape
from rpsp_ros.core.geometry.tables import rising_direction
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.results import AlignedFrames, PhaseMap, check_array
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.sequence import Sequence, step_direction
from rpsp_ros.core.settings import Settings
from rpsp_ros.core.unwrapping.stereo.secondary import SecondaryReader

from . import bsc
from .cell_fit import NOISE_OFFSET
from .clipped import NOTABLE_CLIPPING
from .depth_edges import drop_flying_pixels
from .fringe_model import MAX_RATE, harmonics
from .predicted_error import correct_phase, expected_noise, too_fast
from .texture_edges import estimate_blur, measure_lever, phase_gradient
from .tuned_fit import BORDER, MODULATION, FringeFit, FringeFitter

_NEAR_LIMIT = 0.85 * MAX_RATE  # radians per frame; points begin to be dropped here
_MAX_CURVATURE = 0.12  # radians of second difference; the usual blur rounds such a bend off by 0.2 mm
_MAX_CURVATURE_WITH_GHOSTS = 0.4  # radians; unaligned texture leaves this much on a smooth surface
_MID_GREY = 64  # grey levels; the usual mean of a well exposed fringe
_BACKWARDS_MAJORITY = 0.2  # by which falling phase must outnumber rising in 3x3 cells; edges flip single ones
_MOSTLY_BACKWARDS = 0.5  # share of the lit cells; no local motion explains that many
_MOSTLY_LOST = 0.8  # share of the lit cells; the rest are then more likely aliased than slow
_NOMINAL_NOISE = 1.0  # grey levels, for the methods that do not measure it


class PhaseSolver:
    def __init__(self, rig: Rig, sequence: Sequence, settings: Settings, pool: BufferPool) -> None:
        camera = rig.primary.windowed(settings.roi, settings.binning)
        self._settings, self._pool, self._shape = settings, pool, grid_shape(camera)
        self._direction = step_direction(sequence)
        self._rising = rising_direction(rig, camera, sequence)
        self._fitter = FringeFitter(settings.window, self._direction, harmonics(rig.projector.gamma), pool)
        self._secondary = SecondaryReader(rig, sequence, settings, pool)

    def solve(self, aligned: AlignedFrames) -> PhaseMap:
        shape, take = self._shape, self._pool.take
        check_array("fringes", aligned.fringes, (self._settings.window, *shape), np.uint16)
        for name, motion in (("flow", aligned.flow), ("shift", aligned.shift)):
            check_array(name, motion, (shape[0] // CELL, shape[1] // CELL, 2), np.float32)
        bordered = (shape[0] + 2 * BORDER, shape[1] + 2 * BORDER)
        rough_phase = take("rough phase", bordered, border=np.nan)
        phase, sigma, modulation = (take(name, shape) for name in ("phase", "phase sigma", "modulation"))
        intensity = take("intensity", shape, np.uint8)

        fringes, out = read_only(aligned.fringes), (rough_phase, sigma, modulation)
        clipped = self._settings.method == "rpsp" and aligned.saturated_share > NOTABLE_CLIPPING
        fit = self._fitter.fit(fringes, aligned.first_step, intensity, clipped)
        gradient = phase_gradient(fit.maps)
        lit = fit.power > (CELL * self._settings.modulation_floor) ** 2 / 2
        backwards = self._backwards(gradient, lit)
        if self._settings.method == "rpsp":
            lost = self._correct(fit, gradient, lit, backwards, aligned, intensity, out)
            rate, max_curvature = fit.rate, _MAX_CURVATURE
        else:
            # The fit only tells unwrapping where the surface has got to by the speckle frame.
            self._as_published(fringes, aligned.first_step, intensity, out)
            lost = backwards
            rate, max_curvature = (
                cv2.medianBlur(cv2.medianBlur(fit.rate * lit, 5), 5),
                _MAX_CURVATURE_WITH_GHOSTS,
            )
        rough = take("rough", bordered, np.uint8, border=0)
        drop_flying_pixels(rough_phase, fit.maps[MODULATION], sigma, max_curvature, rough, phase)
        fast = lit & ((np.abs(rate) > _NEAR_LIMIT) | lost)
        return PhaseMap(
            stamp=aligned.stamp,
            phase=phase,
            sigma=sigma,
            modulation=modulation,
            intensity=intensity,
            rate=rate,
            flow=aligned.flow,
            shift=aligned.shift,
            speckle=aligned.speckle,
            speckle_lag=aligned.speckle_lag,
            secondary=self._secondary.read(aligned),
            saturated_share=aligned.saturated_share,
            fast_share=float(fast.sum() / max(lit.sum(), 1)),
            flicker=aligned.flicker,
            problem=aligned.problem or _problem(backwards, lost, lit),
        )

    def _correct(
        self,
        fit: FringeFit,
        gradient: np.ndarray,
        lit: np.ndarray,
        backwards: np.ndarray,
        aligned: AlignedFrames,
        intensity: np.ndarray,
        out: tuple[np.ndarray, ...],
    ) -> np.ndarray:
        """Fills `out`, and gives the cells that moved too fast for it."""
        resampled = (aligned.shift[..., 0] != 0) | (aligned.shift[..., 1] != 0)
        noise = expected_noise(fit, lit, resampled)
        lever = self._pool.take("lever", fit.maps.shape[1:], border=0)
        measure_lever(fit.maps, gradient, lever)
        modulation_noise = np.sqrt(noise * (_MID_GREY + NOISE_OFFSET) * fit.noise_gain)
        blur = estimate_blur(fit.maps, lever, gradient, modulation_noise, resampled)
        lost = too_fast(fit, lit, backwards, aligned.flow, aligned.shift)
        flicker = aligned.flicker_left if aligned.flicker_left.shape == noise.shape else np.zeros_like(noise)
        correct_phase(
            fit, lever, blur, intensity, noise, flicker, ~lost, self._settings.modulation_floor, out
        )
        return lost

    def _as_published(
        self, fringes: np.ndarray, first_step: int, intensity: np.ndarray, out: tuple[np.ndarray, ...]
    ) -> None:
        rough_phase, sigma, modulation = out
        order, phase = len(fringes) - 4, self._pool.take("plain phase", self._shape)
        filters = bsc.ibsc_filters(order, first_step, self._direction)
        bsc.ibsc(fringes, filters, phase, modulation, intensity)
        if self._settings.method == "pbsc":
            bsc.pbsc(fringes, *bsc.pbsc_filters(order, first_step, self._direction), phase)
        with np.errstate(divide="ignore"):
            np.divide(_NOMINAL_NOISE * np.linalg.norm(filters[0]), modulation, out=sigma)
        np.copyto(phase, np.nan, where=~(modulation > self._settings.modulation_floor))
        rough_phase[BORDER:-BORDER, BORDER:-BORDER] = phase

    def _backwards(self, gradient: np.ndarray, lit: np.ndarray) -> np.ndarray:
        """Cells whose phase falls where it must rise: motion past pi/2 per frame mirrors it."""
        rise = gradient[..., 0] * self._rising[..., 0] + gradient[..., 1] * self._rising[..., 1]
        return cv2.blur(np.sign(rise) * lit, (3, 3)) < -_BACKWARDS_MAJORITY


def _problem(backwards: np.ndarray, lost: np.ndarray, lit: np.ndarray) -> str:
    if (backwards & lit).sum() > _MOSTLY_BACKWARDS * lit.sum():
        return (
            "the fringes run the wrong way: the cycle's shift direction is reversed (try F0, F3, F2, F1), "
            "or the scene moves far too fast"
        )
    if (lost & lit).sum() > _MOSTLY_LOST * lit.sum():
        return "the scene moves beyond the method's speed limit"
    return ""
