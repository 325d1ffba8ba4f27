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
from rpsp_ros.io.values import number, parse_number, plain_key

MAX_CSV_BYTES = 2**24
BYTES_PER_LINE = 64  # of the limit: a row in memory is far larger than its text
MAX_TITLE_LINES = 50
DELIMITERS = ",;\t| "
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

    The header names the columns, in any order and letter case. Other columns are ignored, and so are a
    title above the header, empty rows and rows that begin with #. In a file that was `growing`, a last row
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
        rows = list(_rows(lines, [*numbers, *texts]))
    except csv.Error as error:
        raise InputError(f"not valid CSV: {error}") from None
    # One comma that cannot separate thousands shows that the file's commas are decimal.
    cells = (row[name] for _, row in rows for name in numbers)
    decimal_comma = any("," in cell and parse_number(cell) is not None for cell in cells)
    return [
        row | {name: number(row[name], f"line {line}: {name}", decimal_comma) for name in numbers}
        for line, row in rows
    ]


def _rows(lines: list[str], columns: list[str]) -> Iterator[tuple[int, dict[str, str]]]:
    start, delimiter, header = _find_header(lines, columns)
    places = {name: header.index(plain_key(name)) for name in columns}
    reader = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=True)
    for raw in reader:
        cells, line = [cell.strip() for cell in raw], start + 1 + reader.line_num
        if not any(cells) or _COMMENT.match(cells[0]) or _names(cells) == header:
            continue
        if len(cells) <= max(places.values()) or any(cells[len(header) :]):
            raise InputError(f"line {line} has {len(cells)} values, and the header has {len(header)}")
        yield line, {name: cells[place] for name, place in places.items()}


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
