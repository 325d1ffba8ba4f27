"""Numbers, names and keys as people write them. Files, options and parameters are all read here."""

import difflib
import math
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from rpsp_ros.core import InputError

from .reading import naming

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
NOT_FINITE = re.compile(r"\s*[+-]?\.?(nan|inf|infinity)\s*", re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_THOUSANDS_BY_POINT = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_HALF_A_NUMBER = re.compile(r"(?<![\d.eE+-])-0,\d+(?![\d.])|\d,0\d")  # as in -0,1 and 0,08
_FRAME = re.compile(r"[^\s\x00-\x1f]*")


def parse_number(text: str, decimal_comma: bool = False) -> float | None:
    """The number that the text spells, if any. "1,250" is one only where commas are known to be decimal."""
    text = text.strip()
    if len(text) > 64 or not _NUMBER.fullmatch(text) or (_THOUSANDS.fullmatch(text) and not decimal_comma):
        return None
    return float(text.replace(",", "."))


def number(value: Any, name: str, decimal_comma: bool = False) -> float:
    """A finite number, from a number or its text. Where commas are decimal, 1.250 is as unclear as 1,250."""
    if isinstance(value, str):
        text = value.strip()
        if (_THOUSANDS_BY_POINT if decimal_comma else _THOUSANDS).fullmatch(text):
            decimal = text.replace(".", ",") if decimal_comma else text.replace(",", ".")
            raise InputError(
                f"{name} is {text!r}, which is ambiguous; write {decimal} or {re.sub('[.,]', '', text)}"
            )
        parsed = math.nan if NOT_FINITE.fullmatch(text) else parse_number(text, decimal_comma)
        value = value if parsed is None else parsed
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise InputError(f"{name} must be a number, not {'empty' if value is None else repr(value)[:40]}")
    if not math.isfinite(value):
        raise InputError(f"{name} holds NaN or infinity")
    return float(value)


def whole_number(value: Any, name: str) -> int:
    """From a number or its text. Digits are taken exactly, however many they are."""
    result = number(value, name)
    if result != int(result) or abs(result) >= 2**63:
        raise InputError(f"{name} holds {result:g}, and must be whole")
    return int(value) if re.fullmatch(r"\s*[+-]?\d+\s*", str(value)) else int(result)


def commas_are_decimal(cells: Iterable[str], semicolons: bool = False) -> bool:
    """Whether numbers that belong together show it. `semicolons` part them, as they do where commas are."""
    cells = list(cells)
    with_comma = [cell for cell in cells if "," in cell]
    if any(parse_number(cell) is not None for cell in with_comma):
        return True
    # All look like 1,250. Thousands would not have a comma in every one of many numbers.
    telling = len(with_comma) > 1 if semicolons else len(with_comma) == len(cells) > 5
    return telling and not any("." in cell for cell in cells)


def split_numbers(text: str) -> list[str]:
    """The items of a typed list, with decimal points.

    Semicolons, spaces and commas before a space always part items. Any other comma does so if the list
    shows that, and is a decimal one if it shows that. A list that shows both, or could mean both, is refused.
    """
    groups = [group for group in re.split(r"\s*;\s*|,\s+|,$|\s+,?", text.strip()) if group]
    with_comma = [group for group in groups if "," in group]
    if not with_comma:
        return groups
    if len(groups) == 1 or any(parse_number(group, True) is None for group in with_comma):
        rows = {len(row.replace(",", " ").split()) for row in text.split(";") if row.strip()}
        if len(rows) == 1 and not _HALF_A_NUMBER.search(text):
            return [item for group in groups for item in group.split(",")]
    elif not ("." in text and re.search(r",\s", text)):
        decimal = commas_are_decimal(groups, ";" in text)
        for group in groups:
            if parse_number(group, True):
                number(group, "an item", decimal)  # refuses one that may hold thousands
        return [group.replace(",", ".") for group in groups]
    raise InputError(
        f"the commas in {' '.join(text.split())[:80]!r} are ambiguous; "
        "write decimal points, and a comma and a space between the numbers"
    )


def numbers(value: Any, name: str) -> list[float]:
    """A flat list, from a flat or nested list, its text, or a matrix as ROS and OpenCV write one."""
    if isinstance(value, Mapping) and "data" in value:
        value = value["data"]
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if (
        isinstance(value, str)
        and parse_number(value, True) is None
        and re.search(r"\d.*[\s;,]", value.strip())
    ):
        with naming(name):
            return [number(item, name) for item in split_numbers(value)]
    if isinstance(value, list | tuple):
        return [item for part in value for item in numbers(part, name)]
    return [number(value, name)]


def typed_name(value: Any, name: str) -> str:
    """The name of a file, a frame or a device. It is never taken for a number, so 1.10 and 0089 stay."""
    if not isinstance(value, str) or not value.strip():
        hint = "; put a name with brackets or a colon in quotes" if isinstance(value, list | Mapping) else ""
        raise InputError(f"{name} must be a name{hint}")
    return value.strip()


def frame_name(text: str, name: str) -> str:
    """A TF frame or its prefix, without the slash in front that tf2 refuses and namespaces have."""
    if not _FRAME.fullmatch(frame := text.strip().lstrip("/")):
        raise InputError(f"{name} is {text[:60]!r}, and a frame's name can hold no spaces")
    return frame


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
