"""Numbers and keys as people write them."""

import difflib
import math
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from rpsp_ros.core import InputError

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def parse_number(text: str, decimal_comma: bool = False) -> float | None:
    """The number that the text spells, if any. "1,250" is one only where commas are known to be decimal."""
    text = text.strip()
    if len(text) > 64 or not _NUMBER.fullmatch(text) or (_THOUSANDS.fullmatch(text) and not decimal_comma):
        return None
    return float(text.replace(",", "."))


def number(value: Any, name: str, decimal_comma: bool = False) -> float:
    """A finite number, from a number or its text."""
    if isinstance(value, str):
        if (parsed := parse_number(value, decimal_comma)) is None and _THOUSANDS.fullmatch(value.strip()):
            raise InputError(
                f"{name} is {value!r}, which is ambiguous; "
                f"write {value.replace(',', '.')} or {value.replace(',', '')}"
            )
        value = value if parsed is None else parsed
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise InputError(f"{name} must be a number, not {'empty' if value is None else repr(value)[:40]}")
    if not math.isfinite(value):
        raise InputError(f"{name} holds NaN or infinity")
    return float(value)


def numbers(value: Any, name: str) -> list[float]:
    """A flat list, from a flat or nested list, or from a matrix as ROS and OpenCV write one."""
    if isinstance(value, Mapping) and "data" in value:
        value = value["data"]
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str) and len(parts := re.split(r";\s*|,?\s+", value.strip())) > 1:
        value = parts
    if isinstance(value, list | tuple):
        return [item for part in value for item in numbers(part, name)]
    return [number(value, name)]


def plain_key(key: object) -> str:
    """The key in lower case, with underscores between its words."""
    return re.sub(r"[\s-]+", "_", str(key).strip().lower())


def checked_keys(data: Any, required: Collection[str], optional: Collection[str] = ()) -> dict[str, Any]:
    """The mapping under the given spellings of its keys, without empty ones. Others are refused."""
    if not isinstance(data, Mapping):
        raise InputError(f"expected the keys {', '.join(required)}, each followed by a colon and its value")
    known = {plain_key(name): name for name in (*required, *optional)}
    result = {}
    for key, value in data.items():
        if plain_key(key) not in known:
            close = difflib.get_close_matches(plain_key(key), known, n=1)
            hint = f"did you mean {known[close[0]]!r}?" if close else f"use {', '.join(known.values())}"
            raise InputError(f"unknown key {str(key)[:40]!r}; {hint}")
        if value is not None:
            result[known[plain_key(key)]] = value
    for name in required:
        if name not in result:
            raise InputError(f"{name} is missing")
    return result


def check_format(data: Any, newest: int = 1) -> None:
    """Refuses a file from a later release. Call it before `checked_keys`: a new format has new keys."""
    for key, value in data.items() if isinstance(data, Mapping) else ():
        if plain_key(key) != "format":
            continue
        version = number(value, "format")
        if version > newest:
            raise InputError(
                f"format {version:g} is newer than this release reads ({newest}); update rpsp_ros"
            )
        if version not in range(1, newest + 1):
            raise InputError(f"format {version:g} does not exist; the current one is {newest}")
