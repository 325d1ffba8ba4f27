"""CSV as people and spreadsheets save it."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from rpsp_ros.core import InputError
from rpsp_ros.io.atomic import write_text
from rpsp_ros.io.reading import PathLike, naming, read_text
from rpsp_ros.io.values import commas_are_decimal, number, parse_number, plain_key

MAX_CSV_BYTES = 2**24
BYTES_PER_LINE = 64  # of the limit: a row in memory is far larger than its text
MAX_TITLE_LINES = 50
DELIMITERS = ",;\t| "
_LABEL = re.compile(r"# ?\d+")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #N/A or #DIV/0!


def read_csv(
    path: PathLike,
    numbers: Sequence[str],
    texts: Sequence[str] = (),
    *,
    limit: int = MAX_CSV_BYTES,
    growing: bool = False,
) -> list[dict[str, Any]]:
    """One dict per row, with the columns `numbers` as finite floats and the columns `texts` as text.

    The header names the columns, in any order and letter case. Other columns are ignored, and so are a title
    above the header, empty rows and comments, which begin with #. In a file that was `growing`, a last row
    without a line end may have been cut short, and is dropped if it is not a whole row.
    """
    lines = csv_lines(path, limit)
    if growing:
        with suppress(InputError), naming(path):
            return parse_table(lines, numbers, texts)
        lines.pop()
    with naming(path):
        return parse_table(lines, numbers, texts)


def csv_lines(path: PathLike, limit: int = MAX_CSV_BYTES) -> list[str]:
    text = read_text(path, limit)
    if text.count("\n") > limit // BYTES_PER_LINE:
        raise InputError(f"{path}: has more than the limit of {limit // BYTES_PER_LINE} lines")
    return text.split("\n")


def parse_table(lines: list[str], numbers: Sequence[str], texts: Sequence[str]) -> list[dict[str, Any]]:
    """`read_csv`, of a file's lines."""
    try:
        start, delimiter, header = _find_header(lines, [*numbers, *texts])
        rows = list(_rows(lines, start, delimiter, header, numbers, texts))
    except csv.Error as error:
        raise InputError(f"not valid CSV: {error}") from None
    measured = [name for name in numbers if any("," in row[name] for _, row in rows)]
    decimal_comma = commas_are_decimal((row[name] for _, row in rows for name in measured), delimiter == ";")
    return [
        row | {name: number(row[name], f"line {line}: {name}", decimal_comma) for name in numbers}
        for line, row in rows
    ]


def _rows(
    lines: list[str],
    start: int,
    delimiter: str,
    header: list[str],
    numbers: Sequence[str],
    texts: Sequence[str],
) -> Iterator[tuple[int, dict[str, str]]]:
    places = {name: header.index(plain_key(name)) for name in (*numbers, *texts)}
    records = [
        (line, cells)
        for line, cells in _records(lines, start + 1, delimiter, max(*places.values(), 1))
        if any(cells) and _names(cells) != header
    ]
    labelled = all(places[name] for name in numbers) and _hashes_are_labels(records, max(places.values()))
    for line, cells in records:
        if _COMMENT.match(cells[0]) and not (labelled and _LABEL.fullmatch(cells[0])):
            continue
        if len(cells) <= max(places.values()) or any(cells[len(header) :]):
            raise InputError(f"line {line} has {len(cells)} values, and the header has {len(header)}")
        yield line, {name: cells[place] for name, place in places.items()}


def _records(
    lines: list[str], start: int, delimiter: str, delimiters: int
) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells. A quoted cell may span lines, but no two with a row's
    `delimiters`."""
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    first = start
    for cells in reader:
        end = start + reader.line_num
        if end > first + 1 and _swallows_rows(lines[first:end], delimiter, delimiters):
            raise InputError(f"line {first + 1}: a quote is not closed, and would take in the rows after it")
        yield end, [cell.strip() for cell in cells]
        first = end


def _swallows_rows(lines: list[str], delimiter: str, delimiters: int) -> bool:
    rows = [line for line in lines[1:] if line.count(delimiter) >= delimiters]
    return len(rows) > 1 or bool(
        rows and (lines[0].count(delimiter) >= delimiters or lines[0].startswith("#"))
    )


def _hashes_are_labels(records: list[tuple[int, list[str]]], last_place: int) -> bool:
    """Whether #1 and #2 in the first column name rows. Beside rows named 3 and 4 they are commented out."""
    whole = [(line, cells[0]) for line, cells in records if len(cells) > last_place]
    numbered = [line for line, label in whole if _LABEL.fullmatch(label)]
    others = [label for _, label in whole if not label.startswith("#")]
    if numbered and not all(label.isdecimal() for label in others):
        raise InputError(
            f"line {numbered[0]}: a row that begins with # may be a comment or have that name; "
            "delete the row, or its #"
        )
    return not others


def _names(cells: list[str]) -> list[str]:
    names = [plain_key(cell.lstrip("#")) for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


def _find_header(lines: list[str], columns: list[str]) -> tuple[int, str, list[str]]:
    missing = columns
    for (start, line), delimiter in itertools.product(enumerate(lines[:MAX_TITLE_LINES]), DELIMITERS):
        header = _names(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
        absent = [name for name in columns if plain_key(name) not in header]
        if not absent:
            for name in columns:
                if header.count(plain_key(name)) > 1:
                    raise InputError(f"line {start + 1}: the column {name} appears twice")
            return start, delimiter, header
        missing = min(missing, absent, key=len)
    raise InputError(f"has no column {', '.join(missing)}; its header must name {','.join(columns)}")


def write_csv(
    path: PathLike, header: Sequence[str], rows: Iterable[Sequence[Any]], overwrite: bool = False
) -> None:
    """Writes a table atomically. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([_inert(cell) for cell in row] for row in itertools.chain([header], rows))
    write_text(path, text.getvalue(), overwrite)


def _inert(cell: Any) -> Any:
    if isinstance(cell, str) and re.match(r"\s*[-=+@]|[\t\r]", cell) and parse_number(cell) is None:
        return f"'{cell}"
    return cell
