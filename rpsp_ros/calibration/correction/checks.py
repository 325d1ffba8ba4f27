"""Why some poses cannot support a correction. Each check raises InputError with the remedy."""

import numpy as np

from rpsp_ros.calibration.board.target import Board
from rpsp_ros.calibration.solver.bundle import Observations, adjust
from rpsp_ros.calibration.solver.model import FOCAL, POSITION, Model
from rpsp_ros.calibration.solver.selection import no_terms
from rpsp_ros.calibration.solver.solve import BAD_POSE_RATIO, HARMLESS_RESIDUAL, residual_levels
from rpsp_ros.core import InputError

MAX_RESIDUAL = 5e-4  # of an image's width: over twice what real boards leave on a calibrated rig
LENS_RATIO = 2.0  # by which a new focal length must shrink the residuals; a sound lens gains a tenth or so
MIN_ZOOM = 5e-4  # share of a focal length; a smaller change is mended by a shift, to 0.1 mm a metre
MAX_GROWTH = 0.05  # share of a baseline; a device that slid farther is loose, or the board is another
MIN_COMMON_GROWTH = 2e-4  # share of both baselines: 0.1 mm in the points at half a metre
SAME_GROWTH = 0.3  # share by which the two baselines' growths may differ, and still have one cause


def _worst(model: Model, observed: Observations) -> np.ndarray:
    """(2,) the largest typical residual of any view, in the cameras and in the projector."""
    return np.nan_to_num(residual_levels(model, observed)).max(axis=(0, 1))


def check_lenses(model: Model, observed: Observations, free: np.ndarray, names: list[str]) -> None:
    """A lens that was zoomed or focused would be mended at the board's distance only."""
    levels, trials = _worst(model, observed), []
    for number, name in enumerate(names):
        focal = no_terms(model)
        focal.devices[number, FOCAL] = True
        zoomed = adjust(model, observed, free | focal.shared)[0]
        zoom = zoomed.devices[number, FOCAL] / model.devices[number, FOCAL] - 1
        trials.append((np.max(levels / np.maximum(_worst(zoomed, observed), 1e-9)), zoom, name))
    ratio, zoom, name = max(trials)
    if ratio > LENS_RATIO and abs(zoom) > MIN_ZOOM:
        raise InputError(
            f"a lens has changed, most likely the {name}'s focal length by {zoom:+.2%}, "
            "which no turn or shift mends; calibrate again with rpsp calibrate"
        )


def check_one_moment(model: Model, observed: Observations, free: np.ndarray, names: list[str]) -> None:
    """Each pose must fit the common rig about as well as it fits a rig of its own."""
    together = np.nan_to_num(residual_levels(model, observed)).max(axis=1)
    for number, name in enumerate(names if len(names) > 1 else []):
        own = observed.of_poses(np.array([number]))
        alone = _worst(adjust(Model(model.shared, model.poses[[number]]), own, free)[0], own)
        if (together[number] > np.maximum(BAD_POSE_RATIO * alone, HARMLESS_RESIDUAL)).any():
            raise InputError(
                f"{name} disagrees with the other poses by {together[number].max():.2f} pixels; keep only "
                "poses from after the rig last moved, in a folder of their own, or else calibrate again"
            )


def check_residuals(model: Model, observed: Observations) -> None:
    levels = _worst(model, observed)
    if (levels > MAX_RESIDUAL * np.array([observed.sizes[0][0], observed.sizes[-1][0]])).any():
        raise InputError(
            f"no turn or shift fits this rig to the poses: they miss by {levels.max():.1f} pixels; "
            "check that it is the right rig and board, or calibrate again with rpsp calibrate"
        )


def check_scale(before: Model, model: Model, movable: list[int], board: Board) -> None:
    """A board whose spacing is not the stated one makes every baseline grow by the same share."""
    old, new = (np.linalg.norm(fit.devices[movable, POSITION], axis=1) for fit in (before, model))
    growth = new / old - 1
    common = len(growth) > 1 and np.ptp(growth) < SAME_GROWTH * np.abs(growth).max()
    if abs(growth[-1]) > (MIN_COMMON_GROWTH if common else MAX_GROWTH):
        raise InputError(
            f"the board and the rig differ in scale by {growth[-1]:+.2%}: by the rig, the board's spacing is "
            f"{board.spacing / (1 + growth[-1]):.6f}, and not {board.spacing:g}; measure it over the whole "
            "board and put that in poses.yaml. If it is right, calibrate again with rpsp calibrate"
        )
