"""The groups of N steps in a cycle, each of which gives one wrapped phase."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from rpsp_ros.core.errors import InputError

from .pattern import FRINGE, Pattern

SAME_SHIFT = 1e-6  # radians; codes hold shifts to a ten-millionth of a degree


@dataclass(frozen=True)
class FringeGroup:
    """Consecutive fringes: the n-th is 1/2 + cos(2 pi x / period - first_shift - n step) / 2."""

    places: range  # in the cycle; at least `steps` of them
    period: float  # projector pixels
    rows: bool
    brightness: float
    first_shift: float  # radians
    steps: int  # N, from 3 up
    direction: int  # +1 where the shift rises from frame to frame, else -1

    @property
    def step(self) -> float:
        """Radians from one frame to the next, with its sign."""
        return self.direction * math.tau / self.steps


def fringe_groups(patterns: Sequence[Pattern]) -> tuple[FringeGroup, ...]:
    """In order of appearance. Raises InputError for fringes that belong to no whole group."""
    return tuple(_group(patterns, places) for places in like_fringes(patterns))


def has_loose_fringes(patterns: Sequence[Pattern]) -> bool:
    """Whether some fringes belong to no whole group of equal steps."""
    return not all(even_steps([patterns[place].shift for place in run]) for run in like_fringes(patterns))


def like_fringes(patterns: Sequence[Pattern]) -> Iterator[range]:
    """The runs of fringes that differ only in their shift."""
    place = 0
    for (kind, *_), run in groupby(patterns, lambda p: (p.kind, p.period, p.rows, p.brightness)):
        count = len(list(run))
        if kind == FRINGE:
            yield range(place, place + count)
        place += count


def even_steps(shifts: Sequence[float], tolerance: float = SAME_SHIFT) -> int:
    """N where the shifts go round in N equal steps, from 3 up, and -N where they go backwards; else 0."""
    steps = [math.remainder(late - early, math.tau) for early, late in pairwise(shifts)]
    mean = sum(steps) / max(len(steps), 1)
    count = round(math.tau / mean) if abs(mean) > SAME_SHIFT else 0
    even = 3 <= abs(count) <= len(shifts) and all(abs(step - math.tau / count) < tolerance for step in steps)
    return count if even else 0


def _group(patterns: Sequence[Pattern], places: range) -> FringeGroup:
    first, shifts = patterns[places[0]], [patterns[place].shift for place in places]
    if not (count := even_steps(shifts)):
        degrees = ", ".join(f"{math.degrees(shift) % 360:.0f}" for shift in shifts)
        raise InputError(
            f"the fringes of period {first.period:.6g} from pattern {places[0]} on are shifted by {degrees} "
            "degrees; each period needs three or more frames in a row that go round in equal steps"
        )
    direction = 1 if count > 0 else -1
    return FringeGroup(places, first.period, first.rows, first.brightness, first.shift, abs(count), direction)
