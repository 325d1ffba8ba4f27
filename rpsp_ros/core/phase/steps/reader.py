"""One camera's aligned N steps to their wrapped phase, and its other frames to codes."""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core.geometry.cell_maps import grown, moves, speed_of
from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.memory import Slot
from rpsp_ros.core.model.cell_fit import SURELY_LIT
from rpsp_ros.core.model.clipped import NOTABLE_CLIPPING
from rpsp_ros.core.model.gamma import harmonics
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.model.step_model import rate_limits
from rpsp_ros.core.phase.direction import backwards, beyond_limit, lit_share, mirrored
from rpsp_ros.core.phase.finish.correction import Doubts
from rpsp_ros.core.phase.finish.finisher import Finisher, usual_slope
from rpsp_ros.core.phase.finish.fit import MODULATION, FringeFit, excess_misfit, lit_cells, usual_misfit
from rpsp_ros.core.phase.finish.ripple import load_ripple_kernel, remove_fine_ripple, remove_ripple
from rpsp_ros.core.phase.finish.texture_edges import phase_gradient
from rpsp_ros.core.phase.stripes import Bits
from rpsp_ros.core.reasons import Fault, Findings, Reason, found
from rpsp_ros.core.results import PhaseMap, View, check_array
from rpsp_ros.core.rig import Device
from rpsp_ros.core.settings import Settings

from .groups import GroupsFit, GroupsFitter
from .lag import exposure_lag

_MAX_MISFIT = 0.2  # of the amplitude; a frame in the wrong place leaves about 0.35
_MAX_MISFIT_UNALIGNED = 0.3  # likewise; motion that is left in leaves 0.2 at a sixth of a step per frame
_HARMONIC_LEFT = 0.08  # of the second harmonic, as radians, where three steps or a rate are fitted beside it
_FLICKER_LEFT = 0.3  # of the flicker, as radians: the room's light does not follow the mean level exactly
_NOTABLE_FLICKER = 0.06  # of the amplitude; what is left of less is lost in the noise
_FEW_STEPS = 6  # up to so many, the usual misfit is unsteady light, which reaches the phase; else harmonics
_UNEXPLAINED = 0.06  # of the amplitude, in most of 5x5 cells; the right motion leaves far less
# A motion that leaves such a misfit may be the alias of one beyond the limit, unless it is slower than these.
_FAST_SHIFT, _FAST_RATE = 2.0, 0.5  # pixels per frame, and share of the rate's limit
_OUTRUN = 0.1  # share of the lit cells that are lost to speed; the rims of slower things stay under it
_NEAR_LIMIT = 0.85  # of the rate's limit; faster cells count as fast
_AT_LIMIT = 0.95  # likewise; the search stops at the limit, so these cells may be faster still

_TELLING_STEPS = 5  # with fewer, most of any change of the light passes for the fringe and leaves no misfit
_GROWTH = 1.5  # of the usual misfit's variance; chance changes it by less from set to set
_LEAST_MISFIT = 0.005  # of the amplitude; unsteady light that is worth taking out leaves twice as much


class _Calm(NamedTuple):
    """A set whose light was examined, and found steady."""

    gamma: float
    bits: Bits | None
    usual_misfit: float


def _usual_misfit(fit: FringeFit) -> float:
    return usual_misfit(fit, fit.scatter, lit_cells(fit))


