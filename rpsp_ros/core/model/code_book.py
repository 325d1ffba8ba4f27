"""What the codes read at each projector column, and how far apart that sets the fringe orders."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.rig import MAX_SIDE

# Of a code: turns per column, turns, frames after the stamp, and soft edges in its period.
FREQUENCY, SHIFT, TIME, SHARPNESS = range(4)
_ALIAS = 0.02  # turns; orders whose phases are closer cannot be told apart through a real projector
_WIDEST_SPACING = (
    0.25  # turns; a phase that is off by a third of this is wrong, however far the next order is
)
_SOFT_EDGE = 0.12  # fringe periods; blur and the rate's error move a stripe's edge by as much
_NOTABLE_SHARE = 0.1  # of the projector; where fewer columns repeat, their points are only dropped
_USUAL_WIDTH = 1920  # columns, where neither the rig nor an image tells the projector's
_PLACES = 4  # in a period, at which two orders' stripes are compared


class CodeBook(NamedTuple):
    """The codes are the coarse groups' phases, then the stripes."""

    codes: np.ndarray  # (J, 4) float32
    phases: int  # how many are phases
    spacing: float  # turns between the phases of the two most alike orders
    soft_edge: float  # projector columns
    period: float
    width: float  # projector columns


def _phase_distances(layout: Layout, orders: np.ndarray) -> np.ndarray:
    """Turns between the coarse groups' phases at columns that lie so many periods apart."""
    turns = orders[:, None] * np.array([layout.period / steps.group.period for steps in layout.coarse_groups])
    return np.linalg.norm(turns - np.rint(turns), axis=1)


def _words(layout: Layout, columns: np.ndarray) -> np.ndarray:
    """A number for each column that tells which of the stripes light it."""
    words = np.zeros(len(columns), np.int64)
    for bit in layout.bits:
        words = np.unique(2 * words + bit.pattern.profile(columns), return_inverse=True)[1]
    return words


def _repeats(layout: Layout, width: float) -> Iterator[tuple[float, np.ndarray]]:
    """Each distance in columns at which the phases repeat, and the columns whose stripes then repeat too."""
    orders = np.arange(1, math.ceil(width / layout.period - 0.5))
    columns = np.arange(0.5, _PLACES * width / layout.period) * layout.period / _PLACES
    words = _words(layout, columns)
    for order in orders[_phase_distances(layout, orders) < _ALIAS]:
        later = slice(order * _PLACES, None)
        yield float(order * layout.period), columns[later][words[later] == words[: -order * _PLACES]]


def unique_span(layout: Layout, width: float) -> float:
    """The fewest columns after which the codes repeat, over a tenth of the projector; else infinity."""
    notable = _NOTABLE_SHARE * _PLACES * width / layout.period
    return next((span for span, columns in _repeats(layout, width) if len(columns) > notable), math.inf)


def coverage(layout: Layout) -> float:
    """How many columns, from the first on, all have codes of their own."""
    if layout.correlated:
        return float(
            min((p.image.shape[1] for p in layout.patterns if p.image is not None), default=_USUAL_WIDTH)
        )
    repeats = [MAX_SIDE]
    if layout.groups:
        repeats += [columns[0] for _, columns in _repeats(layout, MAX_SIDE) if len(columns)]
    if layout.stripes and not layout.coarse_groups:  # beyond its end a Gray code repeats as its mirror image
        words = _words(layout, np.arange(MAX_SIDE))
        starts = np.flatnonzero(np.diff(words, prepend=-1))
        repeats += list(np.delete(starts, np.unique(words[starts], return_index=True)[1]))
    return float(min(repeats))


def make_code_book(layout: Layout, width: float | None) -> CodeBook:
    width, soft_edge = width or coverage(layout), _SOFT_EDGE * layout.period
    rows = [(1 / steps.group.period, 0.0, steps.time) for steps in layout.coarse_groups]
    rows += [(1 / bit.pattern.period, bit.pattern.shift / math.tau, bit.time) for bit in layout.bits]
    distances = _phase_distances(layout, np.arange(1, max(math.ceil(width / layout.period), 2)))
    spacing = (
        _WIDEST_SPACING if layout.stripes else distances[distances >= _ALIAS].min(initial=_WIDEST_SPACING)
    )
    codes = np.array([(*row, 1 / (row[FREQUENCY] * soft_edge)) for row in rows], np.float32).reshape(-1, 4)
    return CodeBook(
        codes,
        len(layout.coarse_groups),
        float(spacing),
        soft_edge,
        layout.period,
        float(width),
    )
