"""capture.yaml: what the projector showed, and how the images are stored."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rpsp_ros.core import InputError, Sequence
from rpsp_ros.core.patterns.description import parse_description
from rpsp_ros.core.patterns.pattern import SPECKLE, UNIFORM
from rpsp_ros.core.sequence import FRINGES
from rpsp_ros.io.captures.pattern_folder import read_pattern
from rpsp_ros.io.images.bit_depth import BIT_DEPTHS
from rpsp_ros.io.images.files import write_image
from rpsp_ros.io.reading import PathLike, named_in, naming
from rpsp_ros.io.text.yaml_files import read_yaml, write_yaml
from rpsp_ros.io.values import check_format, checked_keys, number, numbers, plain_key, typed_name

from .pattern_folder import Size, read_patterns


def sequence_from_dict(data: Any, folder: PathLike = ".", projector_size: Size | None = None) -> Sequence:
    """The sequence in a mapping laid out like capture.yaml. The files that it names are in `folder`."""
    check_format(data, newest=3)
    data = checked_keys(
        data,
        ("frame_rate", "depth_range"),
        ("cycle", "period", "patterns", "format", "bit_depth", "triggered"),
    )
    depth_range: Any = numbers(data["depth_range"], "depth_range")
    cycle, period = _cycle(data, Path(folder), projector_size)
    return Sequence(cycle, period, number(data["frame_rate"], "frame_rate"), depth_range)


def _cycle(data: dict[str, Any], folder: Path, projector_size: Size | None) -> tuple[tuple[str, ...], float]:
    if "patterns" in data:
        if "cycle" in data or "period" in data:
            raise InputError("patterns replaces cycle and period, so give either it or them")
        return read_patterns(named_in(folder, typed_name(data["patterns"], "patterns")), projector_size)
    if "cycle" not in data:
        raise InputError(
            "cycle is missing; give it, or patterns: the folder of images that the projector showed"
        )
    entries = data["cycle"] if isinstance(data["cycle"], list | tuple) else [data["cycle"]]
    period = number(data["period"], "period") if "period" in data else None
    return parse_description(
        entries, period, lambda name: read_pattern(named_in(folder, name), projector_size)
    )


def sequence_to_dict(sequence: Sequence) -> dict[str, Any]:
    """The content of capture.yaml, in plain Python values, and in format 1 if that can express it."""
    return {
        "format": 1 if set(sequence.cycle) <= {UNIFORM, SPECKLE, *FRINGES} else 2,
        "frame_rate": float(sequence.frame_rate),
        "cycle": list(sequence.cycle),
        "period": float(sequence.period),
        "depth_range": [float(depth) for depth in sequence.depth_range],
    }


def write_capture_file(
    path: PathLike,
    sequence: Sequence,
    bit_depth: int | None = None,
    overwrite: bool = False,
    triggered: bool = True,
) -> None:
    """Writes a capture.yaml, and beside it the image of a known speckle."""
    data = sequence_to_dict(sequence)
    if not triggered:
        data.update(format=3, triggered=False)
    if bit_depth:
        data["bit_depth"] = bit_depth
    for place, pattern in enumerate(sequence.patterns):
        if pattern.image is not None:
            write_image(Path(path).with_name(name := f"speckle-{place}.png"), pattern.image, overwrite)
            data["cycle"][place] = f"speckle image={name}"
    write_yaml(path, data, overwrite)


def read_capture_file(path: PathLike, projector_size: Size | None = None) -> tuple[Sequence, int | None]:
    """The sequence in a capture.yaml, and the bit depth if it states one."""
    data = read_yaml(path)
    with naming(path):
        return sequence_from_dict(data, Path(path).parent, projector_size), _bit_depth(data)


def read_bit_depth(path: PathLike) -> int | None:
    """The bit depth alone, for a capture whose sequence comes from elsewhere."""
    data = read_yaml(path)
    with naming(path):
        return _bit_depth(data)


def read_triggered(path: PathLike) -> bool | None:
    """Whether each frame shows one pattern, as opposed to a film; None where the file does not say."""
    data = read_yaml(path)
    stated = {plain_key(key): value for key, value in data.items()} if isinstance(data, Mapping) else {}
    if (value := stated.get("triggered")) is None:
        return None
    if (word := str(value).strip().lower()) not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise InputError(f"{path}: triggered is {str(value)[:40]!r}, and must be true or false")
    return word in ("true", "yes", "on", "1")


def _bit_depth(data: Any) -> int | None:
    stated = {plain_key(key): value for key, value in data.items()} if isinstance(data, Mapping) else {}
    if stated.get("bit_depth") is None:
        return None
    if (bits := number(stated["bit_depth"], "bit_depth")) not in BIT_DEPTHS:
        raise InputError(f"bit_depth is {bits:g}, and must be one of {', '.join(map(str, BIT_DEPTHS))}")
    return int(bits)


def read_sequence(path: PathLike, projector_size: Size | None = None) -> Sequence:
    """The sequence in a capture.yaml. With `projector_size`, images of patterns are held to that size."""
    return read_capture_file(path, projector_size)[0]
