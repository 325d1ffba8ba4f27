"""One camera's aligned N steps to their wrapped phase, and its other frames to codes."""

import math

import cv2
import numpy as np

from rpsp_ros.core.alignment.warp import RESAMPLED_NOISE
from rpsp_ros.core.coded.results import Reading, View
from rpsp_ros.core.geometry.cell_maps import grown, moves
from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.model.cell_fit import NOISE_OFFSET
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.model.step_model import rate_limits
from rpsp_ros.core.phase.coded.predicted_error import BLUR, NOISE, NOISE_GAIN, VARIANCE, correct_phase
from rpsp_ros.core.phase.finish.depth_edges import drop_flying_pixels
from rpsp_ros.core.phase.finish.texture_edges import estimate_blur, measure_lever, phase_gradient
from rpsp_ros.core.phase.quarter_steps.tuned_fit import BORDER, MISFIT, MODULATION
from rpsp_ros.core.settings import Settings

from .fit import MEAN_LEVEL
from .groups import GroupsFit, GroupsFitter

_LIT = 5.0  # grey levels of amplitude; dimmer cells have no say in what holds for the whole image
_MID_GREY = 64.0  # the level at which the modulation's noise is taken
_MAX_CURVATURE = 0.06  # radians, on top of the noise; more is a depth edge
_MAX_CURVATURE_UNALIGNED = 0.4  # radians; ghosts and ripple bend the phase by as much
_MAX_MISFIT = 0.2  # of the amplitude; a frame in the wrong place leaves about 0.35
_MAX_MISFIT_UNALIGNED = 0.3  # likewise; motion that is left in leaves 0.2 at a sixth of a step per frame
_HARMONIC_LEFT = 0.08  # of the second harmonic, as radians, where three steps or a rate are fitted beside it
_FEW_STEPS = 6  # up to so many, the usual misfit is unsteady light, which reaches the phase; else harmonics
_UNEXPLAINED = 0.06  # of the amplitude, in most of 5x5 cells; the right motion leaves far less
_HARMONIC_MISFIT = 0.4  # of the second harmonic; it changes with the focus, and is taken out as one number
_NEAR_LIMIT = 0.85  # of the rate's limit; faster cells count as fast
_AT_LIMIT = 0.95  # likewise; the search stops at the limit, so these cells may be faster still
_MOST_LOST = 0.6  # of the lit cells; the motions of the rest then fit by chance
_BACKWARDS = -0.2  # the mean sign of the phase's slope over 3x3 cells; noise in a few does not reach it
_CENTRES = np.s_[:, BORDER + CELL // 2 : -BORDER : CELL, BORDER + CELL // 2 : -BORDER : CELL]

_OUT_OF_STEP = (
    "the frames do not follow the cycle: one is missing or out of order, or the scene moves too fast"
)
_MIRRORED = (
    "the fringes run the wrong way: the frames are not in the patterns' order, the projector mirrors its "
    "images, or the scene moves far too fast"
)
_FLICKER = (
    "the light flickers, which ripples the depth and is not taken out of these patterns; shade the scene, or "
    "use the default cycle"
)
_GAMMA = (
    "the fringes are not sinusoids, which ripples the depth of three steps; most of it is taken out, and "
    "rpsp gamma and rpsp response measure what the rig needs for the rest"
)


class FringeReader:
    """`rising` (h, w, 2) is the way in which the phase rises on any lit surface, where that is known."""

    def __init__(
        self, layout: Layout, settings: Settings, gamma: float, rising: np.ndarray | None, pool: BufferPool
    ) -> None:
        self._min_modulation, self._corrects = float(settings.modulation_floor), settings.method == "rpsp"
        self._fine, self._gamma, self._rising, self._pool = layout.groups[0].group, gamma, rising, pool
        self._fitter = GroupsFitter(layout, gamma if self._corrects else None, pool)

    def read(self, view: View) -> Reading:
        rate = np.ascontiguousarray(view.motion[..., 2])
        fit = self._fitter.fit(read_only(view.frames), rate)
        lit, gradient = fit.maps[_CENTRES][MODULATION] > _LIT, phase_gradient(fit.maps)
        backwards = self._backwards(gradient, lit)
        cells, lever = self._error_model(view, fit, gradient)
        misfit = _excess_misfit(fit.maps[_CENTRES], cells[..., NOISE])
        usual = max(float(np.median(misfit[lit])), 0.0) if lit.any() else 0.0
        lost = backwards | self._too_fast(view.motion, misfit * lit, fit.harmonic)
        cells[lost, VARIANCE] = math.inf
        cells[..., VARIANCE] += fit.flicker**2  # twice the mean, as dim pixels get more of it
        if len(self._fine.places) <= _FEW_STEPS:
            cells[..., VARIANCE] += usual * fit.noise_gain
        maps = self._corrected(fit.maps, lever, cells, usual if self._corrects else math.inf)
        fast = lit & (self._beyond(rate, _NEAR_LIMIT) | (lost & view.motion.any()))
        lit_cells = max(int(lit.sum()), 1)
        problem = self._problem(fit, np.sum(backwards & lit) / lit_cells, np.sum(lost & lit) / lit_cells)
        problem = problem and (_FLICKER if fit.flicker else problem)
        unknown_gamma = self._gamma == 1 and fit.harmonic and len(self._fine.places) == 3
        warning = _FLICKER if fit.flicker else _GAMMA if unknown_gamma else ""
        return Reading(*maps, fit.codes, rate, fast.sum() / lit_cells, problem, warning, fit.flicker)

    def _error_model(self, view: View, fit: GroupsFit, gradient: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cells (h, w, 4) of `correct_phase`, and the lever of the texture's edges."""
        resampled = moves(view.motion)
        cells = np.zeros((*resampled.shape, 4), np.float32)
        cells[..., NOISE] = view.noise * np.where(resampled, RESAMPLED_NOISE, 1)
        cells[..., NOISE_GAIN] = fit.noise_gain
        beside_harmonic = (view.motion[..., 2] != 0) | (len(self._fine.places) == 3)
        cells[..., VARIANCE] = beside_harmonic * (_HARMONIC_LEFT * fit.harmonic) ** 2
        lever = self._pool.take("step lever", fit.maps.shape[1:], border=0)
        if self._corrects:
            measure_lever(fit.maps, gradient, lever)
            noise = np.sqrt(cells[..., NOISE] * fit.noise_gain * (_MID_GREY + NOISE_OFFSET))
            cells[..., BLUR] = estimate_blur(fit.maps, lever, gradient, noise, resampled)
        return cells, lever

    def _corrected(
        self, maps: np.ndarray, lever: np.ndarray, cells: np.ndarray, usual_misfit: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The phase without flying pixels, its sigma, the modulation and the intensity."""
        take, bordered = self._pool.take, maps.shape[1:]
        shape = (bordered[0] - 2 * BORDER, bordered[1] - 2 * BORDER)
        rough, intensity = take("rough phase", bordered, border=np.nan), take("intensity", shape, np.uint8)
        phase, sigma, modulation = (take(name, shape) for name in ("phase", "phase sigma", "modulation"))
        correct_phase(
            maps, lever, cells, (self._min_modulation, usual_misfit), (rough, sigma, modulation, intensity)
        )
        curvature = _MAX_CURVATURE if self._corrects else _MAX_CURVATURE_UNALIGNED
        drop_flying_pixels(
            rough, maps[MODULATION], sigma, curvature, take("steps", bordered, np.uint8, 0), phase
        )
        return phase, sigma, modulation, intensity

    def _too_fast(self, motion: np.ndarray, misfit: np.ndarray, harmonic: float) -> np.ndarray:
        """The cells around those that are at the rate's limit, or whose motion does not explain them."""
        moving = grown(moves(motion) | (motion[..., 2] != 0))
        unexplained = cv2.medianBlur(misfit, 5) > _UNEXPLAINED**2 + (_HARMONIC_MISFIT * harmonic) ** 2
        return grown((moving & unexplained) | self._beyond(motion[..., 2], _AT_LIMIT))

    def _beyond(self, rate: np.ndarray, share_of_limit: float) -> np.ndarray:
        low, high = rate_limits(self._fine)
        return (rate < share_of_limit * low) | (rate > share_of_limit * high)

    def _backwards(self, gradient: np.ndarray, lit: np.ndarray) -> np.ndarray:
        """Cells whose phase falls where it must rise: motion that outruns the steps mirrors it."""
        if self._rising is None:
            return np.zeros_like(lit)
        rise = gradient[..., 0] * self._rising[..., 0] + gradient[..., 1] * self._rising[..., 1]
        return cv2.blur(np.sign(rise) * lit, (3, 3)) < _BACKWARDS

    def _problem(self, fit: GroupsFit, backwards_share: float, lost_share: float) -> str:
        if fit.worst_misfit > (_MAX_MISFIT if self._corrects else _MAX_MISFIT_UNALIGNED):
            return _OUT_OF_STEP
        if backwards_share > 0.5:
            return _MIRRORED
        return "the scene moves beyond the method's speed limit" if lost_share > _MOST_LOST else ""


def _excess_misfit(samples: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """What samples (4, h, w) of the maps have beyond their noise, over their squared amplitude."""
    excess = samples[MISFIT] - noise * (samples[MEAN_LEVEL] + NOISE_OFFSET)
    return np.nan_to_num(excess / np.maximum(samples[MODULATION], _LIT) ** 2)
