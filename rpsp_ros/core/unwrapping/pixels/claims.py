"""The pixels of doubtful patches that clearly prefer one fringe order."""

import math

import numpy as np

from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import LANES, Lanes, is_number, maximum, minimum, spread, where
from rpsp_ros.core.patches.candidates import Candidates
from rpsp_ros.core.patches.labelling import SAMPLES, TILE, Patches, tile_corner

from .misfit import MAX_MISFIT, Witness, misfits

_TRIALS = 4  # orders for each patch: two surfaces, and the likeliest false matches to compare them with
_MIN_VOTES = 3  # samples that fit an order, for it to be tried: a tenth of the patch
_MIN_LEAD = 1.0  # of the runner-up's misfit over the winner's, in tolerances squared
# A claim with a greater misfit or less of a lead is weak. It stands only where it joins sure ones.
_WEAK_MISFIT, _WEAK_LEAD = 1.7, 0.1
_EXPECTED = 0.7  # of the misfit at the order that the whole patch was given, which most of its pixels have
_GROUPS = TILE * TILE // SAMPLES
_MARGIN = 2  # pixels of NaN around a tile: the radius of the largest window


@lean_kernel
def _whole_tiles(patches: Patches, chosen: np.ndarray, tiles: np.ndarray) -> None:
    """Fill (K, groups, 3, SAMPLES) with each patch's whole tile. Outside the patch the phase is NaN."""
    height, width = patches.labels.shape
    for number, patch in enumerate(chosen):
        left, top = tile_corner(patches, patch)
        for pixel in range(TILE * TILE):
            x, y, group = left + pixel % TILE, top + pixel // TILE, tiles[number, pixel // SAMPLES]
            own = x < width and y < height and patches.labels[y, x] == patch
            group[0, pixel % SAMPLES], group[1, pixel % SAMPLES] = min(x, width - 1), min(y, height - 1)
            group[2, pixel % SAMPLES] = patches.periods[y, x] if own else math.nan


def _likely_orders(
    witness: Witness, patches: Patches, candidates: Candidates, chosen: np.ndarray, expected: np.ndarray
) -> np.ndarray:
    """(K, _TRIALS): the orders that most of each patch's samples fit, padded with NaN."""
    orders, rows = candidates.orders[chosen], np.arange(len(chosen))[:, None]
    votes = np.sum(misfits(witness, patches.samples[chosen], orders) < 1, axis=2) + SAMPLES * (
        orders == expected[:, None]
    )
    slots = np.argsort(-votes, axis=1, kind="stable")[:, :_TRIALS]
    return np.where(votes[rows, slots] >= _MIN_VOTES, orders[rows, slots], np.float32(np.nan))


@inlined
def _window_mean(padded: np.ndarray, y: int, x: int, radius: int) -> Lanes:
    """Over the pixels that have a misfit. No more than a line of them gives the greatest."""
    sums, counts = spread(0), spread(0)
    for row in range(y + _MARGIN - radius, y + _MARGIN + radius + 1):
        for column in range(x + _MARGIN - radius, x + _MARGIN + radius + 1):
            misfit = load(padded, (row, column))
            sums, counts = sums + where(is_number(misfit), misfit, 0), counts + where(is_number(misfit), 1, 0)
    return where(counts > 2 * radius + 1, sums / counts, MAX_MISFIT)


@lean_kernel
def _choose(
    found: np.ndarray,
    orders: np.ndarray,
    expected: np.ndarray,
    radius: int,
    padded: np.ndarray,
    claims: np.ndarray,
    sure: np.ndarray,
) -> None:
    """Add its best order to each pixel of `claims` (K, TILE, TILE), or NaN, and mark the `sure`."""
    for patch in range(len(orders)):
        for trial in range(orders.shape[1]):
            for pixel in range(0, TILE * TILE, LANES):
                misfit = load(found, (patch * _GROUPS + pixel // SAMPLES, trial, pixel % SAMPLES))
                store(padded, (trial, _MARGIN + pixel // TILE, _MARGIN + pixel % TILE), misfit)
        for pixel in range(0, TILE * TILE, LANES):
            y, x = pixel // TILE, pixel % TILE
            best, second, order = spread(MAX_MISFIT), spread(MAX_MISFIT), spread(math.nan)
            for trial in range(orders.shape[1]):
                if not math.isnan(orders[patch, trial]):
                    mean = _window_mean(padded[trial], y, x, radius)
                    mean *= _EXPECTED if orders[patch, trial] == expected[patch] else 1.0
                    order = where(mean < best, orders[patch, trial], order)
                    best, second = minimum(mean, best), minimum(maximum(mean, best), second)
            fits = (best < _WEAK_MISFIT) & (second > best + _WEAK_LEAD)
            store(claims, (patch, y, x), where(fits, load(claims, (patch, y, x)) + order, math.nan))
            store(sure, (patch, y, x), where((best < 1) & (second > best + _MIN_LEAD), 1, 0))


def find_claims(
    witness: Witness,
    patches: Patches,
    candidates: Candidates,
    chosen: np.ndarray,
    expected: np.ndarray,
    radius: int,
) -> tuple[np.ndarray, np.ndarray]:
    """(K, TILE, TILE) over the tiles of the patches `chosen`: periods or NaN, and 1 where these are sure.

    `expected` (K,) are the orders that the whole patches were given, or NaN.
    """
    orders = _likely_orders(witness, patches, candidates, chosen, expected)
    tiles = np.empty((len(chosen), _GROUPS, 3, SAMPLES), np.float32)
    _whole_tiles(patches, chosen, tiles)
    found = misfits(witness, tiles.reshape(-1, 3, SAMPLES), np.repeat(orders, _GROUPS, axis=0))
    claims = tiles[:, :, 2].copy().reshape(-1, TILE, TILE)
    padded = np.full((_TRIALS, TILE + 2 * _MARGIN, TILE + 2 * _MARGIN), np.nan, np.float32)
    sure = np.empty(claims.shape, np.uint8)
    _choose(found, np.ascontiguousarray(orders), expected, radius, padded, claims, sure)
    return claims, sure
