"""From a calibration folder to a rig."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rpsp_ros.calibration.board.folder import calibration_folder, plan_path, pose_folders
from rpsp_ros.calibration.board.plan import Plan, read_plan
from rpsp_ros.calibration.board.poses import Pose, cameras_in, drop_odd_sizes, measure_pose, observations
from rpsp_ros.core import InputError, Rig
from rpsp_ros.io.reading import PathLike, naming

from .bundle import Observations, adjust, reprojection, residuals
from .initial import TOO_ALIKE, initial_model
from .model import FOCAL, Model, to_device
from .selection import add_supported_terms, basic_terms, standard_errors

MIN_POSES = 3  # two fix a lens, and a third checks them
HOPELESS_FOCAL_ERROR = 0.1  # share; the poses then do not fix the rig at all
BAD_POSE_RATIO = 4.0  # to the typical pose's residual; distance and tilt alone make a factor of two
HARMLESS_RESIDUAL = 0.1  # pixels; a pose within it is kept, however good the others are
MAX_RESIDUAL = 0.002  # of the image's width; beyond it, the poses fit no rig at all


@dataclass(frozen=True, eq=False)
class Calibration:
    """A rig, with the evidence for it."""

    rig: Rig
    plan: Plan
    poses: list[Pose]  # all of the folder's; those with views were used, and are the rows of `observed`
    observed: Observations
    model: Model
    errors: Model  # standard errors, laid out like the model

    @property
    def devices(self) -> list[str]:
        """The rig's members, in the order of the model's rows."""
        return ["primary", "secondary", "projector"] if self.rig.secondary else ["primary", "projector"]

    @property
    def rejected(self) -> dict[str, str]:
        """The poses that were not used, with the reasons."""
        return {pose.name: pose.reason for pose in self.poses if not pose.views}

    @property
    def gamma(self) -> float | None:
        """The projector's gamma as the poses' fringes show it; it is not stored in `rig`."""
        gammas = [view.gamma for pose in self.poses for view in pose.views.values() if view.gamma]
        return float(np.median(gammas)) if gammas else None

    def reprojection_errors(self) -> list[np.ndarray]:
        """For each device, predicted less measured pixels, laid out as by `observed.in_device`."""
        cameras, projector = reprojection(self.model, self.observed)
        return [*cameras.swapaxes(0, 1), projector.reshape(len(projector), -1, 2)]


def calibrate(
    folder: PathLike,
    responses: Sequence[np.ndarray | None] = (),
    progress: Callable[[list[Path]], Iterable[Path]] = iter,
) -> Calibration:
    """Solves the cameras and the projector together. `responses` are the cameras' own, where known."""
    folder = calibration_folder(folder)
    plan, folders = read_plan(plan_path(folder)), pose_folders(folder)
    cameras = cameras_in(folders)
    known = dict(zip(cameras, responses, strict=False))
    poses = [measure_pose(pose, plan, cameras, known) for pose in progress(folders)]
    drop_odd_sizes(poses)
    with naming(folder):
        result = solve(poses, plan, cameras)
    linear = {name: replace(getattr(result.rig, name), response=table) for name, table in known.items()}
    return replace(result, rig=replace(result.rig, **linear))


def solve(poses: list[Pose], plan: Plan, cameras: Sequence[str]) -> Calibration:
    """The calibration from measured poses. Those that do not fit are marked as rejected."""
    try:
        observed, model, errors = _fit_good_poses(poses, plan, cameras)
    except np.linalg.LinAlgError:
        raise InputError(TOO_ALIKE) from None
    if not (errors.devices[:, FOCAL] < HOPELESS_FOCAL_ERROR * model.devices[:, FOCAL]).all():
        raise InputError(TOO_ALIKE)
    primary, *others, projector = map(to_device, model.devices, observed.sizes)
    return Calibration(Rig(primary, projector, *others), plan, poses, observed, model, errors)


def _fit_good_poses(
    poses: list[Pose], plan: Plan, cameras: Sequence[str]
) -> tuple[Observations, Model, Model]:
    """Fits, drops the worst pose if it is bad, and starts again until none is."""
    while True:
        used = _enough(poses, cameras)
        observed = observations(used, plan, cameras)
        model = initial_model(observed)
        free = basic_terms(model)
        model, weights = adjust(model, observed, free)
        model, free, weights = add_supported_terms(model, observed, free, weights)
        levels = residual_levels(model, observed)
        typical = np.nanmedian(levels, axis=0)
        excess = np.nan_to_num(levels / np.maximum(BAD_POSE_RATIO * typical, HARMLESS_RESIDUAL))
        worst = np.unravel_index(excess.argmax(), excess.shape)
        if excess[worst] <= 1:
            break
        used[worst[0]].reject(
            f"it misses the fit by {levels[worst]:.2f} pixels, and the others by {typical[worst[1:]]:.2f}; "
            "the board or the rig may have moved"
        )
    limits = MAX_RESIDUAL * np.array([[size[0], observed.sizes[-1][0]] for size in observed.sizes[:-1]])
    if (typical > limits).any():
        raise InputError(
            f"the poses fit no one rig: they miss by {typical.max():.1f} pixels; check poses.yaml, and "
            "that the board is flat and no lens or mount was touched between poses"
        )
    return observed, model, standard_errors(model, observed, free, weights)


def residual_levels(model: Model, observed: Observations) -> np.ndarray:
    """(poses, cameras, 2) each view's median residual, in the camera and in the projector."""
    misses = residuals(model, observed)
    lengths = np.linalg.norm(misses.reshape(*misses.shape[:3], 2, 2), axis=-1)
    return np.ma.median(np.ma.masked_invalid(lengths), axis=2).filled(np.nan)


def _enough(poses: list[Pose], cameras: Sequence[str]) -> list[Pose]:
    """The usable poses, if they are enough."""
    complete = sum(len(pose.views) == len(cameras) for pose in poses)
    if complete < MIN_POSES:
        reasons = "".join(f"\n  {pose.name}: {pose.reason}" for pose in poses if pose.problems)
        hint = "; to mend a rig that has only been knocked, rpsp correct needs just one" if complete else ""
        raise InputError(
            f"{complete} of {len(poses)} poses are usable{' by both cameras' if len(cameras) == 2 else ''}, "
            f"and calibration needs at least {MIN_POSES}, each a folder with primary/ in it{hint}{reasons}"
        )
    return [pose for pose in poses if pose.views]


def with_gamma(result: Calibration) -> Rig:
    """The rig with the projector's gamma, if the poses show it."""
    rig, gamma = result.rig, result.gamma
    return replace(rig, projector=replace(rig.known_projector, gamma=round(gamma, 4))) if gamma else rig
