"""A rig as parameters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rpsp_ros.core import InputError, Rig
from rpsp_ros.core.lens import EQUIDISTANT, PINHOLE
from rpsp_ros.io.rigs.rig_file import rig_from_dict, rig_to_dict
from rpsp_ros.nodes.plumbing.parameters import Option

ABSENT = (0, 0)  # as a size
_LINEAR = (0.0,)  # as a response


def _device_options(name: str) -> list[Option]:
    options = [
        Option(f"{name}.size", ABSENT, "width and height in pixels; [0, 0] for a device that is absent"),
        Option(f"{name}.K", (0.0,) * 9, "camera matrix, row by row"),
        Option(f"{name}.D", (0.0,) * 5, "lens distortion, in OpenCV's order"),
        Option(f"{name}.R", (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0), "x_device = R x_primary + t"),
        Option(f"{name}.t", (0.0,) * 3, "x_device = R x_primary + t, in metres"),
    ]
    if name == "projector":
        return [*options, Option(f"{name}.gamma", 1.0, "light is the pattern to this power", (0.3, 4.0))]
    return [
        *options,
        Option(f"{name}.model", PINHOLE, "lens model", choices=(PINHOLE, EQUIDISTANT)),
        Option(f"{name}.response", _LINEAR, "the linear level for each of 256 grey levels; [0] if linear"),
    ]


RIG_OPTIONS = [
    replace(option, group="rig")
    for name in ("primary", "secondary", "projector")
    for option in _device_options(name)
]


def rig_values(rig: Rig | None) -> dict[str, Any]:
    devices = rig_to_dict(rig) if rig else {}
    values = {}
    for option in RIG_OPTIONS:
        device, key = option.name.split(".")
        value = devices.get(device, {}).get(key)
        values[option.name] = option.checked(value) if value else option.default
    return values


def rig_of(values: Mapping[str, Any], changes: Mapping[str, Any]) -> Rig:
    """`changes` are those of the values that the user has just set, which must not go unused."""
    devices: dict[str, dict[str, Any]] = {}
    for option in RIG_OPTIONS:
        device, key = option.name.split(".")
        if values[size := f"{device}.size"] != ABSENT:
            if (key, values[option.name]) != ("response", _LINEAR):
                devices.setdefault(device, {})[key] = values[option.name]
        elif size not in changes and changes.get(option.name, option.default) != option.default:
            raise InputError(f"{option.name} needs {size}, which is not set")
    if not devices:
        raise InputError("this source has no rig of its own: set rig_file, which `rpsp calibrate` writes")
    return rig_from_dict(devices)
