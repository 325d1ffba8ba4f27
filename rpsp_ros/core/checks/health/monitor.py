"""Checks the calibration against each set's frames, and mends what they can tell for certain."""

from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.projection import moved
from rpsp_ros.core.kernels.lane_math import TURN
from rpsp_ros.core.matching.probes import find_offset, find_probes, offset_steps
from rpsp_ros.core.matching.scores import PHASE_DIFFERENCE
from rpsp_ros.core.matching.secondary_fringes import NO_FRINGES, SecondaryFringes
from rpsp_ros.core.matching.views import Views
from rpsp_ros.core.memory import Slot
from rpsp_ros.core.patches.candidates import Candidates
from rpsp_ros.core.patches.decision import Decision
from rpsp_ros.core.patches.labelling import Patches, spread_out
from rpsp_ros.core.reasons import Fault, Findings, found
from rpsp_ros.core.rig import Device

from .causes import diagnose
from .residuals import Residuals, measure
from .turns import CAMERA, PERIOD, PROJECTOR, TurnFitter, camera_axes, displacements, turned

_QUICK_PROBES = 48  # patches, on every set: enough to see a fault that is worth a warning
_THOROUGH_PROBES = 400  # patches, once there is a fault: enough to tell its cause
_MIN_PROBES = 9  # with fewer, the residuals are hardly more than the unknowns
_NOTABLE_DISAGREEMENT = 0.008  # periods; about five times a point's usual noise
_NOTABLE_OFFSET = 0.5  # pixels; a good calibration stays under it, and speckle starts to decorrelate
_SUSPICIOUS = (
    np.array([_NOTABLE_DISAGREEMENT, _NOTABLE_OFFSET]) / 2.5
)  # as RMS; a roll's peak is this much higher
_SIZE_PER_ERROR = 5  # median deviations over the root of their count: about three standard errors
_MAX_DISAGREEMENT = 0.125  # periods; more is nearer to a lost frame's quarter period than to none
_MAX_MENDED = 0.2  # periods; a lost frame looks just like a turned projector, and must not pass
_USUAL_PHASE_DIFFERENCE = 0.35  # radians between the cameras; real rigs, well calibrated, show a quarter
_MAX_UNEXPLAINED = (
    0.005  # periods, of a smaller disagreement; with more, it is the lens models and not a turn
)


class RigHealth(NamedTuple):
    """What the frames say of the calibration."""

    disagreement: float = 0.0  # as in Cloud
    camera_offset: float = 0.0  # as in Cloud
    column_sigma: float = 0.0  # projector columns by which all points may be off, on top of their noise
    projector: np.ndarray | None = None  # packed, where it was found to have turned


class Examination(NamedTuple):
    views: Views  # with the devices where they were found
    health: RigHealth
    findings: Findings = ()


class _Acquittal(NamedTuple):
    """A suspicion of this `size` that was looked into, and proved to be no fault."""

    size: np.ndarray
    camera: np.ndarray  # packed, where it was found
    health: RigHealth


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.sum(values**2) / len(values)))


