"""Tells other tools' calibration files apart by their content."""

from pathlib import Path
from typing import Any

from rpsp_ros.core import InputError
from rpsp_ros.io.reading import naming, read_bytes, read_text
from rpsp_ros.io.rigs.rig_file import DEVICES, rig_from_dict
from rpsp_ros.io.text.yaml_files import MAX_YAML_BYTES, parse_yaml

from . import opencv
from .camera_info import read_camera_info
from .found import CAMERA, PROJECTOR, Found, entry
from .kalibr import read_camchain
from .matlab import read_matrices

MAX_MATLAB_BYTES = 2**24


def find_devices(files: list[str]) -> list[Found]:
    """Every device in the files, in their order."""
    found: list[Found] = []
    stereo: dict[str, dict[str, Any]] = {}  # one OpenCV stereo calibration may be split over files
    for file in dict.fromkeys(files):
        if Path(file).suffix.lower() == ".mat":
            content = read_bytes(file, MAX_MATLAB_BYTES)
            with naming(file):
                found += read_matrices(file, content)
            continue
        text = read_text(file, MAX_YAML_BYTES)
        with naming(file):
            data = opencv.parse_storage_xml(text) if text.lstrip().startswith("<") else parse_yaml(text)
            if "Kc" in data:
                found += opencv.read_slstudio(file, data)
                continue
            data = {key.lower(): value for key, value in data.items()}
            if entry(data, *opencv.STEREO_MATRIX.split()) or {"r", "t"} <= set(data):
                stereo[file] = data
            else:
                found += _read(file, data)
    return found + _read_stereo(stereo)


def _read(file: str, data: dict[str, Any]) -> list[Found]:
    for key, reader in (
        ("primary", _read_rig),
        ("cam0", read_camchain),
        ("cam_int", opencv.read_procam),
        ("projection_matrix", read_camera_info),
        ("p", read_camera_info),
        ("camera_matrix", opencv.read_single),
    ):
        if key in data:
            return reader(file, data)
    raise InputError(
        "is no calibration that can be read: those are ROS camera_info, Kalibr, OpenCV, SLStudio, "
        "procam-calibration, MATLAB projection matrices and rig files"
    )


def _read_stereo(parts: dict[str, dict[str, Any]]) -> list[Found]:
    if not parts:
        return []
    merged: dict[str, Any] = {}
    with naming(" and ".join(parts)):
        for data in parts.values():
            for key, value in data.items():
                if merged.setdefault(key, value) != value and key in (
                    "r",
                    "t",
                    *opencv.STEREO_MATRIX.split(),
                ):
                    raise InputError(f"give different values for {key.upper()}; name one calibration's files")
        return opencv.read_stereo(next(iter(parts)), merged)


def _read_rig(file: str, data: dict[str, Any]) -> list[Found]:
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
