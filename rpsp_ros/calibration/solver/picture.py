"""A calibration at a glance: what was found in one pose, and where all poses lay in each device."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rpsp_ros.calibration.board.folder import read_frames
from rpsp_ros.calibration.board.lighting import lighting_of
from rpsp_ros.calibration.photometric.levels import linear_levels
from rpsp_ros.io.reading import find_entry

from . import advice
from .solve import Calibration


def overview(calibration: Calibration, folder: Path) -> Figure:
    """`folder` is the one that was calibrated."""
    figure = Figure(figsize=(12, 3.3), constrained_layout=True)
    found, *covered = figure.subplots(1, 3)
    _show_weakest_pose(found, calibration, folder)
    for axes, device in zip(covered, (0, len(calibration.devices) - 1), strict=True):
        for number, pixels in enumerate(calibration.observed.in_device(device)):
            axes.plot(*pixels.T, ".", markersize=2.5, color=f"C{number}")
        width, height = calibration.observed.sizes[device]
        residual = advice.rms(calibration.reprojection_errors()[device])
        title = f"{calibration.devices[device]}: all poses, {residual:.3f} px RMS"
        axes.set(xlim=(0, width), ylim=(height, 0), aspect="equal", title=title)
    return figure


def _show_weakest_pose(axes: Axes, calibration: Calibration, folder: Path) -> None:
    """The one in which the primary camera measured the fewest points."""
    poses = [pose for pose in calibration.poses if "primary" in pose.views]
    measured = [
        pose.views["primary"].pixels[np.isfinite(pose.views["primary"].lit_by[:, 0])] for pose in poses
    ]
    pose, pixels = min(zip(poses, measured, strict=True), key=lambda pair: len(pair[1]))
    frames = read_frames(find_entry(folder / pose.name, "primary"), calibration.plan)
    axes.imshow(lighting_of(linear_levels(frames), calibration.plan).texture, cmap="gray")
    axes.plot(*pixels.T, "r.", markersize=3)
    name = pose.name.replace("$", r"\$")  # else matplotlib reads it as a formula
    axes.set(title=f"{name}: {len(pixels)} of {len(calibration.plan.board.points)} points")