def _smooth_size(residuals: Residuals) -> np.ndarray:
    """(2,): the RMS of the plane through each kind of offset, from the medians of the halves of the map."""
    halves = np.argsort(residuals.pixels.T)[:, : len(residuals.pixels) // 2 * 2].reshape(4, -1)
    left, right, top, bottom = np.sort(residuals.offsets[halves], axis=1)[:, halves.shape[1] // 2]
    return np.sqrt(((left + right + top + bottom) / 4) ** 2 + ((right - left) ** 2 + (bottom - top) ** 2) / 3)


def _noise_of_size(residuals: Residuals) -> np.ndarray:
    """What noise alone seldom gives. It is large where the cameras' baseline runs along the fringes."""
    deviations = np.abs(residuals.offsets - np.sort(residuals.offsets, axis=0)[len(residuals.offsets) // 2])
    return _SIZE_PER_ERROR * np.sort(deviations, axis=0)[len(deviations) // 2] / np.sqrt(len(deviations))


def _as_found(residuals: Residuals, size: np.ndarray) -> RigHealth:
    size = np.sqrt(np.maximum(size**2 - _noise_of_size(residuals) ** 2, 0))
    return RigHealth(float(size[0]) * _rms(residuals.depth_per_period), float(size[1]))


class RigMonitor:
    def __init__(self, primary: Device, secondary: Device, projector: Device) -> None:
        self._devices, self._acquittal = (primary, secondary, projector), Slot[_Acquittal]()
        self._secondary, self._projector = secondary, projector
        self._axes, steps = camera_axes(secondary), offset_steps(secondary.K[0, 0])
        self._offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)

    def examine_speckle(
        self, views: Views, fringes: SecondaryFringes, patches: Patches, candidates: Candidates
    ) -> Examination:
        """Before the orders are chosen."""
        probes, turn = find_probes(views, patches, candidates, _QUICK_PROBES), np.zeros(3)
        if not probes.matched:
            right, down = find_offset(views, patches, candidates, self._offsets)
            turn = self._axes @ [-down / self._secondary.K[1, 1], right / self._secondary.K[0, 0], 0]
        if turn.any():
            return self._investigate(views, fringes, patches, candidates, turn)
        residuals = measure(views, fringes, probes.samples, probes.orders)
        if len(residuals.offsets) < _MIN_PROBES:
            return Examination(views, RigHealth())
        size = _smooth_size(residuals)
        limit = np.maximum(_SUSPICIOUS, _noise_of_size(residuals))
        if (size < limit).all():
            return Examination(views, _as_found(residuals, size))
        if (earlier := self._acquittal.recall()) and (size < np.hypot(earlier.size, limit)).all():
            return Examination(views._replace(camera=earlier.camera), earlier.health)
        result = self._investigate(views, fringes, patches, candidates, turn)
        self._acquittal.keep(
            None if result.findings else _Acquittal(size, result.views.camera, result.health)
        )
        return result

    def _investigate(
        self,
        views: Views,
        fringes: SecondaryFringes,
        patches: Patches,
        candidates: Candidates,
        turn: np.ndarray,
    ) -> Examination:
        """Gauss-Newton from the camera's `turn`. It starts up to a pixel off, where speckle is not linear."""
        for count in (_QUICK_PROBES, _QUICK_PROBES, _THOROUGH_PROBES):
            trial = self._with_camera(views, turn)
            probes = find_probes(trial, patches, candidates, count)
            residuals = measure(trial, fringes, probes.samples, probes.orders)
            if len(residuals.offsets) < _MIN_PROBES:
                return Examination(views, RigHealth())
            moves = displacements(*self._devices, views.period, residuals)
            jacobian = residuals.directions @ moves
            fitter = TurnFitter(residuals.pixels, jacobian, residuals.offsets + jacobian[..., CAMERA] @ turn)
            turn = fitter.fit(CAMERA).unknowns[CAMERA]
        return self._conclude(views, fitter, residuals, moves)

    def _with_camera(self, views: Views, turn: np.ndarray) -> Views:
        return views._replace(camera=moved(views.camera, turned(self._secondary, turn @ self._axes)))

    def _conclude(
        self, views: Views, fitter: TurnFitter, residuals: Residuals, moves: np.ndarray
    ) -> Examination:
        diagnosis = diagnose(fitter)
        turn = fitter.fit(CAMERA).unknowns[CAMERA]  # lines the speckle up, whatever the cause
        unknowns, others = diagnosis.unknowns, [*PROJECTOR, PERIOD]
        shifts = moves[..., CAMERA] @ unknowns[CAMERA]
        offset = _rms(shifts)
        errors = (residuals.directions @ moves)[:, 0, others] @ unknowns[others]
        periods, metres = _rms(errors), _rms(errors * residuals.depth_per_period)
        health, lined_up = RigHealth(metres, offset), self._with_camera(views, turn)
        findings = found(Fault.CAMERA_TURNED if np.hypot(*shifts.T).max() > _NOTABLE_OFFSET else None, offset)
        if np.abs(errors).max() < _NOTABLE_DISAGREEMENT:
            return Examination(lined_up, health, findings)
        if periods > (_MAX_MENDED if diagnosis.certain else _MAX_DISAGREEMENT):
            return Examination(views, health, found(Fault.FAR_DISAGREEMENT, 1e3 * metres))
        if not diagnosis.certain:
            health = health._replace(column_sigma=periods * views.period)
            return Examination(lined_up, health, findings + found(Fault.DISAGREEMENT, 1e3 * metres))
        projector = moved(views.projector, turned(self._projector, unknowns[PROJECTOR]))
        mended = self._with_camera(views, unknowns[CAMERA])._replace(projector=projector)
        health = health._replace(column_sigma=fitter.projector_error * views.period, projector=projector)
        return Examination(mended, health, findings + found(Fault.PROJECTOR_MENDED, 1e3 * metres))

    def examine_fringes(
        self, views: Views, patches: Patches, decision: Decision, matches: np.ndarray
    ) -> Examination:
        """After the orders are chosen."""
        probes = spread_out(decision.probes & decision.agreeing, _THOROUGH_PROBES)
        phases = matches[probes, decision.slots[probes], PHASE_DIFFERENCE]
        return self.examine_phases(views, patches.samples[probes], decision.orders[probes], phases)

    def examine_phases(
        self, views: Views, samples: np.ndarray, orders: np.ndarray, phases: np.ndarray
    ) -> Examination:
        """From the cameras' differences in phase.

        They show nothing across the epipolar lines, and so no cause.
        """
        residuals = measure(views, NO_FRINGES, samples, orders, phases)
        if len(residuals.offsets) < _MIN_PROBES:
            return Examination(views, RigHealth())
        size = _smooth_size(residuals)
        health = _as_found(residuals, size)
        if size[0] < max(_SUSPICIOUS[0], _noise_of_size(residuals)[0]) or not self._unusual(
            residuals, size[0], views.period
        ):
            return Examination(views, health)
        health = health._replace(column_sigma=float(size[0]) * views.period)
        return Examination(views, health, found(Fault.DISAGREEMENT, 1e3 * health.disagreement))

    def _unusual(self, residuals: Residuals, periods: float, period: float) -> bool:
        """Whether a disagreement is more than calibrations leave, or has the shape of a turn."""
        if TURN * periods * np.median(np.abs(residuals.sensitivity)) > _USUAL_PHASE_DIFFERENCE:
            return True
        jacobian = residuals.directions @ displacements(*self._devices, period, residuals)
        jacobian[:, 1] = 0
        fitter = TurnFitter(residuals.pixels, jacobian, residuals.offsets)
        unexplained = _rms(fitter.misfit(fitter.fit(PROJECTOR))[:, 0])
        return unexplained < min(_MAX_UNEXPLAINED, periods / 2)
