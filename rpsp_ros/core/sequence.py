"""What the projector shows, frame by frame."""

import math
from dataclasses import dataclass
from functools import cached_property

from .errors import InputError
from .patterns.description import MAX_CYCLE, finest_period
from .patterns.groups import FringeGroup, fringe_groups, has_loose_fringes
from .patterns.pattern import IMAGE, QUARTER_STEPS, SPECKLE, STRIPES, UNIFORM, Pattern, parse_code
from .patterns.quarter_steps import longest_run, short_names
from .patterns.summary import summarise

FRINGES = QUARTER_STEPS
PAPER_CYCLE = (UNIFORM, *FRINGES, *FRINGES, UNIFORM, SPECKLE)
MAX_ORDER = 15  # of I-BSC; the kernels keep a window of up to 20 frames on the stack
_FEWEST_CORRELATED = 4  # a pixel's offset and gain take two, and a third leaves nothing to check its place by
MAX_DEPTH = 50.0  # metres; more is a range written in millimetres


@dataclass(frozen=True)
class Sequence:
    """Frame i shows `cycle[i % len(cycle)]`; `Fn` is A + B cos(2 pi column / period - n pi / 2).

    `period` is in projector pixels, and `depth_range` in metres along the primary camera's z. The codes of
    other patterns state their own periods, and `period` then becomes the finest.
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
        if self.coded:
            self._check_coded()
        elif self._run[1] < 4:
            raise InputError("cycle needs at least four fringes in a row, each one step on: F0, F1, F2, F3")
        if (finest := finest_period(self.patterns)) != self.period:
            # F0 to F3 take their period from the field, so they keep their own in their codes.
            pairs = zip(self.cycle, self.patterns, strict=True)
            object.__setattr__(self, "cycle", tuple(p.code if p.periodic else code for code, p in pairs))
            object.__setattr__(self, "period", finest)
        if not 0 < self.frame_rate < math.inf:
            raise InputError(f"frame_rate is {self.frame_rate:g}, and must be positive")
        if len(self.depth_range) != 2 or not 0 < self.depth_range[0] < self.depth_range[1] <= MAX_DEPTH:
            raise InputError(
                f"depth_range is {list(self.depth_range)}, and must be [nearest, farthest] in metres, "
                f"above 0 and up to {MAX_DEPTH:g}"
            )

    def _check_coded(self) -> None:
        if self.correlated:
            if sum(pattern.varies for pattern in self.patterns) < _FEWEST_CORRELATED:
                raise InputError(
                    "cycle cannot fix a position: it needs fringes that go round in three or more equal "
                    f"steps, a Gray code, or at least {_FEWEST_CORRELATED} patterns of any other kind"
                )
        elif not self.groups and not any(pattern.kind == STRIPES for pattern in self.patterns):
            raise InputError("cycle holds neither fringes nor a Gray code, so it marks no position")

    def __str__(self) -> str:
        return summarise(self.patterns) + "; read by correlation, for still scenes" * self.correlated

    @cached_property
    def patterns(self) -> tuple[Pattern, ...]:
        """What each code of the cycle stands for."""
        return tuple(parse_code(str(code), float(self.period)) for code in self.cycle)

    def pattern(self, index: int) -> str:
        """The pattern that frame `index` shows: U, B, S or F0 to F3, or in a coded cycle its code."""
        return self._names[index % len(self.cycle)]

    @cached_property
    def coded(self) -> bool:
        """Whether it is of another kind than the paper's, which has one period in quarter steps."""
        return short_names(self.patterns) is None

    @cached_property
    def correlated(self) -> bool:
        """Whether it holds patterns that have no fit of their own."""
        return self.coded and (
            has_loose_fringes(self.patterns) or any(p.kind == IMAGE for p in self.patterns)
        )

    @cached_property
    def groups(self) -> tuple[FringeGroup, ...]:
        """The groups of N steps. A cycle that is not coded may have loose fringes, and then raises."""
        return () if self.correlated else fringe_groups(self.patterns)

    @cached_property
    def fine_group(self) -> FringeGroup | None:
        """The group that gives a coded cycle's depth and stamp: the finest, and of those the longest."""
        return min(self.groups, key=lambda group: (group.period, -len(group.places)), default=None)

    @property
    def sliding(self) -> bool:
        """Whether quarter steps never pause, so that a window can start on any frame."""
        return self._run[1] > len(self.cycle)

    @property
    def max_order(self) -> int:
        """The highest order of I-BSC that the cycle has enough fringes for. Coded cycles ignore it."""
        return MAX_ORDER if self.sliding or self.coded else min(self._run[1] - 4, MAX_ORDER)

    @cached_property
    def _names(self) -> tuple[str, ...]:
        return short_names(self.patterns) or tuple(pattern.code for pattern in self.patterns)

    @cached_property
    def _run(self) -> tuple[int, int, int]:
        return longest_run(self._names)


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
    """The positions, within a frame set, of the `length` fringes that give the phase.

    Those of a coded cycle are its fine group, or without one all from the first pattern to the last.
    """
    if sequence.sliding:
        return range(length)
    if sequence.coded:
        stripes = [place for place, pattern in enumerate(sequence.patterns) if pattern.varies]
        return sequence.fine_group.places if sequence.fine_group else range(stripes[0], stripes[-1] + 1)
    start, available, _ = sequence._run
    if length > available:
        raise InputError(
            f"order {length - 4} needs {length} fringes in a row, and the cycle has {available}; "
            f"use order {sequence.max_order} or lower, or a longer cycle"
        )
    first = start - set_start(sequence) + (available - length) // 2
    return range(first, first + length)
