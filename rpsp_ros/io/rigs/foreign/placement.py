"""Where an imported rig's devices are, in words that a user can check against the real thing."""

import numpy as np

from rpsp_ros.core import Device

from .found import Found

_SIDES = (("left of", "right of"), ("above", "below"), ("behind", "ahead of"))
NOTABLE_SHARE = 0.4  # of the distance; a smaller offset along an axis is hard to see on the rig
MIN_BASELINE = 0.01  # metres; no two lenses are closer, so a shorter one is in the wrong unit


def whereabouts(position: np.ndarray) -> str:
    """Such as "right of and above", for a position in a camera's frame, as seen from behind the camera."""
    axes = np.argsort(-np.abs(position))
    notable = [axis for axis in axes if abs(position[axis]) >= NOTABLE_SHARE * np.linalg.norm(position)]
    return " and ".join(_SIDES[axis][int(position[axis] > 0)] for axis in notable)


def doubts(devices: dict[str, Device], roles: dict[str, Found]) -> list[str]:
    """What speaks against the roles and the units that were taken."""
    found = []
    if "secondary" in roles and "secondary" in roles["primary"].label.rpartition("/")[2].lower():
        found.append(f"{roles['primary'].label} is the primary camera, despite its name; see --primary")
    for role, device in devices.items():
        if role == "primary":
            continue
        name, side = roles[role].label.rpartition("/")[2].lower(), whereabouts(device.position)
        if any(
            word in name and side.startswith(other) for word, other in (("right", "left"), ("left", "right"))
        ):
            found.append(
                f"{roles[role].label} is {side} the primary camera, despite its name; "
                "check that the images will come from the cameras that were calibrated under these names"
            )
        if (baseline := np.linalg.norm(device.t)) < MIN_BASELINE:
            found.append(f"the {role} is only {baseline * 1e3:.2g} mm from the primary camera; check --units")
    return found
