"""From wrapped phase to projector columns. A pixel whose fringe order is in doubt gets none."""

import math

import numpy as np

from .buffers import BufferPool
from .compiled import lean_kernel
from .evidence import FitScale, weigh
from .geometry import Geometry
from .lane_math import TURN
from .levels import CELL, read_only
from .matching import match
from .orders import UNDECIDED, choose
from .patches import SAMPLES, Patches, find_patches
from .results import PhaseMap

# Phase agreement repeats every few orders, so a surface outside the depth range has a double inside it.
# Orders beyond the range compete too, with a handicap that lets the range settle a tie.
_ORDERS_BEYOND = 6
_PRIOR_BEYOND = 0.72
_LARGE_PATCH = 100  # pixels
_PROBED_PATCHES = 48
_MISMATCH = "check the period and the rig, that the cameras are not swapped, and that no frame is missing from the sequence"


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


def unwrap(geometry: Geometry, phase_map: PhaseMap, pool: BufferPool) -> tuple[np.ndarray, str]:
    """Each pixel's projector column (H, W) or NaN, and the reason if the whole map must be refused."""
    columns = pool.take("columns", phase_map.phase.shape)
    if geometry.secondary is None:
        _nearest_columns(read_only(phase_map.phase), geometry.bounds.mean(axis=0), geometry.period, columns)
        return columns, ""
    patches = find_patches(phase_map.phase, pool)
    orders, problem = _find_orders(geometry, phase_map, patches) if len(patches.sizes) else (np.empty(0), "")
    _to_columns(patches, np.append(np.nan, orders).astype(np.float32), geometry.period, columns)
    return columns, problem


def _candidates(
    geometry: Geometry, patches: Patches, beyond: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each patch's first order (P,), all its orders (P, M) padded with NaN, and which are in the range."""
    x, y, periods = patches.samples[:, :, SAMPLES // 2].T
    low, high = geometry.bounds[:, y.astype(int) // CELL, x.astype(int) // CELL] - periods
    low, high = (
        np.ceil(low - 0.35),
        np.floor(high + 0.35),
    )  # the bounds are for one pixel, not the whole patch
    first = np.nan_to_num(low).astype(np.int32) - beyond
    orders = first[:, None] + np.arange(
        int(np.nan_to_num(high - low).max()) + 1 + 2 * beyond, dtype=np.float32
    )
    in_range = (orders >= low[:, None]) & (orders <= high[:, None])
    return first, np.where(orders <= high[:, None] + beyond, orders, np.float32(np.nan)), in_range


def _find_orders(geometry: Geometry, phase_map: PhaseMap, patches: Patches) -> tuple[np.ndarray, str]:
    speckle = len(phase_map.secondary) == 1
    first, candidates, in_range = _candidates(geometry, patches, 0 if speckle else _ORDERS_BEYOND)
    matches = match(geometry, phase_map, patches.samples, candidates)
    large = patches.sizes >= _LARGE_PATCH
    scale = FitScale(matches[large], speckle)
    evidence = np.where(np.isnan(candidates), np.float32(np.nan), weigh(scale(matches), patches.sizes))

    a, b, turns = patches.links.T
    links = np.stack([a, b, turns + first[a] - first[b]], axis=1)
    places, contradicted = choose(evidence, np.where(in_range, 1, _PRIOR_BEYOND), links)
    decided = places != UNDECIDED
    orders = np.where(decided, first + places, np.nan)

    agreeing = decided & (evidence[np.arange(len(places)), places] > 0)
    if patches.sizes[contradicted].sum() > patches.sizes[agreeing].sum():
        return orders, f"the cameras agree on only strips of the surface; {_MISMATCH}"
    if not decided.any() and large.any():
        return orders, f"the cameras agree on nothing within depth_range; check the range, and {_MISMATCH}"
    probed = np.flatnonzero(agreeing & large)
    probed = probed[:: max(math.ceil(len(probed) / _PROBED_PATCHES), 1)]
    if len(probed) and _is_shifted(geometry, phase_map, patches.samples[probed], orders[probed], scale):
        return orders, f"the cameras agree best on fringes that are a step off; {_MISMATCH}"
    return orders, ""


def _is_shifted(
    geometry: Geometry, phase_map: PhaseMap, samples: np.ndarray, orders: np.ndarray, scale: FitScale
) -> bool:
    """Whether some quarter period more or less fits better, as it does after a frame was lost unnoticed."""
    reach = 2 if len(phase_map.secondary) == 1 else 4 * _ORDERS_BEYOND
    quarters = [0, *(quarter for quarter in range(-reach, reach + 1) if quarter % 4)]
    fit = scale(match(geometry, phase_map, samples, orders[:, None] + np.array(quarters) / 4))
    fit = np.nan_to_num(np.maximum(fit, -1)).mean(axis=0)
    return bool(fit[1:].max() > fit[0] + 0.1)
