"""How well the secondary camera agrees with a patch, for each fringe order that the patch might have."""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.geometry.projection import intersect, project, rotated
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import read_only
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import TURN, bilinear, sine
from rpsp_ros.core.kernels.lane_memory import gather, load, prefetch, store
from rpsp_ros.core.kernels.simd import LANES, Lanes, floor, is_number, spread, total, where
from rpsp_ros.core.results import PhaseMap
from rpsp_ros.core.unwrapping.patches import SAMPLES, TILE

LIKENESS, ANGLE, BRIGHTNESS = range(3)
_NO_IMAGE = 1e-6  # not even noise: the blank border of an image that was rectified
_PLAUSIBLE, _UNMISTAKABLE, _SHORTCUTS = 0.7, 0.88, 12
_MIN_SEEN = 0.6 * SAMPLES
_PERIODS, _PROJECTOR_RAY, _SECONDARY_RAY, _FIRST, _SECOND = 0, 1, 4, 7, 8  # lines of the scratch array


class _Views(NamedTuple):
    corner_rays: np.ndarray
    projector: np.ndarray
    camera: np.ndarray
    period: float
    primary: np.ndarray  # (1, H, W): the speckle frame, or else the modulation
    secondary: np.ndarray
    travel: np.ndarray  # (3, h, w): how far x, y and the phase in periods move until the speckle frame
    impatient: bool


@inlined
def _prepare(views: _Views, samples: np.ndarray, speckle: bool, scratch: np.ndarray) -> None:
    for start in range(0, SAMPLES, LANES):
        x, y, periods = load(samples, (0, start)), load(samples, (1, start)), load(samples, (2, start))
        if speckle:
            row, column = floor(y * (1 / CELL)), floor(x * (1 / CELL))
            x += gather(views.travel, (0, 0, 0), row, column)
            y += gather(views.travel, (1, 0, 0), row, column)
            periods += gather(views.travel, (2, 0, 0), row, column)
            store(scratch, (_FIRST, start), bilinear(views.primary, 0, x, y))
        else:
            amplitude = gather(views.primary, (0, 0, 0), y, x)
            store(scratch, (_FIRST, start), amplitude * sine(TURN * periods + math.pi / 2))
            store(scratch, (_SECOND, start), amplitude * sine(TURN * periods))
        x, y = x * (1 / CELL), y * (1 / CELL)
        ray_x, ray_y = bilinear(views.corner_rays, 0, x, y), bilinear(views.corner_rays, 1, x, y)
        store(scratch, (_PERIODS, start), periods)
        for line, device in ((_PROJECTOR_RAY, views.projector), (_SECONDARY_RAY, views.camera)):
            ray = rotated(device, ray_x, ray_y)
            for axis in range(3):
                store(scratch, (line + axis, start), ray[axis])


@inlined
def _ray(scratch: np.ndarray, line: int, start: int) -> tuple[Lanes, Lanes, Lanes]:
    return load(scratch, (line, start)), load(scratch, (line + 1, start)), load(scratch, (line + 2, start))


@inlined
def _locate(views: _Views, scratch: np.ndarray, order: float, start: int) -> tuple[Lanes, Lanes]:
    """Where the secondary camera would see eight of the samples."""
    column = (load(scratch, (_PERIODS, start)) + order) * views.period
    depth, _ = intersect(views.projector, _ray(scratch, _PROJECTOR_RAY, start), column, False)
    return project(views.camera, _ray(scratch, _SECONDARY_RAY, start), depth)


@inlined
def _correlate_speckle(views: _Views, scratch: np.ndarray, order: float, out: np.ndarray) -> None:
    count, a, b, aa, bb, ab = spread(0), spread(0), spread(0), spread(0), spread(0), spread(0)
    for start in range(0, SAMPLES, LANES):
        x, y = _locate(views, scratch, order, start)
        ours, theirs = load(scratch, (_FIRST, start)), bilinear(views.secondary, 0, x, y)
        seen = is_number(ours + theirs)
        ours, theirs = where(seen, ours, 0), where(seen, theirs, 0)
        count, a, b = count + where(seen, 1, 0), a + ours, b + theirs
        aa, bb, ab = aa + ours * ours, bb + theirs * theirs, ab + ours * theirs
    n, sum_a, sum_b = total(count), total(a), total(b)
    if n < _MIN_SEEN:
        return
    spreads = (n * total(aa) - sum_a * sum_a + n) * (n * total(bb) - sum_b * sum_b + n)
    out[LIKENESS] = (n * total(ab) - sum_a * sum_b) / math.sqrt(max(spreads, 1.0))
    out[BRIGHTNESS] = (sum_b + 1) / (sum_a + 1)


@inlined
def _correlate_fringes(views: _Views, scratch: np.ndarray, order: float, out: np.ndarray) -> None:
    count, real, imaginary, ours, theirs = spread(0), spread(0), spread(0), spread(1e-6), spread(1e-6)
    for start in range(0, SAMPLES, LANES):
        x, y = _locate(views, scratch, order, start)
        a, b = load(scratch, (_FIRST, start)), load(scratch, (_SECOND, start))
        c, d = bilinear(views.secondary, 0, x, y), bilinear(views.secondary, 1, x, y)
        seen = is_number(a) & (c * c + d * d > _NO_IMAGE)
        count += where(seen, 1, 0)
        real, imaginary = real + where(seen, a * c + b * d, 0), imaginary + where(seen, a * d - b * c, 0)
        ours, theirs = ours + where(seen, a * a + b * b, 0), theirs + where(seen, c * c + d * d, 0)
        if (
            start == 0
            and views.impatient
            and total(count) == LANES
            and total(real) < 0.3 * abs(total(imaginary))
        ):
            count = spread(SAMPLES)  # so far off that more samples would change nothing
            break
    if total(count) >= _MIN_SEEN:
        along, across = total(real), total(imaginary)
        out[LIKENESS] = math.sqrt((along * along + across * across) / (total(ours) * total(theirs)))
        out[ANGLE], out[BRIGHTNESS] = math.atan2(across, along), math.log(total(theirs) / total(ours)) / 2


