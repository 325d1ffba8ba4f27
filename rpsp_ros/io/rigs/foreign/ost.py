"""ost.txt, as ROS's camera_calibration saves it: one camera or a pair, each as in a camera_info."""

import re
from typing import Any

from rpsp_ros.core import InputError
from rpsp_ros.io.reading import naming

from .camera_info import read_camera_info
from .found import Found

_KEYS = {
    "width": "image_width",
    "height": "image_height",
    "camera matrix": "camera_matrix",
    "distortion": "distortion_coefficients",
    "rectification": "rectification_matrix",
    "projection": "projection_matrix",
}
_FISHEYE_COEFFICIENTS = 4


def is_ost(text: str) -> bool:
    return bool(re.search(r"^\s*\[image\]\s*$", text, re.MULTILINE | re.IGNORECASE))


def read_ost(file: str, text: str) -> list[Found]:
    """The cameras, in the file's order."""
    found = []
    for data in _cameras(text):
        # The format names no lens model. A pinhole has five or eight coefficients in it.
        if len(data.get("distortion_coefficients", ())) > _FISHEYE_COEFFICIENTS:
            data["distortion_model"] = "plumb_bob"
        with naming(data["camera_name"]):
            found += read_camera_info(file, data)
    if not found:
        raise InputError("has no camera's section after [image]")
    return found


def _cameras(text: str) -> list[dict[str, Any]]:
    """Each camera's section, with the [image] section before it, under camera_info's keys."""
    cameras, image = [], {}
    parts = re.split(r"^\s*\[(.*)\]\s*$", re.sub(r"[#;].*", "", text), flags=re.MULTILINE)
    for name, body in zip(parts[1::2], parts[2::2], strict=True):
        if name.lower() == "image":
            image = _section(body)
        elif name.lower() != "externals":
            cameras.append({"camera_name": name, **image, **_section(body)})
    return cameras


def _section(body: str) -> dict[str, list[str]]:
    """A line of words is a key, and the numbers below it are its value."""
    parts = re.split(r"^\s*([a-z][a-z ]*?)\s*$", body.lower(), flags=re.MULTILINE)
    return {_KEYS.get(key, key): value.split() for key, value in zip(parts[1::2], parts[2::2], strict=True)}