class StepReader:
    """`rising` (h, w, 2) is the way in which the phase rises on any lit surface, where that is known."""

    def __init__(
        self,
        layout: Layout,
        camera: Device,
        settings: Settings,
        gamma: float,
        rising: np.ndarray | None,
        pool: BufferPool,
    ) -> None:
        self._layout, self._settings, self._gamma, self._rising = layout, settings, gamma, rising
        self._fine, self._corrects = layout.groups[0].group, settings.method == "rpsp"
        self._fitter = GroupsFitter(layout, gamma if self._corrects else None, pool)
        self._finisher = Finisher(camera, settings, (len(self._fine.places) - 1) / 2, pool)
        self._calm = Slot[_Calm]()

    def read(self, view: View) -> PhaseMap:
        check_array("rate", view.rate, view.shift.shape[:2], np.float32)
        pixels = self._finisher.pixels()
        groups, usual, examined = self._fitted(view, pixels.intensity)
        view = replace(view, gamma=groups.gamma, flicker=groups.flicker)
        fit, harmonic = groups.fit, harmonics(groups.gamma)[0]
        lit, gradient, noise = lit_cells(fit), phase_gradient(fit.maps), fit.scatter
        falling, misfit = backwards(gradient, self._rising, lit), excess_misfit(fit, noise) * lit
        fast = grown((speed_of(view.shift) > _FAST_SHIFT) | self._beyond(view.rate, _FAST_RATE))
        unexplained = cv2.medianBlur(misfit, 5) > _UNEXPLAINED**2 + (_HARMONIC_LEFT * harmonic) ** 2
        lost = grown((fast & (unexplained | falling)) | self._beyond(view.rate, _AT_LIMIT))
        if lit_share(lost, lit) > _OUTRUN:  # then the motion that was not found is too fast as well
            lost |= grown(unexplained | falling)
        variance = ((view.rate != 0) | (fit.count == 3)) * (_HARMONIC_LEFT * harmonic) ** 2
        variance += (_FLICKER_LEFT * groups.flicker) ** 2 + (
            unexplained & (view.rate != 0)
        ) * misfit * fit.noise_gain
        if fit.count <= _FEW_STEPS:
            variance += usual * fit.noise_gain
        slope = usual_slope(gradient, lit)
        if self._corrects:
            remove_ripple(fit, self._fine.steps, slope)
            if groups.gamma != self._gamma:
                remove_fine_ripple(fit, self._fine.steps, slope)
        self._finisher.correct(fit, gradient, Doubts(lit, noise, lost, variance=variance), view, pixels)
        phase = self._finisher.without_edges(pixels, fit.maps[MODULATION], slope)
        findings = self._findings(groups, view) if examined else ()
        if examined:
            calm = groups.steady and not findings and fit.count >= _TELLING_STEPS
            self._calm.keep(_Calm(groups.gamma, groups.bits, usual) if calm else None)
        findings += mirrored(falling, lit)
        return replace(
            self._finisher.phase_map(pixels, phase, fit.rate, view),
            codes=groups.codes,
            fast_share=lit_share(
                lost | self._beyond(view.rate, _NEAR_LIMIT), fit.power > (CELL * SURELY_LIT) ** 2
            ),
            findings=findings + (beyond_limit(lost, lit) if self._settings.drops(Reason.TOO_FAST) else ()),
        )

    def _fitted(self, view: View, intensity: np.ndarray) -> tuple[GroupsFit, float, bool]:
        """The fit, its usual misfit, and if the light was examined. Any fault in it raises the misfit."""
        if (calm := self._calm.recall()) and view.saturated_share <= NOTABLE_CLIPPING:
            groups = self._fitter.fit(view, intensity, (calm.gamma, calm.bits))
            if (usual := _usual_misfit(groups.fit)) < _GROWTH * calm.usual_misfit + _LEAST_MISFIT**2:
                return groups, usual, False
        groups = self._fitter.fit(view, intensity)
        return groups, _usual_misfit(groups.fit), True

    def load_rare_kernels(self, view: View) -> None:
        self._fitter.load_rare_kernels(view)
        load_ripple_kernel()

    def _beyond(self, rate: np.ndarray, share_of_limit: float) -> np.ndarray:
        low, high = rate_limits(self._fine)
        return (rate < share_of_limit * low) | (rate > share_of_limit * high)

    def _findings(self, groups: GroupsFit, view: View) -> Findings:
        if groups.worst_misfit > (_MAX_MISFIT if self._corrects else _MAX_MISFIT_UNALIGNED):
            return found(Fault.OUT_OF_STEP)
        if np.mean(moves(view.shift)) < 0.5 and (lag := exposure_lag(view.frames, self._layout)):
            return found(Fault.LAG, lag)
        unknown_gamma = groups.gamma != self._gamma and self._corrects and groups.fit.count == 3
        return found(
            Fault.FLICKER if groups.flicker > _NOTABLE_FLICKER else Fault.GAMMA if unknown_gamma else None
        )
