"""Devices from any files, once the user has said which numbers are what."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.core.lens import PINHOLE
from rpsp_ros.io.reading import naming
from rpsp_ros.io.rigs.rig_file import DEVICES

from .combine import Answers
from .entries import locate, read_entries
from .found import CAMERA, PROJECTOR, Found, rotation
from .matlab import decompose, is_matlab
from .placement import whereabouts

# What can be named of a device, and how many numbers each may have.
PARTS = {
    "K": (9,),
    "focal": (1, 2),
    "centre": (2,),
    "D": (4, 5, 8, 12, 14),
    "radial": (2, 3),
    "tangential": (2,),
    "R": (9, 3),
    "t": (3,),
    "pose": (12, 16),
    "P": (12,),
    "size": (2,),
    "shape": (2,),
}
TO_DEVICE, FROM_DEVICE = DIRECTIONS = ("to-device", "from-device")
NO_DISTORTION = "none"
Parts = dict[str, np.ndarray]


def named_devices(
    files: list[str],
    keys: dict[tuple[str, str], str],
    answers: Answers,
    questions: list[str],
    warn: Callable[[str], None],
) -> dict[str, Found]:
    """The devices by role. `keys` gives the source of each role's parts. What is open joins `questions`."""
    parts, sources = _look_up(files, keys)
    if "primary" not in parts:
        raise InputError("--keys must name the primary camera too, as in primary.K=KEY")
    if len(unplaced := [role for role in parts if not parts[role].keys() & {"R", "t", "pose", "P"}]) > 1:
        raise InputError(f"--keys places neither {' nor '.join(unplaced)}; add {unplaced[-1]}.R and .t")
    from_matlab = any(is_matlab(file) for used in sources.values() for file in used.values())
    if not from_matlab and answers.one_based is None:
        warn("pixels are taken to count from 0, as in OpenCV; for MATLAB's results add --one-based")
    transposed = _rotations_are_transposed(parts, answers, questions)
    devices = {}
    for role, given in parts.items():
        with naming(role):
            devices[role] = Found(
                file=sources[role].get("t")
                or sources[role].get("pose")
                or next(iter(sources[role].values())),
                name=role,
                kind=PROJECTOR if role == PROJECTOR else CAMERA,
                frame="the frame of the named keys",
                counts_from_zero=not from_matlab and answers.one_based is None,
                **_geometry(given, transposed),
                **_lens(given, role),
            )
    posed = [role for role, given in parts.items() if given.keys() & {"R", "pose"}]
    return _directed(devices, posed, answers.direction, questions)


def _look_up(
    files: list[str], keys: dict[tuple[str, str], str]
) -> tuple[dict[str, Parts], dict[str, dict[str, str]]]:
    """Each role's numbers by part, and the files that they are in."""
    entries = {file: read_entries(file) for file in files}
    parts: dict[str, Parts] = {role: {} for role in DEVICES if any(role == named for named, _ in keys)}
    sources: dict[str, dict[str, str]] = {role: {} for role in parts}
    for (role, part), source in keys.items():
        if (part, source.lower()) == ("D", NO_DISTORTION):
            parts[role][part] = np.zeros(5)
            continue
        with naming(f"{role}.{part}={source}"):
            sources[role][part], values = locate(source, entries)
            if values.size not in PARTS[part]:
                raise InputError(f"has {values.size} numbers, and needs {' or '.join(map(str, PARTS[part]))}")
            if not np.isfinite(values).all():
                raise InputError("holds NaN or infinity")
        parts[role][part] = values
    for role, given in parts.items():
        if sum(part in given for part in ("K", "focal", "P")) != 1 or ("focal" in given) != (
            "centre" in given
        ):
            raise InputError(f"--keys needs one of {role}.K, {role}.P, or {role}.focal with {role}.centre")
    return parts, sources


def _is_transposed(matrix: np.ndarray) -> bool:
    """Whether a camera matrix is for row vectors, as MATLAB's IntrinsicMatrix is."""
    return bool(matrix.flat[[6, 7]].any() and not matrix.flat[[2, 5]].any())


