"""Which frames, besides the primary camera's aligned ones, travel on to unwrapping."""

import numpy as np

from rpsp_ros.core.patterns.pattern import SPECKLE
from rpsp_ros.core.sequence import Sequence, fringe_window, set_start
from rpsp_ros.core.settings import Settings

from .layout import Layout
from .route import Route
from .upright import Upright

_MOST_STEPS = 6  # of the secondary camera's fringes; more would only lower a noise that nothing depends on


class FrameChoice:
    """`speckle` and `secondary` are places in a frame set, and `speckle_lag` and `times` frames from the
    stamp.

    The secondary camera's frames begin with its speckle, if that gives the orders. `times` and `patterns`
    are those of the others. `aligned` is whether they are to be aligned, and not passed on as recorded.
    """

    def __init__(self, turned: Upright, settings: Settings, route: Route) -> None:
        sequence = turned.sequence
        window, start = fringe_window(sequence, settings.window), set_start(sequence)
        middle, count = (window[0] + window[-1]) / 2, len(sequence.cycle)
        speckles = [place for place in range(count) if sequence.pattern(start + place) == SPECKLE]
        nearest = min(speckles, key=lambda place: abs(place - middle), default=None)
        self.speckle = nearest if route is Route.SPECKLE else None
        self.speckle_lag = 0.0 if nearest is None else nearest - middle
        self.aligned = sequence.coded and route in (Route.TWO_CAMERAS, Route.PHASE_AGREEMENT)
        places = list(window)
        if route is Route.SPECKLE:
            places = _one_period(sequence, window)
        elif route is Route.CODES:
            places = Layout(sequence).places
        self.times = np.array(places, np.float32) - np.float32(middle)
        self.patterns = [sequence.patterns[(start + place) % count] for place in places]
        self.secondary = places if self.speckle is None else [self.speckle, *places]


def _one_period(sequence: Sequence, window: range) -> list[int]:
    """Steps from the middle of the window that go once round."""
    steps = sequence.fine_group.steps if sequence.coded and sequence.fine_group else 4
    first = window[(len(window) - steps) // 2]
    return [first + int(step) for step in np.linspace(0, steps, min(steps, _MOST_STEPS), endpoint=False)]
