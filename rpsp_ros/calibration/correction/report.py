"""What a correction found, in words."""

import numpy as np
from scipy.spatial.transform import Rotation

from rpsp_ros.core import Device

from .correct import Correction

GOOD_UNCERTAINTY = 1.6e-4  # of the distance: 0.08 mm at half a metre, the noise of a scan
SAME_TURN = 0.25  # share by which two devices' turns may differ, and be one turn of the primary camera
_NAMES = {"secondary": "secondary camera", "projector": "projector"}


def _turn(before: Device, after: Device) -> np.ndarray:
    """The rotation vector in the primary camera's frame, in degrees."""
    return np.degrees(Rotation.from_matrix(after.R.T @ before.R).as_rotvec())


def _pairs(correction: Correction) -> dict[str, tuple[Device, Device]]:
    pairs = {
        name: (getattr(correction.before, role), getattr(correction.rig, role))
        for role, name in _NAMES.items()
    }
    return {name: pair for name, pair in pairs.items() if pair[0]}


def findings(correction: Correction) -> list[str]:
    """A sentence for each device, and one for the points."""
    lines = []
    for name, (before, after) in _pairs(correction).items():
        turn, shift = np.linalg.norm(_turn(before, after)), np.linalg.norm(after.position - before.position)
        shifted = f" and shifted by {shift * 1e3:.2f} mm" if f"{shift * 1e3:.2f}" != "0.00" else ""
        moved = "has not moved" if before == after else f"has turned by {turn:.3f} degrees{shifted}"
        lines.append(f"The {name} {moved}.")
    error, uncertainty = correction.error_before * 1e3, correction.uncertainty * 1e3
    lines.append(
        f"Around {correction.distance:.2f} m, "
        + (f"that put the points {error:.2f} mm off. " if error else "")
        + f"{'The' if error else 'the'} poses fix the depth to about {uncertainty:.2g} mm."
    )
    return lines


def warnings(correction: Correction) -> list[str]:
    """What the poses could not settle."""
    found = [pose.remark for pose in correction.poses if pose.problems]
    if correction.uncertainty > GOOD_UNCERTAINTY * correction.distance:
        found.append(
            "a further pose, at another distance and tilted the other way, would make it more precise"
        )
    pairs = list(_pairs(correction).values())
    turns = [_turn(*pair) for pair in pairs]
    if (
        len(turns) == 2
        and np.linalg.norm(turns[0] - turns[1]) < SAME_TURN * np.linalg.norm(turns[0])
        and pairs[0][0] != pairs[0][1]
    ):
        found.append(
            "both have turned alike, so it was probably the primary camera that turned, and the "
            "clouds' frame with it; repeat any hand-eye calibration"
        )
    growth = np.linalg.norm(pairs[0][1].t) / np.linalg.norm(pairs[0][0].t) - 1
    if len(pairs) == 1 and abs(growth) > GOOD_UNCERTAINTY:
        found.append(
            f"the baseline has changed by {growth:+.2%}; an error of that much in the board's spacing looks "
            "the same, so measure it"
        )
    return found
