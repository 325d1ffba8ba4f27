"""How well a second view agrees with a patch, for each fringe order that the patch might have."""

import math

import numpy as np

from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import bilinear
from rpsp_ros.core.kernels.lane_memory import load, prefetch
from rpsp_ros.core.kernels.simd import LANES, is_number, spread, total, where
from rpsp_ros.core.patches.labelling import SAMPLES, TILE

from .views import SINE_VALUE, VALUE, Views, locate, new_scratch, prepare_fringes, prepare_speckle

CORRELATION, PHASE_DIFFERENCE, GAIN = range(3)
PLAUSIBLE = 0.7  # correlation that unrelated speckle seldom reaches
UNMISTAKABLE = 0.88  # correlation that it practically never reaches
_EARLY_STOPS = 24  # patches that may stop at such a match, for each full search that found no rival
_MIN_SEEN = 0.6 * SAMPLES  # samples in both views; fewer correlate by chance
_MIN_POWER = 1e-6  # grey levels squared; less is not even noise, but the blank border of a rectified image
_HOPELESS = 0.3  # cotangent of the phase difference (73 degrees) at which eight samples settle the matter


@inlined
def _correlate_speckle(views: Views, scratch: np.ndarray, order: float, out: np.ndarray) -> None:
    count, a, b, aa, bb, ab = spread(0), spread(0), spread(0), spread(0), spread(0), spread(0)
    for start in range(0, SAMPLES, LANES):
        x, y, _ = locate(views, scratch, order, start)
        ours, theirs = load(scratch, (VALUE, start)), bilinear(views.second, 0, x, y)
        seen = is_number(ours + theirs)
        ours, theirs = where(seen, ours, 0), where(seen, theirs, 0)
        count, a, b = count + where(seen, 1, 0), a + ours, b + theirs
        aa, bb, ab = aa + ours * ours, bb + theirs * theirs, ab + ours * theirs
    n, sum_a, sum_b = total(count), total(a), total(b)
    if n < _MIN_SEEN:
        return
    variances = (n * total(aa) - sum_a * sum_a + n) * (n * total(bb) - sum_b * sum_b + n)
    out[CORRELATION] = (n * total(ab) - sum_a * sum_b) / math.sqrt(max(variances, 1.0))
    out[GAIN] = (sum_b + 1) / (sum_a + 1)


@inlined
def _correlate_fringes(views: Views, scratch: np.ndarray, order: float, hasty: bool, out: np.ndarray) -> None:
    count, real, imaginary = spread(0), spread(0), spread(0)
    ours, theirs = spread(_MIN_POWER), spread(_MIN_POWER)
    for start in range(0, SAMPLES, LANES):
        x, y, _ = locate(views, scratch, order, start)
        a, b = load(scratch, (VALUE, start)), load(scratch, (SINE_VALUE, start))
        c, d = bilinear(views.second, 0, x, y), bilinear(views.second, 1, x, y)
        seen = is_number(a) & (c * c + d * d > _MIN_POWER)
        count += where(seen, 1, 0)
        real, imaginary = real + where(seen, a * c + b * d, 0), imaginary + where(seen, a * d - b * c, 0)
        ours, theirs = ours + where(seen, a * a + b * b, 0), theirs + where(seen, c * c + d * d, 0)
        if hasty and start == 0 and total(count) == LANES and total(real) < _HOPELESS * abs(total(imaginary)):
            count = spread(SAMPLES)
            break
    if total(count) >= _MIN_SEEN:
        along, across = total(real), total(imaginary)
        out[CORRELATION] = math.sqrt((along * along + across * across) / (total(ours) * total(theirs)))
        out[PHASE_DIFFERENCE] = math.atan2(across, along)
        out[GAIN] = math.log(total(theirs) / total(ours)) / 2


@inlined
def _fetch_ahead(image: np.ndarray, x: float, y: float) -> None:
    """The tiles come from left to right, and each would begin with a cache miss on every line."""
    if 0 <= x < image.shape[2] and 0 <= y < image.shape[1]:
        for line in range(int(y) - 2, int(y) + TILE + 2):
            prefetch(image, (0, line, int(x) + 3 * TILE))


@lean_kernel
def _match_fringes(
    views: Views, samples: np.ndarray, orders: np.ndarray, scratch: np.ndarray, out: np.ndarray, hasty: bool
) -> None:
    for patch in range(len(samples)):
        prepare_fringes(views, samples[patch], scratch)
        for slot in range(orders.shape[1]):
            if not math.isnan(orders[patch, slot]):
                _correlate_fringes(views, scratch, orders[patch, slot], hasty, out[patch, slot])


@inlined
def _search_outwards(
    views: Views, scratch: np.ndarray, orders: np.ndarray, start: int, may_stop: bool, out: np.ndarray
) -> tuple[int, int]:
    """One patch, from slot `start`. Returns its unmistakable slot or that one, and the plausible count."""
    slots, best, plausible, stopped = len(orders), start, 0, False
    for step in range(slots):
        slot = (start + ((step + 1) // 2 if step % 2 else slots - step // 2)) % slots
        if stopped or math.isnan(orders[slot]):
            out[slot, CORRELATION] = 0 if stopped else math.nan
            continue
        _correlate_speckle(views, scratch, orders[slot], out[slot])
        plausible += out[slot, CORRELATION] > PLAUSIBLE
        if out[slot, CORRELATION] > UNMISTAKABLE:
            best, stopped = slot, may_stop
            x, y, _ = locate(views, scratch, orders[slot], 0)
            _fetch_ahead(views.second, total(x) / LANES, total(y) / LANES - TILE / 2)
    return best, plausible


@lean_kernel
def _match_speckle(
    views: Views,
    samples: np.ndarray,
    orders: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
    large: np.ndarray,
) -> None:
    """Stops early for as long as full searches, every few patches, show that the speckle does not repeat."""
    slot = stops_left = 0
    for patch in range(len(samples)):
        prepare_speckle(views, samples[patch], scratch)
        _fetch_ahead(views.speckle, samples[patch, 0, 0], samples[patch, 1, 0])
        may_stop = large[patch] and stops_left > 0
        slot, plausible = _search_outwards(views, scratch, orders[patch], slot, may_stop, out[patch])
        if large[patch]:
            stops_left = stops_left - 1 if may_stop else _EARLY_STOPS * (plausible == 1)


def match(
    views: Views, samples: np.ndarray, orders: np.ndarray, may_stop: np.ndarray | None = None
) -> np.ndarray:
    """(P, M, 3) for orders (P, M), NaN where the order is NaN or the second view cannot see the patch.

    CORRELATION is that of the speckle, or else of the fringe vectors. For these, PHASE_DIFFERENCE is in
    radians, and GAIN is the logarithm of the ratio of the modulations. For speckle, GAIN is the plain ratio
    of the levels. With `may_stop` (P,), the patches large enough to judge by, hopeless orders get less work.
    """
    out = np.full((*orders.shape, 3), np.nan, np.float32)
    job = (views, np.ascontiguousarray(samples), np.ascontiguousarray(orders, np.float32), new_scratch(), out)
    if len(views.second) == 1:
        _match_speckle(*job, np.zeros(len(orders), bool) if may_stop is None else may_stop)
    else:
        _match_fringes(*job, may_stop is not None)
    return out


def probe_correlations(views: Views, samples: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """(P, M) for large patches: the speckle's correlation, and 0 where it is negative or unseen."""
    return np.fmax(match(views, samples, orders, np.ones(len(orders), bool))[..., CORRELATION], 0)
