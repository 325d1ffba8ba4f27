"""The named numbers in a file, whatever tool wrote it: OpenCV's XML, YAML or JSON, MATLAB, or bare text."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.io.reading import naming, read_text
from rpsp_ros.io.text.yaml_files import MAX_NESTING, MAX_YAML_BYTES, parse_yaml
from rpsp_ros.io.values import number, numbers, parse_number

from .matlab import is_matlab, read_variables

MAX_LISTED = 40  # entries in a message, which must fit on a screen
_OPENCV_ORDER = ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6", "s1", "s2", "s3", "s4", "taux", "tauy")

Entries = dict[str, np.ndarray]


def read_entries(file: str) -> Entries:
    """The file's numbers by key, with dots between nested keys. A file of bare numbers has the key ""."""
    if is_matlab(file):
        return read_variables(file)
    text = read_text(file, MAX_YAML_BYTES)
    with naming(file):
        return {"": _parse_matrix(text)} if is_bare(text) else entries_of(parse_storage(text))


def is_bare(text: str) -> bool:
    """Whether the text is one matrix with no key: it has a row of numbers, and is neither XML nor YAML."""
    body = _without_comments(text)
    keyed = body.lstrip().startswith("<") or re.search(r":\s*\S[^:]*:|:.*\d", body)
    return not keyed and bool(re.search(r"""(^|=)[\s\[("']*[-+]?[.,]?\d""", body, re.MULTILINE))


def parse_storage(text: str) -> dict[str, Any]:
    """The mapping in an XML, YAML or JSON text. The keys keep their letter case."""
    if not text.lstrip().startswith("<"):
        return parse_yaml(text, keep_case=True)
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise InputError("declares XML entities, which are not allowed")
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"not valid XML: {error}") from None
    return {node.tag: _content(node, 1) for node in root}


def _content(node: ElementTree.Element, depth: int) -> Any:
    if depth > MAX_NESTING:
        raise InputError(f"is nested more than {MAX_NESTING} deep")
    if len(node) == 0:
        return (node.text or "").strip()
    if node[0].tag == "_":  # OpenCV's tag for the items of a list
        return [_content(child, depth + 1) for child in node]
    return {child.tag: _content(child, depth + 1) for child in node}


def entries_of(data: Mapping[str, Any]) -> Entries:
    """The numeric entries of a parsed file."""
    return {key: values for name, value in data.items() for key, values in _walk(name, value)}


