"""Which column the secondary camera sees where the rig puts a point, under any patterns."""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.cells import CELL, scattered
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_math import bilinear
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import LANES, spread, total
from rpsp_ros.core.matching.views import PERIODS, Views, locate, new_scratch, prepare_speckle
from rpsp_ros.core.model.frame_choice import FrameChoice
from rpsp_ros.core.model.pattern_table import Optics, profiles
from rpsp_ros.core.patches.labelling import SAMPLES, spread_out

_PROBES = 64  # cells
_STEPS, _REACH = 12, 18  # trials in a period, and to each side
_MATCH = 0.9  # correlation; the frames of a place that is half a period off reach 0.7 under a Gray code
_LEAST_SWING = 3.0  # grey levels RMS; less is a shadow


class Shown(NamedTuple):
    light: np.ndarray  # (N, 1, columns) float32, of each of the secondary camera's frames
    times: np.ndarray  # (N,) float32, frames from the stamp


def shown_patterns(choice: FrameChoice, width: int, period: float) -> Shown:
    light = profiles(choice.patterns, width, Optics(blur=period / _STEPS / 2))
    return Shown(np.ascontiguousarray(np.repeat(light[:, None], 2, axis=1)), choice.times)


def cell_probes(columns: np.ndarray, period: float) -> np.ndarray:
    """(P, 3, SAMPLES) as a patch's samples, but with their whole periods: every other pixel of some full
    cells.
    """
    corners = scattered(8 * _PROBES, len(columns) // CELL, columns.shape[1] // CELL) * CELL
    pixels = np.argwhere(np.indices((CELL, CELL)).sum(axis=0) % 2)[np.arange(SAMPLES) * 5 % SAMPLES]
    y, x = np.moveaxis(corners[:, None] + pixels, -1, 0)
    samples = np.stack([x, y, columns[y, x] / period], axis=1).astype(np.float32)
    return samples[spread_out(np.asarray(np.isfinite(samples).all(axis=(1, 2))), _PROBES)]


@lean_kernel
def _correlate(
    views: tuple[Views, Views],
    frames: np.ndarray,
    shown: Shown,
    samples: np.ndarray,
    work: tuple[np.ndarray, ...],
    out: np.ndarray,
) -> None:
    (now, later), (scratch, seen), count = views, work, len(frames)
    for probe in range(len(samples)):
        prepare_speckle(now, samples[probe], scratch)
        (x, y, _), column = locate(now, scratch, 0.0, 0), load(scratch, (PERIODS, 0)) * now.period
        prepare_speckle(later, samples[probe], scratch)
        (next_x, next_y, _), rate = (
            locate(later, scratch, 0.0, 0),
            load(scratch, (PERIODS, 0)) * now.period - column,
        )
        mean, square = spread(0), spread(0)
        for n in range(count):
            level = bilinear(frames, n, x + (next_x - x) * shown.times[n], y + (next_y - y) * shown.times[n])
            store(seen, (n, 0), level)
            mean, square = mean + level * (1 / count), square + level * level
        variance = total(square - mean * mean * count)
        out[probe, -1] = math.sqrt(variance / (count * LANES))
        for trial in range(2 * _REACH + 1):
            at, sums, squares, cross = (
                column + (trial - _REACH) * now.period / _STEPS,
                spread(0),
                spread(0),
                spread(0),
            )
            for n in range(count):
                light = bilinear(shown.light, n, at + rate * shown.times[n], spread(0))
                sums, squares, cross = (
                    sums + light,
                    squares + light * light,
                    cross + light * (load(seen, (n, 0)) - mean),
                )
            out[probe, trial] = total(cross) / math.sqrt(
                variance * total(squares - sums * sums * (1 / count)) + 1e-6
            )


def column_offsets(
    views: Views, frames: np.ndarray, shown: Shown, samples: np.ndarray
) -> tuple[np.ndarray, int]:
    """(P,) periods, or NaN where nothing near by matches; and how many of the probes show patterns at all."""
    out, work = (
        np.empty((len(samples), 2 * _REACH + 2), np.float32),
        (new_scratch(), np.empty((len(frames), LANES), np.float32)),
    )
    _correlate((views.at_stamp(), views), frames, shown, samples, work, out)
    lit, scores = out[:, -1] > _LEAST_SWING * 256 ** (frames.itemsize - 1), np.nan_to_num(out[:, :-1])
    best = scores[:, 1:-1].argmax(axis=1) + 1
    before, own, after = (scores[np.arange(len(best)), best + side] for side in (-1, 0, 1))
    offsets = (best - _REACH + (after - before) / (2 * np.maximum(2 * own - before - after, 1e-6))) / _STEPS
    return np.where(lit & (own > _MATCH) & (own >= np.maximum(before, after)), offsets, np.nan), int(
        lit.sum()
    )
