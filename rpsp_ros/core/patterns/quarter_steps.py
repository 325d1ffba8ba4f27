"""Cycles of the paper's kind: one period in quarter steps, whose patterns have the short names F0 to F3."""

import math
from collections.abc import Sequence

from .groups import SAME_SHIFT, even_steps, like_fringes
from .pattern import FRINGE, IGNORED, IMAGE, QUARTER_STEPS, STRIPES, Pattern, dimming

_QUARTER = math.pi / 2


def start_offset(patterns: Sequence[Pattern]) -> float:
    """Radians by which the first fringe lies off the nearest of F0 to F3."""
    offset = next((math.remainder(p.shift, _QUARTER) for p in patterns if p.kind == FRINGE), 0.0)
    return 0.0 if abs(offset) < SAME_SHIFT else offset


def short_names(patterns: Sequence[Pattern]) -> tuple[str, ...] | None:
    """U, B, S and F0 to F3, counted from `start_offset`; None for a cycle of any other kind."""
    fringes, offset = [p for p in patterns if p.kind == FRINGE], start_offset(patterns)
    if (
        any(p.kind in (STRIPES, IMAGE, IGNORED) for p in patterns)
        or len({(p.period, p.rows) for p in fringes}) > 1
    ):
        return None
    if any(abs(math.remainder(p.shift - offset, _QUARTER)) > SAME_SHIFT for p in fringes):
        return None
    return tuple(
        QUARTER_STEPS[round((p.shift - offset) / _QUARTER) % 4] + dimming(p.brightness)
        if p.kind == FRINGE
        else p.kind
        for p in patterns
    )


def simplest_codes(patterns: Sequence[Pattern]) -> tuple[str, ...]:
    """The short names where they say it all, as format 1 has only those; else the full codes."""
    names = short_names(patterns)
    whole = any(abs(even_steps([patterns[n].shift for n in run])) == 4 for run in like_fringes(patterns))
    if names and whole and not start_offset(patterns) and not any(p.rows for p in patterns):
        return names
    return tuple(pattern.code for pattern in patterns)


def longest_run(names: Sequence[str]) -> tuple[int, int, int]:
    """Start, length and step (+1 or -1) of the longest run of F0 to F3, which may wrap around."""
    steps = [QUARTER_STEPS.index(name) if name in QUARTER_STEPS else None for name in names]
    best = (0, 0, 1)
    for direction in (1, -1):
        for start, first in enumerate(steps):
            length = 0
            while (
                first is not None
                and length <= len(steps)
                and steps[(start + length) % len(steps)] == (first + direction * length) % 4
            ):
                length += 1
            if length > best[1]:
                best = (start, length, direction)
    return best
