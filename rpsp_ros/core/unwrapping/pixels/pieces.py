"""Claims become points where enough of them form one piece of surface. Chance matches stay small."""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.patches.labelling import TILE, Patches, tile_corner

_MAX_STEP = 0.4  # periods between neighbours on one surface: over what the phase allows, and under a half


class Proof(NamedTuple):
    """What a piece needs to stand. Chance gives mostly weak claims, as where the second view is blocked."""

    radius: int  # pixels, of the window over which a claim is judged
    area: int  # sure pixels
    share: float  # of the piece that they must make up


@inlined
def _claim_at(patches: Patches, rank: np.ndarray, y: int, x: int) -> int:
    """The pixel's index in the flattened claims, or -1."""
    inside = 0 <= y < patches.labels.shape[0] and 0 <= x < patches.labels.shape[1]
    number = rank[patches.labels[y, x]] if inside else -1
    return (number * TILE + y % TILE) * TILE + x % TILE if number >= 0 else -1


@inlined
def _pixel(patches: Patches, chosen: np.ndarray, claim: int) -> tuple[int, int]:
    left, top = tile_corner(patches, chosen[claim // (TILE * TILE)])
    return top + claim // TILE % TILE, left + claim % TILE


@lean_kernel
def _drop_small(
    patches: Patches,
    index: tuple[np.ndarray, np.ndarray],
    columns: np.ndarray,
    limits: tuple[float, float, float],
    work: tuple[np.ndarray, np.ndarray],
    claims: np.ndarray,
    sure: np.ndarray,
) -> None:
    """Floods each piece in turn.

    Its area is that of its sure claims, and its contacts with a known surface.
    """
    (chosen, rank), (period, min_area, min_share), (queue, visited) = index, limits, work
    height, width = columns.shape
    for seed in range(len(claims)):
        if visited[seed] or math.isnan(claims[seed]):
            continue
        queue[0], visited[seed], count, done, contacts = seed, True, 1, 0, 0
        while done < count:
            own, (y, x) = claims[queue[done]], _pixel(patches, chosen, queue[done])
            for row, column in ((y, x - 1), (y, x + 1), (y - 1, x), (y + 1, x)):
                other = _claim_at(patches, rank, row, column)
                if other >= 0 and not visited[other] and abs(claims[other] - own) < _MAX_STEP:
                    queue[count], visited[other], count = other, True, count + 1
                elif other < 0 and 0 <= row < height and 0 <= column < width:
                    contacts += abs(columns[row, column] / period - own) < _MAX_STEP
            contacts, done = contacts + sure[queue[done]], done + 1
        for member in range(count if contacts < max(min_area, min_share * count) else 0):
            claims[queue[member]] = math.nan


def drop_small_pieces(
    patches: Patches,
    chosen: np.ndarray,
    claims: np.ndarray,
    sure: np.ndarray,
    proof: Proof,
    period: float,
    columns: np.ndarray,
) -> None:
    """From the `claims` (K, TILE, TILE) of the patches `chosen` (K,). `columns` holds what is known."""
    rank = np.full(len(patches.sizes) + 1, -1)  # the last is for the label -1
    rank[chosen] = np.arange(len(chosen))
    work = np.empty(claims.size, np.int64), np.zeros(claims.size, bool)
    _drop_small(
        patches,
        (chosen, rank),
        columns,
        (period, float(proof.area), proof.share),
        work,
        claims.reshape(-1),
        sure.reshape(-1),
    )


@lean_kernel
def mark_edges(
    patches: Patches, chosen: np.ndarray, claims: np.ndarray, orders: np.ndarray, out: np.ndarray
) -> None:
    """Set `out` (P,) where a patch's order and its claims are not all one: it holds a depth edge."""
    for number, patch in enumerate(chosen):
        (left, top), order = tile_corner(patches, patch), orders[patch]
        for pixel in range(TILE * TILE):
            claim = claims[number, pixel // TILE, pixel % TILE]
            if not math.isnan(claim):
                claimed = claim - patches.periods[top + pixel // TILE, left + pixel % TILE]
                out[patch] |= abs(claimed - order) > _MAX_STEP
                order = claimed


@lean_kernel
def write_claims(
    patches: Patches, chosen: np.ndarray, claims: np.ndarray, period: float, columns: np.ndarray
) -> None:
    """Replace all columns of the patches `chosen` (K,)."""
    for number, patch in enumerate(chosen):
        left, top = tile_corner(patches, patch)
        for y in range(top, min(top + TILE, columns.shape[0])):
            for x in range(left, min(left + TILE, columns.shape[1])):
                if patches.labels[y, x] == patch:
                    columns[y, x] = claims[number, y - top, x - left] * period
