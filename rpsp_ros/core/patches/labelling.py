"""The phase map cut into patches: the connected pieces of each 16x16 tile, unwrapped within themselves.

One whole number of periods then remains to be found for each patch, in place of one for each pixel.
"""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import TURN
from rpsp_ros.core.kernels.lane_memory import load, prefetch, store
from rpsp_ros.core.kernels.simd import LANES, absolute, nearest, spread, total, where

TILE = 16  # pixels; about a fringe wide, and small enough that few tiles hold a hidden depth edge
SAMPLES = 32  # pixels of a patch that are matched; unrelated speckle then correlates by 0.2 RMS
_MIN_PIXELS = 3  # a smaller patch is noise
_PATCHES_PER_TILE = 8  # on average; a map of pure noise has more, and loses the rest
_Y, _START, _END, _PARENT, _TURNS, _SIZE, _PATCH, _SEEN = range(8)  # of a run of pixels in one line


class Patches(NamedTuple):
    labels: np.ndarray  # (H, W) int32: each pixel's patch, or -1
    periods: np.ndarray  # (H, W) float32: the phase in periods, continuous within a patch
    sizes: np.ndarray  # (P,) pixels
    samples: np.ndarray  # (P, 3, SAMPLES) float32: x, y and periods of pixels all over the patch
    links: np.ndarray  # (L, 3): patches a and b that touch, and order[b] - order[a] if they are one surface


@inlined
def _root(runs: np.ndarray, run: int) -> tuple[int, int]:
    turns = 0
    while runs[run, _PARENT] != run:
        turns += runs[run, _TURNS]
        run = runs[run, _PARENT]
    return run, turns


@inlined
def _find_runs(phase: np.ndarray, top: int, left: int, periods: np.ndarray, runs: np.ndarray) -> int:
    """Unwrap the tile's runs, and join those that touch."""
    count = above = 0
    right = min(left + TILE, phase.shape[1])
    for y in range(top, min(top + TILE, phase.shape[0])):
        line, unwrapped, first, x = phase[y], periods[y], count, left
        while x < right:
            start, last, turns = x, line[np.uintp(x)], np.float32(0)
            while x < right:
                value = line[np.uintp(x)]
                if math.isnan(value):
                    break
                turns += np.float32(last - value > math.pi) - np.float32(value - last > math.pi)
                unwrapped[np.uintp(x)] = value * np.float32(1 / TURN) + turns
                last, x = value, x + 1
            if x > start:
                runs[count, _Y], runs[count, _START], runs[count, _END] = y, start, x
                runs[count, _PARENT], runs[count, _TURNS], runs[count, _SIZE] = count, 0, x - start
                for other in range(above, first):
                    shared = max(start, runs[other, _START])
                    if shared < min(x, runs[other, _END]):
                        _join(runs, other, count, round(periods[y - 1, shared] - periods[y, shared]))
                count += 1
            x += 1
        above = first
    return count


@inlined
def _join(runs: np.ndarray, upper: int, lower: int, turns: int) -> None:
    (upper_root, upper_turns), (lower_root, lower_turns) = _root(runs, upper), _root(runs, lower)
    if upper_root != lower_root:
        runs[lower_root, _PARENT], runs[lower_root, _TURNS] = upper_root, upper_turns + turns - lower_turns
        runs[upper_root, _SIZE] += runs[lower_root, _SIZE]
    elif lower_turns != upper_turns + turns:
        runs[upper_root, _SIZE] = -TILE * TILE  # two paths disagree, so one crossed a hidden depth edge


