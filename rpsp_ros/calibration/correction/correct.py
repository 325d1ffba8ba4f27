"""From a rig and a folder of one or two board poses to the rig as it is now."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rpsp_ros.calibration.board.folder import CAMERAS, calibration_folder, plan_path, pose_folders
from rpsp_ros.calibration.board.plan import Plan, read_plan
from rpsp_ros.calibration.board.poses import Pose, measure_pose, observations
from rpsp_ros.calibration.solver.bundle import adjust, covariance, linearise
from rpsp_ros.calibration.solver.model import to_device
from rpsp_ros.core import Device, InputError, Rig
from rpsp_ros.io.reading import PathLike, naming

from . import checks
from .depth_error import depth_errors, depth_uncertainty, displacement, probe_points
from .drift import all_motions, simplest_drift
from .ideal import model_of, undistorted

CORRELATION = 3.0  # times the error that independent residuals would leave: neighbours share their errors
MIN_SIGNIFICANCE = 2.0  # uncertainties; a smaller drift is left alone, as many poses made the old rig
MAX_UNCERTAINTY = 1e-3  # of the distance: as much as the drifts that are worth mending


@dataclass(frozen=True)
class Correction:
    """Lengths are in metres, as RMS over the working volume."""

    before: Rig
    rig: Rig
    poses: list[Pose]
    error_before: float
    uncertainty: float
    distance: float  # of the boards


def correct(rig: Rig, folder: PathLike) -> Correction:
    """The rig with its projector and secondary camera placed anew. InputError says why the poses cannot."""
    folder = calibration_folder(folder)
    if not plan_path(folder).exists():
        raise InputError(f"{folder}: has no poses.yaml; copy the one of the calibration into it")
    plan, folders = read_plan(plan_path(folder)), pose_folders(folder)
    cameras = CAMERAS if rig.secondary else CAMERAS[:1]
    with naming(folder):
        if rig.projector and plan.projector_size != rig.projector.size:
            raise InputError(
                "poses.yaml is for a projector of {}x{}, and the rig's is {}x{}".format(
                    *plan.projector_size, *rig.projector.size
                )
            )
        responses = {name: getattr(rig, name).response for name in cameras}
        return correct_from(rig, [measure_pose(pose, plan, cameras, responses) for pose in folders], plan)


def correct_from(rig: Rig, poses: list[Pose], plan: Plan) -> Correction:
    """As `correct`, from measured poses."""
    names = [name for name in (*CAMERAS, "projector") if getattr(rig, name)]
    devices, cameras = [getattr(rig, name) for name in names], [name for name in names if name in CAMERAS]
    observed = observations(_usable(poses, rig, cameras), plan, cameras)
    observed = undistorted(observed, devices[: len(cameras)], rig.projector)
    # The solver's last row is always the projector's. Without one, nothing is measured in it.
    before = model_of(devices if rig.projector else [*devices, devices[-1]], observed)
    movable = list(range(1, len(devices)))
    terms = all_motions(before, movable)
    general, weights = adjust(before, observed, terms)
    checks.check_one_moment(general, observed, terms, [pose.name for pose in poses if pose.views])
    checks.check_lenses(general, observed, terms, names)
    checks.check_residuals(general, observed)

    partner = movable[-1]  # the device that depth is measured against
    distance = float(np.mean(general.points(observed.flat)[np.isfinite(observed.pixels[:, 0, :, 0]), 2]))
    points = probe_points(rig.primary, to_device(general.devices[partner], devices[partner].size), distance)
    normal = linearise(general, observed, weights, terms).normal(terms)
    uncertainty = CORRELATION * depth_uncertainty(general, terms, covariance(normal), partner, points)
    if not uncertainty < MAX_UNCERTAINTY * distance:
        raise InputError(
            f"the poses fix the depth only to {uncertainty * 1e3:.2g} mm; let the board fill a third of the "
            "view's width or more, tilt it by 20 degrees, and add a pose at another distance"
        )
    model = simplest_drift(before, general, observed, weights, movable)
    # An error in depth is one across a device's rays, enlarged by the distance over the baseline.
    noise = MIN_SIGNIFICANCE * uncertainty * np.linalg.norm(devices[partner].t) / distance
    if all(displacement(before, model, number, points) < noise for number in movable):
        model = before
    checks.check_scale(before, model, movable, plan.board)
    moved = {
        names[n]: _placed(devices[n], model.devices[n])
        for n in movable
        if not np.array_equal(model.devices[n], before.devices[n])
    }
    error = float(np.sqrt(np.mean(depth_errors(model, before, partner, points) ** 2)))
    return Correction(rig, replace(rig, **moved), poses, error, uncertainty, distance)


def _placed(device: Device, row: np.ndarray) -> Device:
    fitted = to_device(row, device.size)
    return replace(device, R=fitted.R, t=fitted.t)


def _usable(poses: list[Pose], rig: Rig, cameras: Sequence[str]) -> list[Pose]:
    """The poses that every camera has measured, at the rig's own image size."""
    for pose in poses:
        for name, view in list(pose.views.items()):
            if view.size != (size := getattr(rig, name).size):
                pose.drop(name, "its images are {}x{}, and the rig's {}x{}".format(*view.size, *size))
        if pose.problems:
            pose.views.clear()
    if not any(pose.views for pose in poses):
        reasons = "".join(f"\n  {pose.name}: {pose.reason}" for pose in poses)
        raise InputError(
            f"none of {len(poses)} poses is usable by every camera; record one with capture_pose{reasons}"
        )
    return [pose for pose in poses if pose.views]
