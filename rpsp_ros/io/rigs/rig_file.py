"""The rig file."""

from typing import Any

from rpsp_ros.core import Device, Rig
from rpsp_ros.core.lens import PINHOLE
from rpsp_ros.io.atomic import write_text
from rpsp_ros.io.reading import PathLike, naming
from rpsp_ros.io.text.yaml_files import parse_yaml, read_yaml, yaml_text
from rpsp_ros.io.values import check_format, checked_keys, numbers

DEVICES = ("primary", "secondary", "projector")


def rig_from_dict(data: Any) -> Rig:
    """The rig in a mapping laid out like the rig file. Matrices may be flat or nested."""
    check_format(data, newest=2)
    data = checked_keys(data, ("primary",), ("projector", "secondary", "format"))
    devices: dict[str, Any] = {"projector": None}
    for name in DEVICES:
        if name in data:
            with naming(name):
                devices[name] = _device(data[name], placed=name != "primary")
    return Rig(**devices)


def _device(data: Any, placed: bool) -> Device:
    required = ("size", "K", "R", "t") if placed else ("size", "K")
    data = checked_keys(data, required, ("D", "R", "t", "model", "response", "gamma"))
    model = str(data.pop("model", PINHOLE)).strip().lower()
    values: dict[str, Any] = {key: numbers(value, key) for key, value in data.items()}
    return Device(model=model, **values)


def rig_to_dict(rig: Rig) -> dict[str, Any]:
    """The rig file's content, in plain Python values with flat matrices."""
    devices = {name: getattr(rig, name) for name in DEVICES}
    return {"format": 1 if rig.projector else 2} | {
        name: _device_dict(device) for name, device in devices.items() if device
    }


def _device_dict(device: Device) -> dict[str, Any]:
    data: dict[str, Any] = {"size": list(device.size)}
    data |= {key: getattr(device, key).ravel().tolist() for key in ("K", "D", "R", "t")}
    if device.model != PINHOLE:
        data["model"] = device.model
    if device.response is not None:
        data["response"] = device.response.tolist()
    if device.gamma != 1:
        data["gamma"] = device.gamma
    return data


def rig_from_text(text: str) -> Rig:
    """The rig in the text of a rig file."""
    return rig_from_dict(parse_yaml(text))


def rig_to_text(rig: Rig) -> str:
    """The text of the rig's file. It reads back exactly."""
    return yaml_text(rig_to_dict(rig))


def read_rig(path: PathLike) -> Rig:
    """The rig in a rig file."""
    data = read_yaml(path)
    with naming(path):
        return rig_from_dict(data)


def write_rig(path: PathLike, rig: Rig, overwrite: bool = False) -> None:
    """Writes a rig file atomically."""
    write_text(path, rig_to_text(rig), overwrite)
