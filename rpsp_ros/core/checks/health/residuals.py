"""How far the secondary camera sees some patches from where the calibration puts them.

Across the epipolar lines the speckle tells. Along them the fringes do, because the speckle frame comes later,
and a surface that accelerates would pass for a rig that has drifted.
"""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import TURN, bilinear
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import LANES, is_number, spread, total, where
from rpsp_ros.core.matching.secondary_fringes import SecondaryFringes, compare_phase
from rpsp_ros.core.matching.views import PERIODS, VALUE, Views, locate, new_scratch, prepare_speckle
from rpsp_ros.core.patches.labelling import SAMPLES

_ORDER_STEP = 0.05  # periods, for derivatives: short enough to be linear, and long enough for float32
# Lines of the table of one patch's samples.
_X, _Y, _DEPTH, _X_SLOPE, _Y_SLOPE, _DEPTH_SLOPE, _PHASE = range(7)  # in the secondary; slopes are per period
_COSINE, _SINE, _OURS, _THEIRS, _RIGHT, _DOWN, _LINES = range(
    7, 14
)  # the last two are gradients of `_THEIRS`


class Residuals(NamedTuple):
    """One row for each patch."""

    pixels: np.ndarray  # (N, 2) in the primary camera
    depth: np.ndarray  # (N,) metres
    depth_per_period: np.ndarray  # (N,) metres
    epipolar: np.ndarray  # (N, 2) how the secondary's pixel moves with the phase, in pixels per period
    sensitivity: np.ndarray  # (N,) the cameras' difference in phase per error of the projector's phase
    directions: np.ndarray  # (N, 2, 2): turns a displacement in the secondary into `offsets`
    offsets: (
        np.ndarray
    )  # (N, 2): along the epipolar line in periods of the projector, and across it in pixels


@inlined
def _tabulate_geometry(now: Views, scratch: np.ndarray, order: float, table: np.ndarray) -> None:
    for start in range(0, SAMPLES, LANES):
        here, there = locate(now, scratch, order, start), locate(now, scratch, order + _ORDER_STEP, start)
        for axis in range(3):
            store(table, (_X + axis, start), here[axis])
            store(table, (_X_SLOPE + axis, start), (there[axis] - here[axis]) * (1 / _ORDER_STEP))
        store(table, (_PHASE, start), load(scratch, (PERIODS, start)))


@inlined
def _tabulate_images(
    views: Views, fringes: SecondaryFringes, scratch: np.ndarray, order: float, table: np.ndarray
) -> None:
    for start in range(0, SAMPLES, LANES):
        x, y, _ = locate(views, scratch, order, start)
        now = load(table, (_X, start)), load(table, (_Y, start)), load(table, (_PHASE, start))
        real, imaginary, _ = compare_phase(fringes, now, (x, y, load(scratch, (PERIODS, start))))
        store(table, (_COSINE, start), where(is_number(real), real, 0))
        store(table, (_SINE, start), where(is_number(real), imaginary, 0))
        store(table, (_OURS, start), load(scratch, (VALUE, start)))
        image = views.second
        store(table, (_THEIRS, start), bilinear(image, 0, x, y))
        store(table, (_RIGHT, start), bilinear(image, 0, x + 0.5, y) - bilinear(image, 0, x - 0.5, y))
        store(table, (_DOWN, start), bilinear(image, 0, x, y + 0.5) - bilinear(image, 0, x, y - 0.5))


@inlined
def _mean(table: np.ndarray, line: int) -> float:
    sums = spread(0)
    for start in range(0, SAMPLES, LANES):
        sums += load(table, (line, start))
    return total(sums) / SAMPLES


@inlined
def _covariance(table: np.ndarray, a: int, b: int) -> float:
    sums, mean_a, mean_b = spread(0), _mean(table, a), _mean(table, b)
    for start in range(0, SAMPLES, LANES):
        sums += (load(table, (a, start)) - mean_a) * (load(table, (b, start)) - mean_b)
    return total(sums) / SAMPLES


