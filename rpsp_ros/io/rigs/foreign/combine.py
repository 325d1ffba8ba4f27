"""From devices in their files' own frames, units and pixel conventions to devices in the rig's."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rpsp_ros.core import Device, InputError
from rpsp_ros.core.lens import EQUIDISTANT
from rpsp_ros.io.reading import naming

from .found import CAMERA, PROJECTOR, Found

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
MAX_CENTRE_OFFSET = 0.3  # of the image; a camera's principal point farther out means a wrong size
SAME_FOCAL_LENGTH = 0.05  # share by which two calibrations of one camera may differ


@dataclass(frozen=True, kw_only=True)
class Answers:
    """What the user says where the files are silent. The fields are the options of `rpsp rig import`."""

    units: dict[str, str] = field(default_factory=dict)  # by file name, or under "" for all files
    camera_size: tuple[int, int] | None = None
    secondary_size: tuple[int, int] | None = None
    projector_size: tuple[int, int] | None = None
    one_based: str | None = None
    lens: str | None = None
    projector_camera: str | None = None
    direction: str | None = None
    transposed: str | None = None


def combine(
    roles: dict[str, Found],
    found: list[Found],
    answers: Answers,
    questions: list[str],
    warn: Callable[[str], None],
) -> dict[str, Device]:
    """The devices by role, in the primary camera's frame. One error lists all that is still to be settled."""
    primary = roles["primary"]
    poses = {"primary": np.eye(4)}
    if secondary := roles.get("secondary"):
        if secondary.frame != primary.frame or np.allclose(_relative(secondary, primary)[:3, 3], 0):
            raise InputError(
                f"{primary.label} and {secondary.label} were not calibrated as a pair, so their relative "
                "position is unknown; give a stereo calibration, or keep one camera with --secondary none"
            )
        poses["secondary"] = _in_metres(secondary, primary, answers, questions)
    if projector := roles.get(PROJECTOR):
        partner, role = primary, "primary"
        if projector.frame != primary.frame:
            partner, role = _link(roles, found, answers, questions, warn)
        poses[PROJECTOR] = _in_metres(projector, partner, answers, questions) @ poses[role]
    optics = {role: _optics(role, roles[role], answers, questions) for role in poses}
    if questions:
        raise InputError("the files leave this open:\n  " + "\n  ".join(dict.fromkeys(questions)))
    devices = {}
    for role, pose in poses.items():
        with naming(roles[role].label):
            devices[role] = Device(R=pose[:3, :3], t=pose[:3, 3], **optics[role], **roles[role].extras)
        centre, size = devices[role].K[:2, 2], np.array(devices[role].size)
        if role != PROJECTOR and (np.abs(centre / size - 0.5) > MAX_CENTRE_OFFSET).any():
            warn(f"{roles[role].label}: the principal point is far from the middle of {size[0]}x{size[1]}")
    return devices


def _relative(device: Found, origin: Found) -> np.ndarray:
    pose = np.eye(4)
    pose[:3, :3] = device.R @ origin.R.T
    pose[:3, 3] = device.t - pose[:3, :3] @ origin.t
    return pose


def _in_metres(device: Found, origin: Found, answers: Answers, questions: list[str]) -> np.ndarray:
    pose = _relative(device, origin)
    file = device.file if device.t.any() else origin.file  # the one that holds the length
    own = answers.units.get(file) or answers.units.get(Path(file).name)
    if units := own or device.units or answers.units.get(""):
        pose[:3, 3] *= METRES[units]
    else:
        questions.append(
            f"{file} states no unit for its baseline of {np.linalg.norm(pose[:3, 3]):.4g}: "
            f"add --units {'|'.join(METRES)}"
        )
    return pose


def _link(
    roles: dict[str, Found],
    found: list[Found],
    answers: Answers,
    questions: list[str],
    warn: Callable[[str], None],
) -> tuple[Found, str]:
    """The camera that the projector was calibrated with, and which of the rig's cameras that is."""
    projector = roles[PROJECTOR]
    partners = [d for d in found if d.frame == projector.frame and d.kind == CAMERA and d is not projector]
    if not partners:
        raise InputError(
            f"{projector.label} has no known position: add the file of the camera that it was calibrated with"
        )
    partner, role = partners[0], answers.projector_camera or "primary"
    if role not in roles:
        raise InputError(f"--projector-camera is {role}, but there is only one camera")
    if "secondary" in roles and answers.projector_camera is None:
        questions.append(
            f"the projector is placed relative to {partner.label}: "
            "say which camera that is with --projector-camera primary|secondary"
        )
    elif not np.allclose(np.diag(partner.K), np.diag(roles[role].K), rtol=SAME_FOCAL_LENGTH):
        warn(
            f"{partner.label} (focal length {partner.K[0, 0]:.0f}) is taken to be {roles[role].label} "
            f"({roles[role].K[0, 0]:.0f}); if it is another camera, the rig is wrong"
        )
    return partner, role


def _optics(role: str, device: Found, answers: Answers, questions: list[str]) -> dict:
    kind = PROJECTOR if role == PROJECTOR else CAMERA
    given = {
        "primary": answers.camera_size,
        "secondary": answers.secondary_size or answers.camera_size,
        PROJECTOR: answers.projector_size,
    }[role]
    # A projector that was calibrated as a second camera is saved with the camera's size.
    size = device.size if device.kind == kind else None
    if size and given and size != given:
        raise InputError(
            f"{device.label} was calibrated at {size[0]:g}x{size[1]:g}, not {given[0]}x{given[1]}"
        )
    if not (size or given):
        questions.append(f"the {kind}'s size in pixels is not stated: add --{kind}-size WIDTHxHEIGHT")
    model = device.model or answers.lens
    if model is None:
        questions.append(f"{device.file} does not name its lens model: add --lens pinhole|equidistant")
    intrinsics = device.K.copy()
    if not device.counts_from_zero:
        if answers.one_based is None:
            questions.append(
                "MATLAB code often counts pixels from 1: say whose are with --one-based none|cameras|all"
            )
        elif answers.one_based == "all" or (answers.one_based, kind) == ("cameras", CAMERA):
            intrinsics[:2, 2] -= 1
    padding = model == EQUIDISTANT and not device.D[4:].any()  # some drivers pad the four to five
    return {
        "size": size or given,
        "K": intrinsics,
        "D": device.D[:4] if padding else device.D,
        "model": model,
    }