def _rotations_are_transposed(parts: dict[str, Parts], answers: Answers, questions: list[str]) -> bool:
    """A camera matrix shows by its zeros that it is transposed. A rotation does not."""
    suspect = any(_is_transposed(given["K"]) for given in parts.values() if "K" in given)
    if suspect and answers.transposed is None and any("R" in given for given in parts.values()):
        questions.append(
            "K is transposed, and R may be too: add --transposed K,R if it is (as MATLAB's "
            "RotationOfCamera2 is), or else --transposed K"
        )
    return answers.transposed == "K,R" or (suspect and answers.transposed is None)


def _geometry(given: Parts, transposed: bool) -> dict[str, Any]:
    """K, and R and t as the file has them."""
    if ("R" in given) != ("t" in given) or sum(part in given for part in ("R", "pose", "P")) > 1:
        raise InputError("--keys must place it by R with t, by pose, or by P")
    if "P" in given:
        return decompose(given["P"].T if given["P"].shape == (4, 3) else given["P"].reshape(3, 4), "P")
    geometry = {"K": _camera_matrix(given)}
    if "R" in given:
        turn = rotation(given["R"], "R")
        geometry |= {"R": turn.T if transposed and given["R"].size == 9 else turn, "t": given["t"].ravel()}
    elif "pose" in given:
        pose = given["pose"].T if given["pose"].shape == (4, 3) else given["pose"].reshape(-1, 4)
        pose = pose.T if pose[3:, :3].any() else pose
        geometry |= {"R": pose[:3, :3], "t": pose[:3, 3]}
    return geometry


def _camera_matrix(given: Parts) -> np.ndarray:
    if "K" in given:
        return given["K"].reshape(3, 3).T if _is_transposed(given["K"]) else given["K"].reshape(3, 3)
    focal, centre = given["focal"].ravel(), given["centre"].ravel()
    return np.array([[focal[0], 0, centre[0]], [0, focal[-1], centre[1]], [0, 0, 1]])


def _lens(given: Parts, role: str) -> dict[str, Any]:
    """The distortion, its model and the image's size."""
    size = (
        given["size"].ravel()
        if "size" in given
        else given["shape"].ravel()[::-1]
        if "shape" in given
        else None
    )
    if ("D" in given) == ("radial" in given):
        raise InputError(
            f"--keys needs either {role}.D or {role}.radial; for a lens without distortion, "
            f"{role}.D={NO_DISTORTION}"
        )
    if "D" in given:
        coefficients = given["D"].ravel()
    else:
        radial, tangential = np.r_[given["radial"].ravel(), 0], given.get("tangential", np.zeros(2)).ravel()
        coefficients = np.r_[radial[:2], tangential, radial[2]]
    model = None if len(coefficients) == 4 else PINHOLE  # both of OpenCV's models can have four
    return {"D": coefficients, "model": model, "size": None if size is None else tuple(size)}


def _directed(
    devices: dict[str, Found], posed: list[str], direction: str | None, questions: list[str]
) -> dict[str, Found]:
    """With every R and t leading into its device. The numbers cannot tell which way they were meant."""
    inverted = {role: replace(d, R=d.R.T, t=-d.R.T @ d.t) for role, d in devices.items() if role in posed}
    readings = {TO_DEVICE: devices, FROM_DEVICE: devices | inverted}
    if direction is None and posed and len(devices) > 1:
        role = list(devices)[-1]
        choices = [
            f"--direction {name} if {formula}, which puts the {role} {_place(readings[name], role)}"
            for name, formula in zip(DIRECTIONS, ("x_device = R x + t", "x = R x_device + t"), strict=True)
        ]
        questions.append("R and t may lead either way: add\n    " + ", or\n    ".join(choices))
    return readings[direction or TO_DEVICE]


def _place(devices: dict[str, Found], role: str) -> str:
    primary, device = devices["primary"], devices[role]
    return f"{whereabouts(primary.t - primary.R @ device.R.T @ device.t)} the primary camera"
