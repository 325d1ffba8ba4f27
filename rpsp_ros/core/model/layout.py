"""Which frames of a coded cycle the stages read, in which order, and what part each plays."""

import copy
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.errors import InputError
from rpsp_ros.core.patterns.groups import FringeGroup
from rpsp_ros.core.patterns.pattern import BLACK, FRINGE, IMAGE, SPECKLE, STRIPES, UNIFORM, Pattern
from rpsp_ros.core.sequence import Sequence, fringe_window

_FINEST_USEFUL_STRIPES = 0.9  # fringe periods in theirs; finer ones add no order, and blur hides them


class Steps(NamedTuple):
    """A group of N steps among the working frames."""

    group: FringeGroup
    frames: slice
    time: float  # frames from the stamp to the group's middle


class Bit(NamedTuple):
    """One frame of stripes, or the difference between that frame and its inverse."""

    frame: int  # among the working frames
    inverse: int  # likewise, or -1
    pattern: Pattern
    time: float  # frames from the stamp


class Layout:
    """The working frames are the fine group, the other groups, the stripes, then white and black.

    Where the patterns are `correlated`, they are all that vary, then white and black. `places` gives each
    one's position in a frame set, and `times` its frames after the stamp. `bits` run from coarse to fine.
    """

    def __init__(self, sequence: Sequence) -> None:
        window, fine = fringe_window(sequence, 0), sequence.fine_group
        middle = (window[0] + window[-1]) / 2
        self.period, self.correlated = float(sequence.period), sequence.correlated
        self.cycle_length = len(sequence.cycle)
        self.places: list[int] = []
        self.groups: list[Steps] = []
        for group in sorted(sequence.groups, key=lambda group: (group != fine, group.period)):
            frames = slice(len(self.places), len(self.places) + len(group.places))
            self.groups.append(Steps(group, frames, float(np.mean(group.places)) - middle))
            self.places += group.places
        if self.correlated:
            self.places += [place for place, p in enumerate(sequence.patterns) if p.kind in (FRINGE, IMAGE)]

        def nearest_first(kind: str) -> list[int]:
            places = [place for place, pattern in enumerate(sequence.patterns) if pattern.kind == kind]
            return sorted(places, key=lambda place: abs(place - middle))

        finest = _FINEST_USEFUL_STRIPES * fine.period if fine else 0.0
        stripes = [place for place in nearest_first(STRIPES) if sequence.patterns[place].period > finest]
        self.stripes = self._add(sorted(stripes, key=lambda place: -sequence.patterns[place].period))
        self.whites = self._add(nearest_first(UNIFORM)[:2])
        self.blacks = self._add([] if fine else nearest_first(BLACK)[:1])
        self.speckle: int | None = next(iter(nearest_first(SPECKLE)), None)
        self.speckle_lag = 0.0 if self.speckle is None else self.speckle - middle
        self.times = (np.array(self.places) - middle).astype(np.float32)
        self.patterns: list[Pattern] = [sequence.patterns[place] for place in self.places]
        self.bits = self._paired_stripes()
        if fine and self.stripes and fine.brightness != 1:
            raise InputError("cycle: fringes must be as bright as the Gray code, whose threshold they give")

    def _add(self, places: list[int]) -> range:
        self.places += places
        return range(len(self.places) - len(places), len(self.places))

    @property
    def coarse_groups(self) -> list[Steps]:
        """Those that say something of the fine group's order."""
        return [steps for steps in self.groups if steps.group.period != self.period]

    def down_to(self, bit: int) -> "Layout":
        """Of a Gray code alone: with only this bit and the coarser ones."""
        coarser = copy.copy(self)
        coarser.period, coarser.bits = self.bits[bit].pattern.period, self.bits[: bit + 1]
        return coarser

    def _paired_stripes(self) -> list[Bit]:
        bits, left = (
            [],
            sorted(self.stripes, key=lambda frame: (-self.patterns[frame].period, self.places[frame])),
        )
        while left:
            own = self.patterns[frame := left.pop(0)]
            inverse = next((other for other in left if own.is_inverse(self.patterns[other])), -1)
            left = [other for other in left if other != inverse]
            bits.append(Bit(frame, inverse, own, float(self.times[[frame, max(inverse, frame)]].mean())))
        return bits
