"""One camera's aligned N steps to their wrapped phase, and its other frames to codes."""

import math

import cv2
import numpy as np

from rpsp_ros.core.alignment.warp import RESAMPLED_NOISE
from rpsp_ros.core.coded.layout import Layout
from rpsp_ros.core.coded.results import Reading, View
from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.phase.cell_fit import NOISE_OFFSET
from rpsp_ros.core.phase.depth_edges import drop_flying_pixels
from rpsp_ros.core.phase.fringe_model import harmonics
from rpsp_ros.core.phase.texture_edges import estimate_blur, measure_lever, phase_gradient
from rpsp_ros.core.phase.tuned_fit import BORDER, MISFIT, MODULATION
from rpsp_ros.core.settings import Settings

from . import predicted_error, step_model
from .fit import MEAN_LEVEL, fit_coarse, fit_fine, read_stripes, step_fit, with_harmonics
from .harmonic import second_harmonic

OUT_OF_STEP = (
    "the frames do not follow the cycle: one is missing or out of order, or the scene moves too fast"
)
_GAMMA = (
    "the fringes are not sinusoids, which ripples the depth of three steps; most of it is taken out, and "
    "rpsp gamma and rpsp response measure what the rig needs for the rest"
)
_LIT = 5.0  # grey levels of amplitude; dimmer cells have no say in what holds for the whole image
_MID_GREY = 64.0
_MAX_CURVATURE = 0.06  # radians, on top of the noise; more is a depth edge
_MAX_CURVATURE_UNALIGNED = 0.4  # radians; ghosts and ripple bend the phase by as much
_MAX_USUAL_MISFIT = (
    0.2**2
)  # over the squared amplitude; a frame in the wrong place leaves 0.35 squared or more
_HARMONIC_LEFT = 0.1  # of the second harmonic, as radians, where three steps or a rate are fitted beside it
_NEAR_LIMIT = 0.9  # of the rate's limit
_BACKWARDS = -0.2  # the mean sign of the phase's slope over 3x3 cells


