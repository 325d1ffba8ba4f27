"""A cycle in words, for people to check."""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise

from .groups import even_steps
from .pattern import BLACK, FRINGE, IGNORED, IMAGE, SPECKLE, STRIPES, UNIFORM, Pattern

_NAMES = {UNIFORM: "white", BLACK: "black", IGNORED: "ignored"}


def summarise(patterns: Sequence[Pattern]) -> str:
    """Such as "3 steps at a period of 114 along columns; white; speckle"."""
    runs = groupby(patterns, lambda p: (p.kind, p.rows, p.brightness, p.kind == FRINGE and p.period))
    return "; ".join(_phrase(list(run)) for _, run in runs)


def _phrase(run: list[Pattern]) -> str:
    first = run[0]
    along = f"along {'rows' if first.rows else 'columns'}"
    if first.kind == FRINGE:
        return f"{_steps(run)} at a period of {first.period:.6g} {along}{_remarks(run)}"
    if first.kind == IMAGE:
        way = "both ways" if any(pattern.two_way for pattern in run) else along
        return (
            f"{len(run)} other patterns that vary {way}" if len(run) > 1 else f"a pattern that varies {way}"
        )
    if first.kind == STRIPES:
        inverses = sum(early.is_inverse(late) for early, late in pairwise(run))
        narrowest = min(pattern.period for pattern in run) / 2
        return (
            f"{len(run) - inverses} code frames{' with inverses' if inverses else ''} {along}, "
            f"the narrowest stripe {narrowest:.6g} wide"
        )
    known = first.kind == SPECKLE and first.image is not None
    name = _NAMES.get(first.kind, "a known speckle" if known else "speckle")
    return name if len(run) == 1 else f"{name} {len(run)} times"


def _steps(run: list[Pattern]) -> str:
    count = abs(even_steps([pattern.shift for pattern in run]))
    if count == len(run):
        return f"{count} steps"
    return f"{len(run)} frames of {count} steps" if count else f"{len(run)} fringe{'s' * (len(run) > 1)}"


def _remarks(run: list[Pattern]) -> str:
    start = round(math.degrees(run[0].shift), 1) % 360
    remarks = [
        "backwards" if even_steps([pattern.shift for pattern in run]) < 0 else "",
        f"from {start:g} degrees" if start else "",
        f"at {run[0].brightness:g} times the light" if run[0].brightness != 1 else "",
    ]
    return "".join(f", {remark}" for remark in remarks if remark)