@inlined
def _plane(table: np.ndarray, x: int, y: int, value: int) -> tuple[float, float]:
    """The least-squares slopes of one line on two others."""
    xx, xy, yy = _covariance(table, x, x), _covariance(table, x, y), _covariance(table, y, y)
    xv, yv, determinant = _covariance(table, x, value), _covariance(table, y, value), xx * yy - xy * xy
    return (yy * xv - xy * yv) / determinant, (xx * yv - xy * xv) / determinant


@inlined
def _speckle_displacement(table: np.ndarray) -> tuple[float, float]:
    """One step of Lucas-Kanade, after the two views' contrasts have been made equal."""
    gain = math.sqrt(_covariance(table, _THEIRS, _THEIRS) / _covariance(table, _OURS, _OURS))
    for start in range(0, SAMPLES, LANES):
        store(table, (_OURS, start), gain * load(table, (_OURS, start)) - load(table, (_THEIRS, start)))
    return _plane(table, _RIGHT, _DOWN, _OURS)


@inlined
def _write_row(
    table: np.ndarray, phase: float, displacement: tuple[float, float], row: int, out: Residuals
) -> None:
    along_x, along_y = _mean(table, _X_SLOPE), _mean(table, _Y_SLOPE)
    per_x, per_y = _plane(table, _X, _Y, _PHASE)
    sensitivity, length = per_x * along_x + per_y * along_y, math.hypot(along_x, along_y)
    out.depth[row], out.depth_per_period[row] = _mean(table, _DEPTH), _mean(table, _DEPTH_SLOPE)
    out.epipolar[row, 0], out.epipolar[row, 1], out.sensitivity[row] = along_x, along_y, sensitivity
    out.directions[row, 0, 0], out.directions[row, 0, 1] = -per_x / sensitivity, -per_y / sensitivity
    out.directions[row, 1, 0], out.directions[row, 1, 1] = -along_y / length, along_x / length
    out.offsets[row, 0] = phase / TURN / sensitivity
    out.offsets[row, 1] = (along_x * displacement[1] - along_y * displacement[0]) / length


@lean_kernel
def _measure(
    views: tuple[Views, Views],
    fringes: SecondaryFringes,
    probes: tuple[np.ndarray, np.ndarray, np.ndarray],
    work: tuple[np.ndarray, np.ndarray],
    out: Residuals,
) -> None:
    (now, later), (samples, orders, phases), (scratch, table) = views, probes, work
    for row in range(len(samples)):
        out.pixels[row, 0], out.pixels[row, 1] = _mean(samples[row], 0), _mean(samples[row], 1)
        prepare_speckle(now, samples[row], scratch)
        _tabulate_geometry(now, scratch, orders[row], table)
        if len(phases):
            _write_row(table, phases[row], (0.0, 0.0), row, out)
            continue
        prepare_speckle(later, samples[row], scratch)
        _tabulate_images(later, fringes, scratch, orders[row], table)
        cosine, sine = _mean(table, _COSINE), _mean(table, _SINE)
        phase = math.atan2(sine, cosine) if cosine or sine else math.nan
        _write_row(table, phase, _speckle_displacement(table), row, out)


def measure(
    views: Views,
    fringes: SecondaryFringes,
    samples: np.ndarray,
    orders: np.ndarray,
    phases: np.ndarray | None = None,
) -> Residuals:
    """For patches (N, 3, SAMPLES) at their orders (N,). Those that are not wholly seen are left out.

    A cycle without speckle gives the cameras' differences in phase as `phases` (N,), and nothing across.
    """
    out = Residuals(*(np.empty((len(orders), *shape)) for shape in ((2,), (), (), (2,), (), (2, 2), (2,))))
    probes = samples, orders.astype(np.float32), np.array([] if phases is None else phases, np.float32)
    _measure(
        (views.at_stamp(), views),
        fringes,
        probes,
        (new_scratch(), np.empty((_LINES, SAMPLES), np.float32)),
        out,
    )
    measured = np.isfinite(out.offsets).all(axis=1)
    return Residuals(*(rows[measured] for rows in out))