class FringeReader:
    """`rising` (h, w, 2) is the way in which the phase rises on any lit surface, where that is known."""

    def __init__(
        self, layout: Layout, settings: Settings, gamma: float, rising: np.ndarray | None, pool: BufferPool
    ) -> None:
        self._layout, self._settings, self._gamma, self._rising, self._pool = (
            layout,
            settings,
            gamma,
            rising,
            pool,
        )
        self._fine, self._corrects = layout.groups[0], settings.method == "rpsp"
        self._rates = step_model.tabulated_rates(self._fine.group)
        self._fits = [step_fit(steps.group, self._rates) for steps in (self._fine, *layout.coarse_groups)]
        filters = self._fits[0].table[:, 0, step_model.COSINE :]
        self._noise_gains = np.square(filters).sum(axis=(1, 2)) / 2

    def read(self, view: View) -> Reading:
        shape, take, rate = view.frames.shape[1:], self._pool.take, np.ascontiguousarray(view.motion[..., 2])
        bordered = (shape[0] + 2 * BORDER, shape[1] + 2 * BORDER)
        rows = np.rint(np.interp(np.nan_to_num(rate), self._rates[[0, -1]], (0, step_model.ROWS - 1))).astype(
            np.int32
        )
        maps = take("step maps", (4, *bordered), border=np.nan)
        shares = self._harmonics(view, rows)
        codes = self._fit(view, rows, shares, maps)

        centres = maps[:, BORDER + CELL // 2 : -BORDER : CELL, BORDER + CELL // 2 : -BORDER : CELL]
        lit = centres[MODULATION] > _LIT
        cells = np.zeros((*rate.shape, 4), np.float32)
        resampled = (view.motion[..., 0] != 0) | (view.motion[..., 1] != 0)
        cells[..., predicted_error.NOISE] = view.noise * np.where(resampled, RESAMPLED_NOISE, 1)
        cells[..., predicted_error.NOISE_GAIN] = self._noise_gains[rows]
        usual = _usual_misfit(centres[:, lit], cells[lit, predicted_error.NOISE])
        gradient, lever = phase_gradient(maps), take("step lever", bordered, border=0)
        backwards, lost = self._backwards(gradient, lit), self._beyond_limit(rate, 0.99)
        doubtful = (rate != 0) | (len(self._fine.group.places) == 3)
        cells[..., predicted_error.VARIANCE] = doubtful * (_HARMONIC_LEFT * shares[0]) ** 2
        cells[backwards | lost, predicted_error.VARIANCE] = math.inf
        if self._corrects:
            measure_lever(maps, gradient, lever)
            noise = cells[..., predicted_error.NOISE] * cells[..., predicted_error.NOISE_GAIN]
            noise = np.sqrt(noise * (_MID_GREY + NOISE_OFFSET))
            cells[..., predicted_error.BLUR] = estimate_blur(maps, lever, gradient, noise, resampled)

        rough = take("rough step phase", bordered, border=np.nan)
        phase, sigma, modulation = (take(f"step {name}", shape) for name in ("phase", "sigma", "modulation"))
        intensity = take("step intensity", shape, np.uint8)
        limits = (float(self._settings.modulation_floor), usual if self._corrects else math.inf)
        predicted_error.correct_phase(maps, lever, cells, limits, (rough, sigma, modulation, intensity))
        curvature = _MAX_CURVATURE if self._corrects else _MAX_CURVATURE_UNALIGNED
        drop_flying_pixels(
            rough, maps[MODULATION], sigma, curvature, take("steps", bordered, np.uint8, 0), phase
        )
        fast = lit & (self._beyond_limit(rate, _NEAR_LIMIT) | (backwards & (rate != 0)))
        problem = self._problem(usual, (backwards & lit).sum() / max(lit.sum(), 1))
        return Reading(
            phase,
            sigma,
            modulation,
            intensity,
            codes,
            rate,
            fast.sum() / max(lit.sum(), 1),
            problem,
            _GAMMA if self._gamma == 1 and shares[0] and len(self._fine.group.places) == 3 else "",
        )

    def _harmonics(self, view: View, rows: np.ndarray) -> tuple[float, ...]:
        """The fringes' harmonics from the second on, as shares of the fundamental."""
        if not self._corrects:
            return (0.0,)
        if self._gamma != 1:
            return harmonics(self._gamma)
        return (second_harmonic(view.frames[self._fine.frames], self._fits[0], rows),)

    def _fit(self, view: View, rows: np.ndarray, shares: tuple[float, ...], maps: np.ndarray) -> np.ndarray:
        """Fills the maps, and gives the codes."""
        layout, frames, fine = self._layout, read_only(view.frames), self._fine.group
        fits = [with_harmonics(fit, shares) for fit in self._fits]
        fit_fine(frames[self._fine.frames], fits[0], rows, maps)
        coarse, stripes = layout.coarse_groups, layout.stripes
        codes = self._pool.take("codes", (len(coarse) + len(stripes), *frames.shape[1:]), np.uint8)
        nearest = min(coarse, key=lambda steps: abs(steps.time), default=None)
        for steps, fit, code in zip(coarse, fits[1:], codes, strict=False):
            roles = (steps.group.brightness == fine.brightness, len(fine.places) == 3 and steps is nearest)
            fit_coarse(frames[steps.frames], fit, rows, maps, roles, code)
        if stripes:
            read_stripes(frames[stripes.start : stripes.stop], maps, codes[len(coarse) :])
        return codes

    def _beyond_limit(self, rate: np.ndarray, share: float) -> np.ndarray:
        low, high = step_model.rate_limits(self._fine.group)
        return (rate < share * low) | (rate > share * high)

    def _backwards(self, gradient: np.ndarray, lit: np.ndarray) -> np.ndarray:
        """Cells whose phase falls where it must rise: motion that outruns the steps mirrors it."""
        if self._rising is None:
            return np.zeros_like(lit)
        rise = gradient[..., 0] * self._rising[..., 0] + gradient[..., 1] * self._rising[..., 1]
        return cv2.blur(np.sign(rise) * lit, (3, 3)) < _BACKWARDS

    def _problem(self, usual_misfit: float, backwards_share: float) -> str:
        if self._corrects and usual_misfit > _MAX_USUAL_MISFIT:
            return OUT_OF_STEP
        if backwards_share > 0.5:
            return (
                "the fringes run the wrong way: the frames are not in the patterns' order, the projector "
                "mirrors its images, or the scene moves far too fast"
            )
        return ""


def _usual_misfit(samples: np.ndarray, noise: np.ndarray) -> float:
    """What most pixels (4, samples) of the maps have beyond their noise, over their squared amplitude."""
    excess = (samples[MISFIT] - noise * (samples[MEAN_LEVEL] + NOISE_OFFSET)) / samples[MODULATION] ** 2
    excess = excess[np.isfinite(excess)]
    return max(float(np.median(excess)), 0.0) if len(excess) else 0.0
