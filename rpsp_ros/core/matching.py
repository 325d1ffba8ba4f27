"""How well the secondary camera agrees with a patch, for each fringe order that the patch might have."""

import math
from typing import NamedTuple

import numpy as np

from .compiled import inlined, lean_kernel
from .geometry import Geometry
from .lane_math import TURN, bilinear, sine
from .levels import CELL, read_only
from .optics import intersect, project, rotated
from .patches import SAMPLES
from .results import PhaseMap
from .simd import LANES, Lanes, floor, gather, is_number, load, spread, store, total, where

LIKENESS, ANGLE, BRIGHTNESS = range(3)
_MIN_SEEN = 0.6 * SAMPLES
_PERIODS, _PROJECTOR_RAY, _SECONDARY_RAY, _FIRST, _SECOND = 0, 1, 4, 7, 8  # lines of the scratch array


class _Views(NamedTuple):
    rays: np.ndarray
    projector: np.ndarray
    camera: np.ndarray
    period: float
    primary: np.ndarray  # (1, H, W): the speckle frame, or else the modulation
    secondary: np.ndarray
    travel: np.ndarray  # (3, h, w): how far x, y and the phase in periods move until the speckle frame


@inlined
def _prepare(views: _Views, samples: np.ndarray, scratch: np.ndarray) -> None:
    for start in range(0, SAMPLES, LANES):
        x, y, periods = load(samples, (0, start)), load(samples, (1, start)), load(samples, (2, start))
        if len(views.secondary) == 1:
            row, column = floor(y * (1 / CELL)), floor(x * (1 / CELL))
            x += gather(views.travel, (0, 0, 0), row, column)
            y += gather(views.travel, (1, 0, 0), row, column)
            periods += gather(views.travel, (2, 0, 0), row, column)
            store(scratch, (_FIRST, start), bilinear(views.primary, 0, x, y))
            ray_x, ray_y = bilinear(views.rays, 0, x, y), bilinear(views.rays, 1, x, y)
        else:
            amplitude = gather(views.primary, (0, 0, 0), y, x)
            store(scratch, (_FIRST, start), amplitude * sine(TURN * periods + math.pi / 2))
            store(scratch, (_SECOND, start), amplitude * sine(TURN * periods))
            ray_x, ray_y = gather(views.rays, (0, 0, 0), y, x), gather(views.rays, (1, 0, 0), y, x)
        store(scratch, (_PERIODS, start), periods)
        for line, device in ((_PROJECTOR_RAY, views.projector), (_SECONDARY_RAY, views.camera)):
            ray = rotated(device, ray_x, ray_y)
            for axis in range(3):
                store(scratch, (line + axis, start), ray[axis])


@inlined
def _ray(scratch: np.ndarray, line: int, start: int) -> tuple[Lanes, Lanes, Lanes]:
    return load(scratch, (line, start)), load(scratch, (line + 1, start)), load(scratch, (line + 2, start))


@inlined
def _locate(views: _Views, scratch: np.ndarray, order: float, pixels: np.ndarray) -> None:
    """Where the secondary camera would see the samples."""
    for start in range(0, SAMPLES, LANES):
        column = (load(scratch, (_PERIODS, start)) + order) * views.period
        depth, _ = intersect(views.projector, _ray(scratch, _PROJECTOR_RAY, start), column, False)
        x, y = project(views.camera, _ray(scratch, _SECONDARY_RAY, start), depth)
        store(pixels, (0, start), x)
        store(pixels, (1, start), y)


@inlined
def _correlate_speckle(views: _Views, scratch: np.ndarray, pixels: np.ndarray) -> float:
    count, a, b, aa, bb, ab = spread(0), spread(0), spread(0), spread(0), spread(0), spread(0)
    for start in range(0, SAMPLES, LANES):
        ours = load(scratch, (_FIRST, start))
        theirs = bilinear(views.secondary, 0, load(pixels, (0, start)), load(pixels, (1, start)))
        seen = is_number(ours + theirs)
        ours, theirs = where(seen, ours, 0), where(seen, theirs, 0)
        count, a, b = count + where(seen, 1, 0), a + ours, b + theirs
        aa, bb, ab = aa + ours * ours, bb + theirs * theirs, ab + ours * theirs
    n, sum_a, sum_b = total(count), total(a), total(b)
    if n < _MIN_SEEN:
        return math.nan
    spreads = (n * total(aa) - sum_a * sum_a + n) * (n * total(bb) - sum_b * sum_b + n)
    return (n * total(ab) - sum_a * sum_b) / math.sqrt(max(spreads, 1.0))


@inlined
def _correlate_fringes(views: _Views, scratch: np.ndarray, pixels: np.ndarray, out: np.ndarray) -> None:
    count, real, imaginary, ours, theirs = spread(0), spread(0), spread(0), spread(1e-6), spread(1e-6)
    for start in range(0, SAMPLES, LANES):
        x, y = load(pixels, (0, start)), load(pixels, (1, start))
        a, b = load(scratch, (_FIRST, start)), load(scratch, (_SECOND, start))
        c, d = bilinear(views.secondary, 0, x, y), bilinear(views.secondary, 1, x, y)
        seen = is_number(a + c)
        count += where(seen, 1, 0)
        real, imaginary = real + where(seen, a * c + b * d, 0), imaginary + where(seen, a * d - b * c, 0)
        ours, theirs = ours + where(seen, a * a + b * b, 0), theirs + where(seen, c * c + d * d, 0)
    if total(count) >= _MIN_SEEN:
        along, across = total(real), total(imaginary)
        out[LIKENESS] = math.sqrt((along * along + across * across) / (total(ours) * total(theirs)))
        out[ANGLE], out[BRIGHTNESS] = math.atan2(across, along), math.log(total(theirs) / total(ours)) / 2


@lean_kernel
def _match(
    views: _Views, samples: np.ndarray, orders: np.ndarray, work: tuple[np.ndarray, ...], out: np.ndarray
) -> None:
    scratch, pixels = work
    for patch in range(len(samples)):
        _prepare(views, samples[patch], scratch)
        for candidate in range(orders.shape[1]):
            if math.isnan(orders[patch, candidate]):
                continue
            _locate(views, scratch, orders[patch, candidate], pixels)
            if len(views.secondary) == 1:
                out[patch, candidate, LIKENESS] = _correlate_speckle(views, scratch, pixels)
            else:
                _correlate_fringes(views, scratch, pixels, out[patch, candidate])


def match(geometry: Geometry, phase_map: PhaseMap, samples: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """(P, M, 3) for orders (P, M), NaN where the order is NaN or the secondary camera cannot see the patch.

    LIKENESS is the correlation of the speckle, or else of the fringe vectors. For these, ANGLE is the
    cameras' difference in phase, and BRIGHTNESS the logarithm of the ratio of their modulations.
    """
    assert geometry.secondary is not None
    primary = phase_map.speckle if len(phase_map.secondary) == 1 else phase_map.modulation
    travel = np.stack([phase_map.shift[..., 0], phase_map.shift[..., 1], phase_map.rate / TURN])
    views = _Views(
        geometry.rays,
        geometry.projector,
        geometry.secondary,
        geometry.period,
        read_only(primary[None]),
        read_only(phase_map.secondary),
        travel * np.float32(phase_map.speckle_lag),
    )
    out = np.full((*orders.shape, 3), np.nan, np.float32)
    work = (np.empty((9, SAMPLES), np.float32), np.empty((2, SAMPLES), np.float32))
    _match(views, samples, np.ascontiguousarray(orders, np.float32), work, out)
    return out
