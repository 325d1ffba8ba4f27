"""What the projector shows, frame by frame."""

import math
from dataclasses import dataclass
from functools import cached_property

from .errors import InputError

UNIFORM, SPECKLE = "U", "S"
FRINGES = ("F0", "F1", "F2", "F3")
PAPER_CYCLE = (UNIFORM, *FRINGES, *FRINGES, UNIFORM, SPECKLE)
MAX_CYCLE = 64
MAX_ORDER = 15
MAX_DEPTH = 50.0  # metres; more is a range written in millimetres


@dataclass(frozen=True)
class Sequence:
    """Frame i shows `cycle[i % len(cycle)]`; `Fn` is A + B cos(2 pi column / period - n pi / 2).

    `period` is in projector pixels, and `depth_range` in metres along the primary camera's z.
    """

    cycle: tuple[str, ...]
    period: float
    frame_rate: float
    depth_range: tuple[float, float]

    def __post_init__(self) -> None:
        object.__setattr__(self, "cycle", tuple(self.cycle))
        object.__setattr__(self, "depth_range", tuple(self.depth_range))
        if len(self.cycle) > MAX_CYCLE:
            raise InputError(f"cycle has {len(self.cycle)} patterns, and the limit is {MAX_CYCLE}")
        for pattern in self.cycle:
            if pattern not in (UNIFORM, SPECKLE, *FRINGES):
                raise InputError(f"cycle holds {pattern!r}; the patterns are U, S, F0, F1, F2 and F3")
        if self._run[1] < 4:
            raise InputError("cycle needs at least four fringes in a row, each one step on: F0, F1, F2, F3")
        if not 4 <= self.period < math.inf:
            raise InputError(f"period is {self.period:g}, and must be at least 4 projector pixels")
        if not 0 < self.frame_rate < math.inf:
            raise InputError(f"frame_rate is {self.frame_rate:g}, and must be positive")
        if len(self.depth_range) != 2 or not 0 < self.depth_range[0] < self.depth_range[1] <= MAX_DEPTH:
            raise InputError(
                f"depth_range is {list(self.depth_range)}, and must be [nearest, farthest] in metres, "
                f"above 0 and up to {MAX_DEPTH:g}"
            )

    def pattern(self, index: int) -> str:
        """The pattern that frame `index` shows."""
        return self.cycle[index % len(self.cycle)]

    @property
    def sliding(self) -> bool:
        """Whether the fringes never pause, so that a window can start on any frame."""
        return self._run[1] > len(self.cycle)

    @property
    def max_order(self) -> int:
        """The highest order of I-BSC that the cycle has enough fringes for."""
        return MAX_ORDER if self.sliding else min(self._run[1] - 4, MAX_ORDER)

    @cached_property
    def _run(self) -> tuple[int, int, int]:
        """Start, length and step (+1 or -1) of the longest run of fringes, which may wrap around."""
        steps = [FRINGES.index(pattern) if pattern in FRINGES else None for pattern in self.cycle]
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


def step_direction(sequence: Sequence) -> int:
    """+1 where F1 follows F0, and -1 where F3 does."""
    return sequence._run[2]


def set_start(sequence: Sequence) -> int:
    """The place in the cycle at which a frame set begins: 0, unless that would cut the fringes in two."""
    start, length, _ = sequence._run
    if start + length <= len(sequence.cycle):
        return 0
    return start - (sequence.pattern(start - 1) == UNIFORM)


def fringe_window(sequence: Sequence, length: int) -> range:
    """The positions, within a frame set, of the `length` fringes that give the phase."""
    if sequence.sliding:
        return range(length)
    start, available, _ = sequence._run
    if length > available:
        raise InputError(
            f"order {length - 4} needs {length} fringes in a row, and the cycle has {available}; "
            f"use order {sequence.max_order} or lower, or a longer cycle"
        )
    first = start - set_start(sequence) + (available - length) // 2
    return range(first, first + length)
