"""From wrapped phase to projector columns. A pixel whose fringe order is in doubt gets none."""

from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_math import TURN
from rpsp_ros.core.results import PhaseMap

from .orders import choose, mixed
from .patch_graph import UNDECIDED, hypotheses
from .patches import SAMPLES, Patches, find_patches
from .stereo.checks import check_fringes, check_speckle, check_trend
from .stereo.evidence import FringeRating, rate_speckle, rated_below, weigh
from .stereo.matching import BRIGHTNESS, match
from .stereo.seams import mend_seams

# Phase agreement repeats every few orders, so a surface outside the depth range has a double inside it.
# Orders beyond the range compete too, with a handicap that lets the range settle a tie.
_ORDERS_BEYOND = 6
_PRIOR_BEYOND = 0.72
_PATCH_SPAN = 0.35  # periods; the bounds on the order are for one pixel, not for its whole patch
_LARGE_PATCH, _SOLID_PATCH = 100, 240  # pixels, of a tile's 256
_ADVICE = (
    "check depth_range, the period and the rig, and that no frame is missing and the cameras are not swapped"
)


class _Orders(NamedTuple):
    orders: np.ndarray  # (P,), NaN where in doubt
    gains: np.ndarray  # (P,): the BRIGHTNESS of the match, NaN where the cameras do not agree
    problem: str
    warning: str


@lean_kernel
def _to_columns(patches: Patches, orders: np.ndarray, period: float, columns: np.ndarray) -> None:
    """`orders` starts with a NaN for the label -1."""
    for y in range(columns.shape[0]):
        for x in range(columns.shape[1]):
            order = orders[np.uintp(patches.labels[y, x] + 1)]
            columns[y, x] = (patches.periods[y, x] + order) * np.float32(period)


@lean_kernel
def _nearest_columns(phase: np.ndarray, middle: np.ndarray, period: float, columns: np.ndarray) -> None:
    for y in range(columns.shape[0]):
        for x in range(columns.shape[1]):
            periods = phase[y, x] / TURN
            columns[y, x] = (periods + np.rint(middle[y // CELL, x // CELL] - periods)) * period


def unwrap(geometry: Geometry, phase_map: PhaseMap, pool: BufferPool) -> tuple[np.ndarray, str, str]:
    """Each pixel's projector column (H, W) or NaN, the reason if the map must be refused, and a warning."""
    columns = pool.take("columns", phase_map.phase.shape)
    if geometry.secondary is None:
        _nearest_columns(read_only(phase_map.phase), geometry.bounds.mean(axis=0), geometry.period, columns)
        return columns, "", ""
    patches = find_patches(phase_map.phase, pool)
    if not len(patches.sizes):
        columns.fill(np.nan)
        return columns, "", ""
    found = _find_orders(geometry, phase_map, patches)
    _to_columns(patches, np.append(np.nan, found.orders).astype(np.float32), geometry.period, columns)
    if len(phase_map.secondary) == 1:
        mend_seams(geometry, phase_map, patches, found.orders, found.gains, columns)
    return columns, found.problem, found.warning


def _candidates(
    geometry: Geometry, patches: Patches, beyond: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each patch's first order (P,), all its orders (P, M) padded with NaN, and which are in the range."""
    x, y, periods = patches.samples[:, :, SAMPLES // 8].T
    low, high = geometry.bounds[:, y.astype(int) // CELL, x.astype(int) // CELL] - periods
    low, high = np.ceil(low - _PATCH_SPAN), np.floor(high + _PATCH_SPAN)
    first = np.nan_to_num(low).astype(np.int64) - beyond
    places = int(np.fmax(high - low, 0).max()) + 1 + 2 * beyond
    orders = first.astype(np.float32)[:, None] + np.arange(places, dtype=np.float32)
    in_range = (orders >= low[:, None]) & (orders <= high[:, None])
    return first, np.where(orders <= high[:, None] + beyond, orders, np.float32(np.nan)), in_range


def _find_orders(geometry: Geometry, phase_map: PhaseMap, patches: Patches) -> _Orders:
    speckle = len(phase_map.secondary) == 1
    first, candidates, in_range = _candidates(geometry, patches, 0 if speckle else _ORDERS_BEYOND)
    prior, large = np.where(in_range, np.float32(1), np.float32(_PRIOR_BEYOND)), patches.sizes >= _LARGE_PATCH
    a, b, turns = patches.links.T
    links = np.stack([a, b, turns + first[a] - first[b]], axis=1)
    matches = match(geometry, phase_map, patches.samples, candidates, may_stop=large)

    rating, problem, warning = None, "", ""
    if not speckle:
        # The best surface under a lenient rating shows how well this rig agrees with itself.
        evidence = weigh(FringeRating()(matches), patches.sizes, candidates)
        scores = hypotheses(evidence, links)[1]
        support = np.where(scores == scores.max(), np.fmax(evidence, 0), 0)
        best = (support > 0) & (support == support.max(axis=1, keepdims=True))
        rating = FringeRating.learned(matches[best]) if best.any() else FringeRating()
        problem = check_trend((candidates + patches.samples[:, 2, :1])[best], matches[best])
    ratings = (rating or rate_speckle)(matches)
    evidence = weigh(ratings, patches.sizes, candidates)

    places, contradicted = choose(evidence, prior, links, patches.sizes >= _SOLID_PATCH)
    decided = places != UNDECIDED
    orders = np.where(decided, first + places, np.nan)
    agreeing, probed = decided & (evidence[np.arange(len(places)), places] > 0), decided & large
    if not agreeing.any() or (large.any() and not probed.any()):
        problem = "the cameras agree on nothing"
    elif not problem and probed.any():
        share = patches.sizes[contradicted].sum() / patches.sizes[agreeing].sum()
        found = (geometry, phase_map, patches.samples[probed], orders[probed], share)
        problem, warning = check_speckle(*found) if rating is None else (check_fringes(*found, rating), "")
    if speckle:  # no order is tried beyond the range, so a surface there cannot dispute a patch
        orders[mixed(rated_below(ratings, patches.sizes, 0), links, places)] = np.nan
    gains = np.where(agreeing, matches[np.arange(len(places)), places, BRIGHTNESS], np.nan)
    return _Orders(orders, gains, problem and f"{problem}; {_ADVICE}", warning)
