"""The rig, the sequence and the settings as parameters: the source's own, then files, then single values."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

from rpsp_ros.core import InputError, Rig, Sequence, Settings
from rpsp_ros.core.geometry.lens import EQUIDISTANT, PINHOLE
from rpsp_ros.core.sequence import PAPER_CYCLE
from rpsp_ros.io import read_rig, read_sequence
from rpsp_ros.io.captures.capture_file import sequence_from_dict, sequence_to_dict
from rpsp_ros.io.rigs.rig_file import rig_from_dict, rig_to_dict
from rpsp_ros.nodes.messages.calibration import Calibration
from rpsp_ros.nodes.plumbing.parameters import Option

_ABSENT, _LINEAR = (0, 0), (0.0,)


def _device_options(name: str) -> list[Option]:
    options = [
        Option(f"{name}.size", _ABSENT, "width and height in pixels; [0, 0] for a camera that is absent"),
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


_RIG = [option for name in ("primary", "secondary", "projector") for option in _device_options(name)]
_SEQUENCE = [
    Option("cycle", PAPER_CYCLE, "the patterns in order: U uniform, S speckle, F0 to F3 fringes"),
    Option("period", 32.0, "fringe period in projector pixels", (4.0, 1e5)),
    Option("frame_rate", 454.0, "frames a second", (1e-3, 1e6)),
    Option("depth_range", (0.38, 0.66), "nearest and farthest depth along the primary camera's z, in metres"),
]
_SETTINGS = [Option(item.name, item.default, **item.metadata) for item in fields(Settings)]
OPTIONS = [
    Option("rig_file", "", "a rig file to use in place of the source's own rig"),
    Option("sequence_file", "", "a capture.yaml to use in place of the source's own sequence"),
    *_RIG,
    *_SEQUENCE,
    *_SETTINGS,
]


def _rig_values(rig: Rig | None) -> dict[str, Any]:
    devices = rig_to_dict(rig) if rig else {}
    values = {}
    for option in _RIG:
        device, key = option.name.split(".")
        value = devices.get(device, {}).get(key)
        values[option.name] = option.checked(value) if value else option.default
    return values


def _sequence_values(sequence: Sequence) -> dict[str, Any]:
    values = sequence_to_dict(sequence)
    return {option.name: option.checked(values[option.name]) for option in _SEQUENCE}


def _rig_of(values: Mapping[str, Any]) -> Rig:
    devices: dict[str, dict[str, Any]] = {}
    for option in _RIG:
        device, key = option.name.split(".")
        if values[f"{device}.size"] != _ABSENT and (key, values[option.name]) != ("response", _LINEAR):
            devices.setdefault(device, {})[key] = values[option.name]
    if not devices:
        raise InputError("this source has no rig of its own: set rig_file, which `rpsp calibrate` writes")
    return rig_from_dict(devices)


class CalibrationParameters:
    """Works out the calibration that a change of parameters would lead to."""

    def __init__(self, rig: Rig | None, sequence: Sequence | None) -> None:
        self._own = {
            "rig_file": _rig_values(rig),
            "sequence_file": _sequence_values(sequence) if sequence else {},
        }
        self.initial = self._own["rig_file"] | self._own["sequence_file"]

    def resolve(
        self, current: Mapping[str, Any], changes: Mapping[str, Any]
    ) -> tuple[Calibration, dict[str, Any]]:
        """The calibration, and the parameters that describe it. A file replaces all that it covers."""
        values = dict(current)
        if "rig_file" in changes:
            path = changes["rig_file"]
            values |= _rig_values(read_rig(path)) if path else self._own["rig_file"]
        if "sequence_file" in changes:
            path = changes["sequence_file"]
            values |= _sequence_values(read_sequence(path)) if path else self._own["sequence_file"]
        values |= changes
        for option in _RIG:
            size = option.name.split(".")[0] + ".size"
            if values[size] == _ABSENT and changes.get(option.name, option.default) != option.default:
                raise InputError(f"{option.name} needs {size}, which is not set")
        rig = _rig_of(values)
        sequence = sequence_from_dict({option.name: values[option.name] for option in _SEQUENCE})
        if "order" not in changes:
            values["order"] = min(values["order"], sequence.max_order)
        settings = Settings(**{option.name: values[option.name] for option in _SETTINGS})
        return Calibration(rig, sequence, settings), _rig_values(rig) | _sequence_values(sequence) | asdict(
            settings
        )
