"""Tables of poses that may state their units: in a row under the header, or after each column's name."""

import csv
import itertools
import math
import re
from collections.abc import Sequence

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.io.reading import PathLike, naming
from rpsp_ros.io.values import plain_key

from .tables import DELIMITERS, MAX_TITLE_LINES, csv_lines, parse_table

# Each unit in SI.
LENGTHS = {"m": 1.0, "mm": 0.001, "cm": 0.01, "in": 0.0254}
ANGLES = {"deg": math.pi / 180, "rad": 1.0}
TIMES = {"s": 1.0, "ms": 0.001}
_SPELLINGS = {
    "m": "m|met(er|re)s?",
    "mm": "mm|millimet(er|re)s?",
    "cm": "cm|centimet(er|re)s?",
    "in": 'in|inch(es)?|"',
    "deg": "deg|degrees?|°|º",
    "rad": "rad|radians?",
    "s": "s|secs?|seconds?",
    "ms": "ms",
    "": "-*|n/a|none",
}
_NAME_AND_UNIT = re.compile(r"(.+?)_*(?:[\[(/]_?|_in_|_)([^\[\]()_]+)_?[\])]?")


def read_measurements(
    path: PathLike, choices: Sequence[Sequence[str]], optional: Sequence[str] = ()
) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """The columns of the first choice that the header has, as written, and the units that are stated.

    Otherwise it reads as `read_csv` does.
    """
    lines = csv_lines(path)
    with naming(path):
        try:
            start, delimiter, header, columns = _find_header(lines, choices)
            names, units = [name for name, _ in header], dict(header)
            columns += [name for name in optional if name in names]
            units |= _take_unit_row(lines, start, delimiter, names, columns)
        except csv.Error as error:
            raise InputError(f"not valid CSV: {error}") from None
        plain = delimiter.join(re.sub(r"\W", "_", name) for name in names)
        if not (
            rows := parse_table([plain if line == lines[start] else line for line in lines], columns, ())
        ):
            commented = any(line.startswith("#") for line in lines[start + 1 :])
            raise InputError("has no poses" + commented * "; a row that begins with # is a comment")
    return {name: np.array([row[name] for row in rows]) for name in columns}, {
        name: units[name] for name in columns
    }


def _find_header(
    lines: list[str], choices: Sequence[Sequence[str]]
) -> tuple[int, str, list[tuple[str, str]], list[str]]:
    missing = list(choices[0])
    for (start, line), delimiter in itertools.product(enumerate(lines[:MAX_TITLE_LINES]), DELIMITERS):
        header = [_name_and_unit(cell) for cell in _cells(line, delimiter)]
        for columns in choices:
            if not (absent := [name for name in columns if name not in dict(header)]):
                return start, delimiter, header, list(columns)
            missing = min(missing, absent, key=len)
    wanted = " or ".join(",".join(columns) for columns in choices)
    raise InputError(f"has no column {', '.join(missing)}; its header must name {wanted}")


def _take_unit_row(
    lines: list[str], start: int, delimiter: str, names: list[str], columns: list[str]
) -> dict[str, str]:
    """The units in the first row under the header, if it holds no numbers. That row is then blanked."""
    for index in range(start + 1, min(start + MAX_TITLE_LINES, len(lines))):
        cells = {
            name: cell.lstrip("# ")
            for name, cell in zip(names, _cells(lines[index], delimiter), strict=False)
        }
        texts = {name: cells.get(name, "").strip() for name in columns}
        if any(re.search(r"\d", text) for text in texts.values()):
            break
        units = {name: unit for name, text in texts.items() if (unit := _unit(text))}
        if units:
            for name, text in texts.items():
                if _unit(text) is None and name != "stamp":
                    raise InputError(
                        f"line {index + 1}: {text[:20]!r}, under {name}, is no unit that is known"
                    )
            lines[:] = ["" if line == lines[index] else line for line in lines]
            return units
    return {}


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _name_and_unit(cell: str) -> tuple[str, str]:
    name = plain_key(cell.lstrip("# "))
    match = _NAME_AND_UNIT.fullmatch(name)
    return (match[1], unit) if match and (unit := _unit(match[2])) is not None else (name, "")


def _unit(text: str) -> str | None:
    text = text.strip("[]() .").lower()
    return next((unit for unit, spelling in _SPELLINGS.items() if re.fullmatch(spelling, text)), None)