def _walk(key: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
        value = dict(enumerate(value))
    if isinstance(value, Mapping) and "data" not in value:
        for name, item in value.items():
            yield from _walk(f"{key}.{name}", item)
        return
    with suppress(InputError):  # names, dates and the like
        values = np.array(numbers(value, key))
        rows = int(number(value.get("rows", 1), key)) if isinstance(value, Mapping) else 1
        if isinstance(value, list) and value and isinstance(value[0], list):
            rows = len(value)
        yield key, values.reshape(rows if rows > 0 and values.size % rows == 0 else 1, -1)


def _without_comments(text: str) -> str:
    return re.sub(r"(#|%|//).*", "", text)


def _parse_matrix(text: str) -> np.ndarray:
    """The numbers as NumPy, MATLAB, OpenCV or a spreadsheet prints them, below an optional title."""
    body = re.sub(r"""[\[\]()"']|^.*=|\b(np\.)?array\b""", " ", _without_comments(text), flags=re.MULTILINE)
    # Without any point, a comma is a decimal one if something else parts the numbers, or each has a line.
    parted = re.search(r"\d[ \t;]+[-+]?\d", body) or not re.search(r",.*,", body)
    decimal_comma = "." not in body and bool(parted) and bool(re.search(r"\d,\d", body))
    separators = r",?[\s;]+|,$" if decimal_comma else r"[\s;,]+"
    rows: list[list[float]] = []
    title: list[str] = []
    for line_number, line in enumerate(body.splitlines(), start=1):
        words = [word for word in re.split(separators, line) if word]
        values = [parse_number(word, decimal_comma) for word in words]
        if None not in values and re.search(r"^\s*[,;].*\d|\d\s*[,;]\s*[,;].*\d", line):
            raise InputError(f"line {line_number}: has an empty cell")
        if None not in values:
            rows += [[value for value in values if value is not None]] if values else []
        elif rows or not _is_title(words, values):
            raise InputError(f"line {line_number}: {words[values.index(None)][:40]!r} is not a number")
        else:
            title = words
    if len(rows) > 1 and len(rows[0]) > 2 and rows[0] == list(range(len(rows[0]))):
        rows = rows[1:]  # the column numbers that pandas writes
    flat = np.array([value for row in rows for value in row])
    if len(names := _coefficient_names(title, text)) == len(flat):
        return _in_opencv_order(dict(zip(names, flat, strict=True)))
    return flat.reshape(len(rows) if len(set(map(len, rows))) == 1 else 1, -1)


def _coefficient_names(title: list[str], text: str) -> list[str]:
    """Those of a distortion, if the title or else a comment lists them."""
    for header in (" ".join(title), *re.findall(r"(?:#|%|//)(.*)", text)):
        names = [name.replace("_", "") for name in re.findall(r"\b[kps]_?\d\b|\btau_?[xy]\b", header.lower())]
        if len(names) > 1 and len(set(names)) == len(names) and set(names) <= set(_OPENCV_ORDER):
            return names
    return []


def _in_opencv_order(coefficients: dict[str, float]) -> np.ndarray:
    """Those of one kind stay apart: `radial`, `tangential`, or the equidistant model's four."""
    names: Sequence[str] = sorted(coefficients)
    if len({name[0] for name in names}) > 1:
        last = max(map(_OPENCV_ORDER.index, names))
        names = _OPENCV_ORDER[: next(length for length in (5, 8, 12, 14) if length > last)]
    return np.array([[coefficients.get(name, 0.0) for name in names]])


def _is_title(words: list[str], values: list[float | None]) -> bool:
    missing_value = re.fullmatch(r"[-+]?(nan|inf\w*|n/?a|null)", words[0], re.IGNORECASE)
    return values[0] is None and not missing_value and 2 * values.count(None) >= len(values)


def locate(source: str, files: Mapping[str, Entries]) -> tuple[str, np.ndarray]:
    """The file and the numbers that KEY, FILE:KEY or the name of a text file stands for."""
    path, _, key = source.rpartition(":")
    searched = {file: entries for file, entries in files.items() if path in ("", file, Path(file).name)}
    holders = [file for file, entries in searched.items() if key in entries]
    if len(holders) > 1:
        raise InputError(f"is in {' and '.join(holders)}; write FILE:{key}")
    if holders:
        return holders[0], files[holders[0]][key]
    if path and not searched and Path(path).expanduser().is_file():
        return locate(key, {path: read_entries(str(Path(path).expanduser()))})
    if Path(source).expanduser().is_file():
        entries = read_entries(str(Path(source).expanduser()))
        if len(entries) != 1:
            raise InputError(f"holds {listing(entries)}; write {source}:KEY")
        return source, next(iter(entries.values()))
    held = "".join(f"\n  {file} holds {listing(entries)}" for file, entries in files.items())
    raise InputError(f"is neither a file nor a key{held}")


def listing(entries: Entries) -> str:
    """The keys with their shapes, for a message."""
    items = [f"{key} ({'x'.join(map(str, values.shape))})".strip() for key, values in entries.items()]
    more = f" and {len(items) - MAX_LISTED} more" if len(items) > MAX_LISTED else ""
    return ", ".join(items[:MAX_LISTED]) + more or "no numbers"


def unknown_keys(files: Mapping[str, Entries]) -> InputError:
    """The error for files whose keys are not those of a known tool, which shows how to name them."""
    held = "".join(f"{file}: holds {listing(entries)}\n" for file, entries in files.items())
    return InputError(
        f"{held}That is no calibration under names that are known. Say what is what, as in\n"
        "  --keys primary.K=KEY primary.D=KEY projector.K=KEY projector.D=KEY projector.R=KEY projector.t=KEY"
        "\nwith secondary for a second camera. A KEY may also be the name of a text file with one matrix."
    )