@inlined
def _fetch_ahead(image: np.ndarray, x: float, y: float) -> None:
    """The tiles come from left to right, and each would begin with a cache miss on every line."""
    if 0 <= x < image.shape[2] and 0 <= y < image.shape[1]:
        for line in range(int(y) - 2, int(y) + TILE + 2):
            prefetch(image, (0, line, int(x) + 3 * TILE))


@lean_kernel
def _match_fringes(
    views: _Views, samples: np.ndarray, orders: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    for patch in range(len(samples)):
        _prepare(views, samples[patch], False, scratch)
        for place in range(orders.shape[1]):
            if not math.isnan(orders[patch, place]):
                _correlate_fringes(views, scratch, orders[patch, place], out[patch, place])


@lean_kernel
def _match_speckle(
    views: _Views,
    samples: np.ndarray,
    orders: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
    large: np.ndarray,
) -> None:
    """Searches outwards from the last patch's best place. It stops at an unmistakable match for as long as
    full searches, every few patches, show that this speckle gives just one."""
    places, likeliest, credit = orders.shape[1], 0, 0
    for patch in range(len(samples)):
        _prepare(views, samples[patch], True, scratch)
        _fetch_ahead(views.primary, samples[patch, 0, 0], samples[patch, 1, 0])
        may_stop, start, matches, stopped = large[patch] and credit > 0, likeliest, 0, False
        for step in range(places):
            place = (start + ((step + 1) // 2 if step % 2 else places - step // 2)) % places
            if stopped or math.isnan(orders[patch, place]):
                out[patch, place, LIKENESS] = 0 if stopped else math.nan
                continue
            _correlate_speckle(views, scratch, orders[patch, place], out[patch, place])
            likeness = out[patch, place, LIKENESS]
            matches += likeness > _PLAUSIBLE
            if likeness > _UNMISTAKABLE:
                likeliest, stopped = place, may_stop
                x, y = _locate(views, scratch, orders[patch, place], 0)
                _fetch_ahead(views.secondary, total(x) / LANES, total(y) / LANES - TILE / 2)
        if large[patch]:
            credit = credit - 1 if may_stop else _SHORTCUTS * (matches == 1)


@lean_kernel
def _pair_up(views: _Views, samples: np.ndarray, scratch: np.ndarray, out: np.ndarray) -> None:
    for group in range(len(samples)):
        _prepare(views, samples[group], True, scratch)
        for start in range(0, SAMPLES, LANES):
            x, y = _locate(views, scratch, np.float32(0), start)
            store(out, (0, group, start), load(scratch, (_FIRST, start)))
            store(out, (1, group, start), bilinear(views.secondary, 0, x, y))


def _views(geometry: Geometry, phase_map: PhaseMap, impatient: bool) -> _Views:
    assert geometry.secondary is not None
    primary = phase_map.speckle if len(phase_map.secondary) == 1 else phase_map.modulation
    travel = np.stack([phase_map.shift[..., 0], phase_map.shift[..., 1], phase_map.rate / TURN])
    return _Views(
        geometry.corner_rays,
        geometry.projector,
        geometry.secondary,
        geometry.period,
        read_only(primary[None]),
        read_only(phase_map.secondary),
        travel * np.float32(phase_map.speckle_lag),
        impatient,
    )


def speckle_pairs(geometry: Geometry, phase_map: PhaseMap, samples: np.ndarray) -> np.ndarray:
    """(2, N, SAMPLES): each camera's speckle at samples (N, 3, SAMPLES) whose periods include the order."""
    out, scratch = np.empty((2, len(samples), SAMPLES), np.float32), np.empty((9, SAMPLES), np.float32)
    _pair_up(_views(geometry, phase_map, False), np.ascontiguousarray(samples), scratch, out)
    return out


def match(
    geometry: Geometry,
    phase_map: PhaseMap,
    samples: np.ndarray,
    orders: np.ndarray,
    may_stop: np.ndarray | None = None,
) -> np.ndarray:
    """(P, M, 3) for orders (P, M), NaN where the order is NaN or the secondary camera cannot see the patch.

    LIKENESS is the correlation of the speckle, or else of the fringe vectors. For these, ANGLE is the
    cameras' difference in phase, and BRIGHTNESS the logarithm of the ratio of their modulations.
    For speckle, BRIGHTNESS is the plain ratio of their levels.
    With `may_stop` (P,), the patches that are large enough to judge by, hopeless orders get less work.
    """
    views = _views(geometry, phase_map, impatient=may_stop is not None)
    out = np.full((*orders.shape, 3), np.nan, np.float32)
    scratch = np.empty((9, SAMPLES), np.float32)
    job = (views, np.ascontiguousarray(samples), np.ascontiguousarray(orders, np.float32), scratch, out)
    if len(phase_map.secondary) == 1:
        _match_speckle(*job, np.zeros(len(orders), bool) if may_stop is None else may_stop)
    else:
        _match_fringes(*job)
    return out
