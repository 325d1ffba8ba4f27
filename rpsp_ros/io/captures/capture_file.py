"""capture.yaml: what the projector showed, and how the images are stored."""

import re
from typing import Any

from rpsp_ros.core import InputError, Sequence
from rpsp_ros.io.images.bit_depth import BIT_DEPTHS
from rpsp_ros.io.reading import PathLike, naming
from rpsp_ros.io.text.yaml_files import read_yaml
from rpsp_ros.io.values import check_format, checked_keys, number, numbers


def sequence_from_dict(data: Any) -> Sequence:
    """The sequence in a mapping laid out like capture.yaml."""
    check_format(data)
    data = checked_keys(data, ("frame_rate", "cycle", "period", "depth_range"), ("format", "bit_depth"))
    cycle = data["cycle"] if isinstance(data["cycle"], list | tuple) else [data["cycle"]]
    depth_range: Any = numbers(data["depth_range"], "depth_range")
    return Sequence(
        cycle=tuple(name for item in cycle for name in re.findall(r"[^\s,;]{1,40}", str(item).upper())),
        period=number(data["period"], "period"),
        frame_rate=number(data["frame_rate"], "frame_rate"),
        depth_range=depth_range,
    )


def sequence_to_dict(sequence: Sequence) -> dict[str, Any]:
    """The content of capture.yaml, in plain Python values."""
    return {
        "format": 1,
        "frame_rate": float(sequence.frame_rate),
        "cycle": list(sequence.cycle),
        "period": float(sequence.period),
        "depth_range": [float(depth) for depth in sequence.depth_range],
    }


def read_capture_file(path: PathLike) -> tuple[Sequence, int | None]:
    """The sequence in a capture.yaml, and the bit depth if it states one."""
    data = read_yaml(path)
    with naming(path):
        sequence = sequence_from_dict(data)
        if data.get("bit_depth") is None:
            return sequence, None
        if (bits := number(data["bit_depth"], "bit_depth")) not in BIT_DEPTHS:
            raise InputError(f"bit_depth is {bits:g}, and must be one of {', '.join(map(str, BIT_DEPTHS))}")
        return sequence, int(bits)


def read_sequence(path: PathLike) -> Sequence:
    """The sequence in a capture.yaml."""
    return read_capture_file(path)[0]
