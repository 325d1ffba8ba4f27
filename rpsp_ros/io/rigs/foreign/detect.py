"""Tells other tools' calibration files apart by their content."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.io.reading import naming, read_text
from rpsp_ros.io.rigs.rig_file import DEVICES, rig_from_dict
from rpsp_ros.io.text.yaml_files import MAX_YAML_BYTES
from rpsp_ros.io.values import plain_key

from . import opencv
from .camera_info import read_camera_info
from .entries import Entries, entries_of, is_bare, parse_storage, read_entries, unknown_keys
from .found import CAMERA, PROJECTOR, Found, MissingKeyError
from .kalibr import read_camchain
from .matlab import is_matlab, read_projections
from .ost import is_ost, read_ost

_STEREO_KEYS = {"r", "t", "rlr", "tlr", "rlp", "tlp", *opencv.STEREO_MATRIX.split()}
Storage = dict[str, Any]


def find_devices(files: list[str], warn: Callable[[str], None]) -> list[Found]:
    """Every device in the files, in their order."""
    found: list[Found] = []
    stereo: dict[str, Storage] = {}  # one OpenCV stereo calibration may be split over files
    entries: dict[str, Entries] = {}
    unknown = []
    for file in dict.fromkeys(files):
        entries[file], devices, storage = _read_file(file)
        found += devices
        if not devices and _STEREO_KEYS & storage.keys():
            stereo[file] = storage
        elif not devices:
            unknown.append(file)
    if unknown:
        raise unknown_keys({file: entries[file] for file in (*unknown, *stereo)})
    try:
        found += _read_stereo(stereo)
    except MissingKeyError:
        advice = unknown_keys({file: entries[file] for file in stereo})
        raise InputError(f"{advice}\nIf the calibration is split over files, name them all.") from None
    _warn_of_unread(entries, found, warn)
    return found


def _read_file(file: str) -> tuple[Entries, list[Found], Storage]:
    """The file's numbers, the devices that it describes by itself, and its content under plain keys."""
    if is_matlab(file):
        variables = read_entries(file)
        with naming(file):
            return variables, read_projections(file, variables), {}
    text = read_text(file, MAX_YAML_BYTES)
    if is_bare(text) and not is_ost(text):
        return read_entries(file), [], {}
    with naming(file):
        if is_ost(text):
            return {}, read_ost(file, text), {}
        data = parse_storage(text)
        plain = _plain_keys(data)
        try:
            devices = opencv.read_slstudio(file, data) if "Kc" in data else _read_known(file, plain)
        except MissingKeyError as error:
            raise InputError(f"{error}\n{unknown_keys({file: entries_of(data)})}") from None
        return entries_of(data), devices, plain


def _plain_keys(data: Any) -> Any:
    """With the keys in lower case. Those that differ only by case are left out, since either may be meant."""
    if not isinstance(data, dict):
        return data
    keys = [plain_key(key) for key in data]
    return {
        key: _plain_keys(value)
        for key, value in zip(keys, data.values(), strict=True)
        if keys.count(key) == 1
    }


def _read_known(file: str, data: Storage) -> list[Found]:
    for key, reader in (
        ("primary", _read_rig),
        ("cam0", read_camchain),
        ("cam_int", opencv.read_procam),
        ("cam_k", opencv.read_cam_proj),
        ("intrinsic_mat", opencv.read_per_device),
        ("projection_matrix", read_camera_info),
    ):
        if key in data:
            return reader(file, data)
    if {"k", "d", "p"} <= data.keys():
        return read_camera_info(file, data)
    return (
        opencv.read_single(file, data) if "camera_matrix" in data and not _STEREO_KEYS & data.keys() else []
    )


def _read_stereo(parts: dict[str, Storage]) -> list[Found]:
    if not parts:
        return []
    merged: Storage = {}
    names = " and ".join(parts)
    for key, value in (item for data in parts.values() for item in data.items()):
        if merged.setdefault(key, value) != value and key in _STEREO_KEYS:
            raise InputError(
                f"{names}: give different values for {key.upper()}; name one calibration's files"
            )
    try:
        return opencv.read_stereo(next(iter(parts)), merged)
    except MissingKeyError:
        raise
    except InputError as error:
        raise InputError(f"{names}: {error}") from None


def _read_rig(file: str, data: Storage) -> list[Found]:
    rig = rig_from_dict(data)
    return [
        Found(
            file=file,
            name=name,
            kind=PROJECTOR if name == PROJECTOR else CAMERA,
            frame=file,
            units="m",
            extras={"response": device.response, "gamma": device.gamma},
            **{key: getattr(device, key) for key in ("K", "D", "R", "t", "size", "model")},
        )
        for name in DEVICES
        if (device := getattr(rig, name))
    ]


def _warn_of_unread(entries: dict[str, Entries], found: list[Found], warn: Callable[[str], None]) -> None:
    """A file under known names may hold one more device under its own."""
    for file, named in entries.items():
        for key, values in named.items():
            if _is_camera_matrix(values) and not any(np.allclose(values.flat, d.K.flat) for d in found):
                warn(f"{file}: the camera matrix {key} was not read; if the rig needs it, use --keys")


def _is_camera_matrix(values: np.ndarray) -> bool:
    return values.size == 9 and np.array_equal(values.flat[[3, 6, 7, 8]], [0, 0, 0, 1]) and values.flat[0] > 1
