"""Where a cycle of quarter steps repeats its fringes dimmer, for a high dynamic range."""

from typing import NamedTuple

import numpy as np

from rpsp_ros.core.patterns.quarter_steps import longest_run
from rpsp_ros.core.sequence import FRINGES, Sequence, fringe_window, set_start


class Repeat(NamedTuple):
    places: range  # within a frame set
    first_step: int
    direction: int
    brightness: float  # as a share of the main window's
    lag: float  # frames from the stamp to its middle


def find_repeat(sequence: Sequence, window: int) -> Repeat | None:
    """Of the runs at a lower brightness that have four fringes or more, the dimmest."""
    main, count = fringe_window(sequence, window), len(sequence.cycle)
    names = [sequence.pattern(set_start(sequence) + place).partition("@") for place in range(count)]
    for brightness in sorted({level for _, _, level in names if level}, key=float):
        start, length, direction = longest_run(
            [name if level == brightness else "" for name, _, level in names] + [""]
        )
        if length >= len(FRINGES):
            # Of a longer run, the end that is nearer to the stamp.
            first = start if start > main[0] else start + max(length - window, 0)
            places = range(first, first + min(length, window))
            lag = float(np.mean(places) - np.mean(main))
            return Repeat(places, FRINGES.index(names[first][0]), direction, float(brightness), lag)
    return None
