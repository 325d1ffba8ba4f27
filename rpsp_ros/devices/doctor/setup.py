"""The rig that is to be checked, as the trigger node would understand its parameter file."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from rpsp_ros.core import InputError, Rig, Sequence
from rpsp_ros.devices.assembly import DEFAULTS, PAPER_SEQUENCE
from rpsp_ros.devices.cameras.features import TRIGGERED
from rpsp_ros.io import read_rig, read_sequence
from rpsp_ros.io.captures.capture_file import sequence_from_dict, sequence_to_dict
from rpsp_ros.io.captures.pattern_folder import projector_size
from rpsp_ros.io.reading import naming, read_text
from rpsp_ros.io.text.yaml_files import MAX_YAML_BYTES, parse_yaml
from rpsp_ros.io.values import number

_TEXTS = ("source", "rig_file", "sequence_file", "genicam.producer", "genicam.primary", "genicam.secondary")
_DEFAULTS = {**DEFAULTS, **dict.fromkeys(_TEXTS, ""), "genicam.features": TRIGGERED}


@dataclass(frozen=True)
class Setup:
    options: dict[str, Any]  # by the names of the node's parameters
    sequence: Sequence
    rig: Rig | None


def read_setup(parameter_file: str | None, overrides: Mapping[str, Any]) -> Setup:
    given = _read_parameters(Path(parameter_file).expanduser()) if parameter_file else {}
    with naming(parameter_file or "the options"):
        options = {
            name: _converted(name, given[name], default) if name in given else default
            for name, default in _DEFAULTS.items()
        }
    options |= overrides
    rig = read_rig(Path(options["rig_file"]).expanduser()) if options["rig_file"] else None
    base = PAPER_SEQUENCE
    if options["sequence_file"]:
        base = read_sequence(Path(options["sequence_file"]).expanduser(), projector_size(rig))
    with naming(parameter_file or "the options"):
        return Setup(options, _sequence(base, given, rig), rig)


def _read_parameters(path: Path) -> dict[str, Any]:
    """Every value is text, so that a serial number keeps its leading zeros."""
    text = read_text(path, MAX_YAML_BYTES)
    with naming(path):
        parse_yaml(text)  # for its limits and its messages
        try:
            sections = list(_sections(yaml.load(text.expandtabs(2), yaml.BaseLoader), ""))
        except yaml.YAMLError as error:
            raise InputError(f"not valid YAML: {str(error).splitlines()[0]}") from None
        if not sections:
            raise InputError("has no ros__parameters for /** or the node trigger; a rig file goes with --rig")
    return {name: value for section in sections for name, value in _flattened(section, "")}


def _sections(tree: dict[str, Any], node: str) -> Iterator[dict[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict) and key != "ros__parameters":
            yield from _sections(value, key)
        elif isinstance(value, dict) and node.rpartition("/")[2] in ("*", "**", "trigger"):
            yield value


def _flattened(tree: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        yield from (
            _flattened(value, f"{prefix}{key}.")
            if isinstance(value, dict)
            else [((prefix + key).lower(), value)]
        )


def _converted(name: str, value: Any, default: Any) -> Any:
    if isinstance(default, bool):
        if str(value).lower() not in ("true", "false"):
            raise InputError(f"{name} is {value!r}, and must be true or false")
        return value.lower() == "true"
    if isinstance(default, int | float):
        return type(default)(number(value, name))
    if isinstance(default, tuple):
        return tuple(map(str, value if isinstance(value, list) else [value]))
    return str(value)


def _sequence(base: Sequence, given: Mapping[str, Any], rig: Rig | None) -> Sequence:
    data = sequence_to_dict(base)
    data |= {name: given[name] for name in ("cycle", "period", "frame_rate", "depth_range") if name in given}
    if given.get("patterns"):
        data = {name: data[name] for name in ("frame_rate", "depth_range")} | {"patterns": given["patterns"]}
    return sequence_from_dict(data, ".", projector_size(rig))
