"""Which frames of a coded cycle the stages read, in which order, and what part each plays."""

import copy
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.errors import InputError
from rpsp_ros.core.patterns.groups import FringeGroup
from rpsp_ros.core.patterns.pattern import BLACK, SPECKLE, STRIPES, UNIFORM, Pattern
from rpsp_ros.core.sequence import Sequence, fringe_window

_FINEST_USEFUL_STRIPES = 0.9  # fringe periods in theirs; finer ones add no order, and blur hides them


class Steps(NamedTuple):
    """A group of N steps among the working frames."""

    group: FringeGroup
    frames: slice
    time: float  # frames from the stamp to the group's middle


class Layout:
    """The working frames are the fine group, the other groups, the stripes, then white and black.

    `places` gives each one's position in a frame set, and `times` its frames after the stamp.
    """

    def __init__(self, sequence: Sequence) -> None:
        window, fine = fringe_window(sequence, 0), sequence.fine_group
        middle = (window[0] + window[-1]) / 2
        self.period = float(sequence.period)
        self.places: list[int] = []
        self.groups: list[Steps] = []
        for group in sorted(sequence.groups, key=lambda group: (group != fine, group.period)):
            frames = slice(len(self.places), len(self.places) + len(group.places))
            self.groups.append(Steps(group, frames, float(np.mean(group.places)) - middle))
            self.places += group.places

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
        if fine and self.stripes and fine.brightness != 1:
            raise InputError("cycle: fringes must be as bright as the Gray code, whose threshold they give")

    def _add(self, places: list[int]) -> range:
        self.places += places
        return range(len(self.places) - len(places), len(self.places))

    @property
    def coarse_groups(self) -> list[Steps]:
        """Those that say something of the fine group's order."""
        return [steps for steps in self.groups if steps.group.period != self.period]

    def down_to(self, period: float) -> "Layout":
        """Of a Gray code alone: with only the stripes of this period and coarser ones."""
        coarser, count = copy.copy(self), sum(self.patterns[frame].period >= period for frame in self.stripes)
        coarser.period, coarser.stripes = period, self.stripes[:count]
        return coarser

    def inverse(self, frame: int) -> int | None:
        """The working frame that is lit wherever the stripes of this one are dark."""
        own = self.patterns[frame]
        for other in self.stripes:
            pattern = self.patterns[other]
            if pattern.period == own.period and np.cos(pattern.shift - own.shift) < -1 + 1e-6:
                return other
        return None
