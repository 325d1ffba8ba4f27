"""Finding the speckle in a second view whose image lies off its calibration."""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.projection import displaced
from rpsp_ros.core.patches.candidates import Candidates
from rpsp_ros.core.patches.decision import LARGE_PATCH
from rpsp_ros.core.patches.labelling import Patches, spread_out

from .scores import PLAUSIBLE, probe_correlations
from .views import Views

_MAX_TURN = math.radians(0.4)  # of a device; a harder knock is plain to see, and must be calibrated out
_MIN_STEP = 1.5  # pixels; speckle that a camera resolves still correlates at half of this
_MAX_STEPS = 7  # each way; bounds the time for long lenses, whose speckle is coarser too
_SEARCH_PROBES = 40  # patches, of which the best count: a false offset would have to suit five
_LEAST_FOREGROUND = 1 / 8  # share of the lit scene; the rest may be a background that matches nowhere
_SECOND_DRAW = 5  # times as many patches
_MIN_MATCHED = 0.5  # share of the probes that match on a sound rig, even among occlusions
_MIN_GAIN = 0.1  # of the mean correlation; the best of many false offsets gains half of it


class Probes(NamedTuple):
    """Large patches from all over the map, each with its plausible order."""

    samples: np.ndarray
    orders: np.ndarray
    matched: bool  # whether enough of those that were tried have one
    sharp: bool  # whether enough match so well that no offset could be a clear gain


def find_probes(views: Views, patches: Patches, candidates: Candidates, count: int) -> Probes:
    """About `count` of them at most. Where a background takes most of the first draw, there is a second."""
    for draws in (count, _SECOND_DRAW * count):
        chosen = spread_out(patches.sizes >= LARGE_PATCH, draws)
        correlations = probe_correlations(views, patches.samples[chosen], candidates.orders[chosen])
        best, slots = correlations.max(axis=1), correlations.argmax(axis=1)
        usable = (best > PLAUSIBLE) & candidates.in_range[chosen, slots]  # no calibration holds further off
        if usable.sum() >= _MIN_MATCHED * len(chosen):
            break
    found = spread_out(usable, count)
    sharp = np.sum(best > 1 - _MIN_GAIN) >= _LEAST_FOREGROUND * len(chosen)
    matched = sharp or np.sum(best > PLAUSIBLE) >= _MIN_MATCHED * len(chosen)
    orders = candidates.orders[chosen[found], slots[found]]
    return Probes(patches.samples[chosen[found]], orders, bool(matched), bool(sharp))


def offset_steps(focal_length: float) -> np.ndarray:
    """The offsets to try along one axis, in pixels."""
    reach = _MAX_TURN * focal_length
    count = min(math.ceil(reach / _MIN_STEP), _MAX_STEPS)
    return np.arange(-count, count + 1) * reach / count


def find_offset(views: Views, patches: Patches, candidates: Candidates, offsets: np.ndarray) -> np.ndarray:
    """The shortest of the offsets (K, 2) that is about as good as any; zero unless that is a clear gain.

    Along the epipolar lines an offset of a whole order matches as well, hence the shortest.
    """
    chosen = spread_out(patches.sizes >= LARGE_PATCH, _SEARCH_PROBES)
    if not len(chosen):
        return np.zeros(2)
    offsets = np.vstack([np.zeros(2), offsets[np.argsort(np.hypot(*offsets.T))]])
    trials = (views._replace(camera=displaced(views.camera, offset)) for offset in offsets)
    samples, orders = patches.samples[chosen], candidates.orders[chosen]
    best = np.sort([probe_correlations(trial, samples, orders).max(axis=1) for trial in trials])
    scores = best[:, -min(round(_LEAST_FOREGROUND * _SEARCH_PROBES), len(chosen)) :].mean(axis=1)
    return offsets[np.argmax(scores > scores.max() - _MIN_GAIN)]