@inlined
def _take_sample(out: Patches, patch: int, sample: int, x: int, y: int) -> None:
    slot = sample % 4 * (SAMPLES // 4) + sample // 4  # each quarter of the samples covers the patch
    out.samples[patch, 0, slot], out.samples[patch, 1, slot] = x, y
    out.samples[patch, 2, slot] = out.periods[y, x]


@inlined
def _label_whole_tile(
    phase: np.ndarray, top: int, left: int, picks: np.ndarray, patch: int, out: Patches
) -> bool:
    """The common case, eight pixels at a time. Returns False unless the tile is one patch without holes."""
    if top + TILE > phase.shape[0] or left + TILE > phase.shape[1]:
        return False
    periods, last = out.periods, np.float32(0)
    for x in range(left, left + TILE):
        value = phase[top, x] * np.float32(1 / TURN)
        last = periods[top, x] = value + np.rint(last - value)
    smooth = spread(0)
    for x in range(left, left + TILE, LANES):
        line = load(periods, (top, x))
        for y in range(top + 1, top + TILE):
            prefetch(phase, (y, x + 2 * TILE))
            prefetch(periods, (y, x + 2 * TILE))
            values = load(phase, (y, x)) * (1 / TURN)
            line = values + nearest(line - values)
            store(periods, (y, x), line)
    for y in range(top, top + TILE):
        for x in (left, left + LANES - 1):
            smooth += where(absolute(load(periods, (y, x + 1)) - load(periods, (y, x))) < 0.5, 1, 0)
    if total(smooth) < TILE * TILE:
        return False
    for y in range(top, top + TILE):
        for x in range(left, left + TILE, LANES):
            store(out.labels, (y, x), patch)
    out.sizes[patch] = TILE * TILE
    for sample in range(SAMPLES):
        pixel = int(picks[sample] * TILE * TILE)
        _take_sample(out, patch, sample, left + pixel % TILE, top + pixel // TILE)
    return True


@lean_kernel
def _label(phase: np.ndarray, picks: np.ndarray, runs: np.ndarray, out: Patches) -> int:
    labels, periods, sizes, _, _ = out
    patches = 0
    for top in range(0, phase.shape[0], TILE):
        for left in range(0, phase.shape[1], TILE):
            if patches < len(sizes) and _label_whole_tile(phase, top, left, picks, patches, out):
                patches += 1
                continue
            for y in range(top, min(top + TILE, phase.shape[0])):
                for x in range(left, min(left + TILE, phase.shape[1])):
                    labels[y, np.uintp(x)] = -1
            count = _find_runs(phase, top, left, periods, runs)
            for run in range(count):
                runs[run, _PATCH] = -1
                if runs[run, _PARENT] == run and runs[run, _SIZE] >= _MIN_PIXELS and patches < len(sizes):
                    runs[run, _PATCH], runs[run, _SEEN], sizes[patches] = patches, 0, runs[run, _SIZE]
                    runs[run, _TURNS] = 0
                    patches += 1
            for run in range(count):
                root, turns = _root(runs, run)
                patch, y, start, end = runs[root, _PATCH], runs[run, _Y], runs[run, _START], runs[run, _END]
                if patch < 0:
                    continue
                for x in range(np.uintp(start), np.uintp(end)):
                    labels[y, x] = patch
                    periods[y, x] += np.float32(turns)
                seen, size = runs[root, _SEEN], sizes[patch]
                for sample in range(seen * SAMPLES // size, SAMPLES):
                    x = start + int(picks[sample] * size) - seen
                    if x >= end:
                        break
                    if x >= start:
                        _take_sample(out, patch, sample, x, y)
                runs[root, _SEEN] = seen + end - start
    return patches


@inlined
def _link(patches: Patches, count: int, a: tuple[int, int], b: tuple[int, int]) -> int:
    labels, periods, links = patches.labels, patches.periods, patches.links
    if labels[a] < 0 or labels[b] < 0 or count == len(links):
        return count
    turns = round(periods[a] - periods[b])
    if count and (links[count - 1, 0], links[count - 1, 1], links[count - 1, 2]) == (
        labels[a],
        labels[b],
        turns,
    ):
        return count
    links[count, 0], links[count, 1], links[count, 2] = labels[a], labels[b], turns
    return count + 1


@inlined
def _link_border(patches: Patches, count: int, top: int, left: int, down: int, right: int) -> int:
    """Links the pixels along a tile's top (`right` is 1) or left side (`down` is 1) to those outside it."""
    labels, sizes = patches.labels, patches.sizes
    length = min(TILE, labels.shape[0] - top if down else labels.shape[1] - left)
    inner, outer = labels[top, left], labels[top - right, left - down]
    whole = inner >= 0 and outer >= 0 and sizes[inner] == sizes[outer] == TILE * TILE
    for step in range(0, length, TILE - 1 if whole else 1):  # two whole tiles can disagree only end to end
        y, x = top + step * down, left + step * right
        count = _link(patches, count, (y - right, x - down), (y, x))
    return count


@lean_kernel
def _find_links(patches: Patches) -> int:
    height, width = patches.labels.shape
    count = 0
    for top in range(0, height, TILE):
        for left in range(0, width if top else 0, TILE):
            count = _link_border(patches, count, top, left, 0, 1)
        for left in range(TILE, width, TILE):
            count = _link_border(patches, count, top, left, 1, 0)
    return count


_GOLDEN = 0.618  # the step that spreads most evenly
# One sample from each equal share of a patch's pixels, at a place that keeps them out of straight lines.
_PICKS = (np.arange(SAMPLES) + (0.3 + np.arange(SAMPLES) * _GOLDEN) % 1 * 0.99) / SAMPLES


def find_patches(phase: np.ndarray, pool: BufferPool) -> Patches:
    """From a wrapped phase map in which neighbouring numbers lie on one surface."""
    most = _PATCHES_PER_TILE * -(-phase.shape[0] // TILE) * -(-phase.shape[1] // TILE)
    patches = Patches(
        pool.take("labels", phase.shape, np.int32),
        pool.take("periods", phase.shape),
        pool.take("patch sizes", (most,), np.int32),
        pool.take("patch samples", (most, 3, SAMPLES)),
        pool.take("patch links", (4 * most, 3), np.int32),
    )
    count = _label(read_only(phase), _PICKS, np.empty((TILE * TILE // 2, 8), np.int64), patches)
    links = patches.links[: _find_links(patches)]
    return patches._replace(sizes=patches.sizes[:count], samples=patches.samples[:count], links=links)


@inlined
def tile_corner(patches: Patches, patch: int) -> tuple[int, int]:
    return int(patches.samples[patch, 0, 0]) // TILE * TILE, int(patches.samples[patch, 1, 0]) // TILE * TILE


def spread_out(members: np.ndarray, count: int) -> np.ndarray:
    """The numbers of up to `count` of the patches that are `members` (P,), from all over the map."""
    numbers = np.flatnonzero(members)
    return numbers[:: max(1, -(-len(numbers) // count))]
