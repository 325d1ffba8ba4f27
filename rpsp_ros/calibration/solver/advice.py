"""What a user should know of a calibration: its figures, and how to make it better."""

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from rpsp_ros.calibration.solver.model import STRETCH

from .model import FOCAL, POSITION, folds
from .solve import Calibration

GOOD_POSES = 6  # with fewer, leaving poses out says little about the errors
MIN_TILT = 15.0  # degrees between boards, in each of two directions; less leaves the focal length loose
MIN_COVERAGE = 0.25  # of the image; beyond what was covered, the lens model is a guess
MAX_FOCAL_ERROR = 0.005  # share; it bends a metre-wide scene by about a millimetre
NOTABLE_GAMMA = 0.04  # departure from 1 whose ripple nears the noise of four steps
NOTABLE_STRETCH = 0.001  # share; a ruler shows no less over a sheet of paper
COVERAGE_CELLS = 200  # each way, which gives the share to a percent


def coverage(calibration: Calibration, device: int) -> float:
    """The share of the device's image that the board covered in some pose."""
    size, cells = calibration.observed.sizes[device], COVERAGE_CELLS
    covered = np.zeros((cells, cells), np.uint8)
    for pixels in calibration.observed.in_device(device):
        if len(found := pixels[np.isfinite(pixels[:, 0])]):
            cv2.fillConvexPoly(covered, cv2.convexHull(np.rint(found / size * cells).astype(np.int32)), (1,))
    return float(covered.mean())


def tilts(calibration: Calibration) -> np.ndarray:
    """(poses, 2) degrees by which each board faces right and down, seen from the primary camera."""
    normals = Rotation.from_rotvec(calibration.model.poses[:, :3]).as_matrix()[:, :, 2]
    normals *= -np.sign(np.sum(normals * calibration.model.poses[:, 3:], axis=1, keepdims=True))
    return np.degrees(np.arctan2(normals[:, :2], -normals[:, 2:]))


def rms(misses: np.ndarray) -> float:
    """The root mean square length of misses (..., 2), leaving out NaN; NaN if all are."""
    squares = np.sum(misses**2, axis=-1)
    return float(np.sqrt(np.nanmean(squares))) if np.isfinite(squares).any() else np.nan


def device_table(calibration: Calibration) -> list[list[str]]:
    """A header and one row per device."""
    rows = [["device", "size", "focal length, px", "baseline, mm", "residual, px", "covered"]]
    for number, (name, misses) in enumerate(
        zip(calibration.devices, calibration.reprojection_errors(), strict=True)
    ):
        row, errors = calibration.model.devices[number], calibration.errors.devices[number]
        baseline = np.linalg.norm(row[POSITION])
        baseline_error = np.linalg.norm(errors[POSITION] * row[POSITION]) / baseline if number else 0
        rows.append(
            [
                name,
                "{}x{}".format(*calibration.observed.sizes[number]),
                f"{row[FOCAL]:.2f} +- {errors[FOCAL]:.2f}",
                f"{baseline * 1e3:.3f} +- {baseline_error * 1e3:.3f}" if number else "",
                f"{rms(misses):.3f}",
                f"{coverage(calibration, number):.0%}",
            ]
        )
    return rows


def warnings(calibration: Calibration) -> list[str]:
    """One sentence for each weakness, with its remedy."""
    found, model = [], calibration.model
    angles = tilts(calibration) - tilts(calibration).mean(axis=0)
    most, least = np.ptp(angles @ np.linalg.svd(angles, full_matrices=False)[2].T, axis=0)
    if min(most, least) < MIN_TILT:
        found.append(
            f"the poses are too alike: the board's tilt varies by {most:.0f} degrees one way and {least:.0f} "
            "the other; add poses tilted by 20 to 30 degrees to the left, right, top and bottom"
        )
    if len(model.poses) < GOOD_POSES:
        found.append(f"only {len(model.poses)} poses were used; take 10 to 15")
    if abs(stretch := np.expm1(model.board[STRETCH])) > NOTABLE_STRETCH:
        found.append(
            f"the print is stretched: its cells are {abs(stretch):.2%} "
            f"{'taller' if stretch > 0 else 'shorter'} "
            "than wide, which was allowed for; the rig's scale is right if `spacing` was measured over the "
            "board's width"
        )
    for number, name in enumerate(calibration.devices):
        row, error = model.devices[number], calibration.errors.devices[number, FOCAL]
        if not error < MAX_FOCAL_ERROR * row[FOCAL]:
            found.append(
                f"{name}: the focal length is uncertain by {error / row[FOCAL]:.1%}; add tilted poses"
            )
        if (share := coverage(calibration, number)) < MIN_COVERAGE:
            found.append(f"{name}: the board covered {share:.0%} of the image; add poses near its edges")
        if folds(row, calibration.observed.sizes[number]):
            found.append(f"{name}: the lens model does not reach the image's corners; add poses there")
    return found
