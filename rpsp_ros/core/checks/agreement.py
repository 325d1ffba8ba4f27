"""Whether the fringe orders found for a whole map can be believed.

A wrong period, swapped cameras or a frame out of step still let two views agree here and there, on a surface
that is not the real one. Each check returns what it found wrong, or nothing.
"""

import numpy as np

from rpsp_ros.core.matching.ratings import FringeRating, rate_speckle
from rpsp_ros.core.matching.scores import CORRELATION, PHASE_DIFFERENCE, match
from rpsp_ros.core.matching.views import Views
from rpsp_ros.core.patches.decision import LARGE_PATCH, Decision
from rpsp_ros.core.patches.labelling import Patches, spread_out
from rpsp_ros.core.reasons import Fault

_PROBES = 96  # patches; their mean rating is then good to a few hundredths
_CLEARLY_BETTER = 0.1  # of the mean rating: several times that error
# Contradicted area, as a share of the agreeing surface.
_SOME_CONTRADICTED = 0.08  # more than the rims of occlusions give
_MUCH_CONTRADICTED = 0.5  # more than a background beyond the depth range gives, with fringes only
_MOST_CONTRADICTED = 0.8  # the same with speckle, which contradicts more readily
_SPECKLE_OFFSETS = np.array([0, -1, 1, -2, 2, -4, 4]) / 8  # periods; the last four are whole steps
_MAX_PEAK_SCATTER = (
    0.13  # of the slope of the correlation; more means that its peak slides across the surface
)
_EXCELLENT = 0.94  # correlation that right matches reach, and those on a strip's flanks do not
_FRINGE_REACH = 6  # periods each way, within which phase agreement repeats
_MAX_TEXTURE_MISFIT = 2  # tolerances; caps the say of one occluded patch
_MIN_SIGNIFICANCE = 3  # standard errors
_MIN_TEXTURE_GAIN = 0.3  # share of the misfit that another depth must remove
_MIN_TREND_PATCHES = 12  # four to each third of the surface
_MIN_EVENNESS = 0.1  # product of two steps over their squared sum: 0.25 for a line, 0 for a second surface
_MAX_PHASE_TREND = 0.45  # radians across the surface; real rigs show up to 0.3


def _probe(views: Views, patches: Patches, decision: Decision, offsets: np.ndarray) -> np.ndarray:
    """Matches of some decided patches, with each offset added to their order."""
    probes = spread_out(decision.probes, _PROBES)
    return match(views, patches.samples[probes], decision.orders[probes, None] + offsets)


def _mean_ratings(ratings: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(ratings), 0, np.maximum(ratings, -1)).sum(axis=0) / len(ratings)


def check_speckle(views: Views, patches: Patches, decision: Decision, ratings: np.ndarray) -> Fault | None:
    """Whether the speckle lines up at the patches' orders, which `ratings` (P, M) chose, and not beside."""
    if not (decision.found and decision.probes.any()):
        return None if decision.found else Fault.NO_AGREEMENT
    undecided = 1 - decision.probes.sum() / np.sum(patches.sizes >= LARGE_PATCH)
    whole = max(decision.contradicted, undecided) <= _SOME_CONTRADICTED
    if (
        whole
        and _mean_ratings(ratings[decision.probes, decision.slots[decision.probes]]) > 1 - _CLEARLY_BETTER
    ):
        return None
    matches = _probe(views, patches, decision, _SPECKLE_OFFSETS)
    means = _mean_ratings(rate_speckle(matches))
    if means[3:].max() > means[0] + _CLEARLY_BETTER:
        return Fault.STEP_OFF
    return (
        Fault.STRIPS if not whole and _in_strips(matches[..., CORRELATION], decision.contradicted) else None
    )


def _in_strips(correlations: np.ndarray, contradicted: float) -> bool:
    """A background beyond the depth range contradicts too, but the object before it matches throughout."""
    seen = np.isfinite(correlations[:, 0])
    correlations = correlations[seen] if seen.any() else correlations
    slope = np.nan_to_num(correlations[:, 1] - correlations[:, 2])
    sliding = np.median(np.abs(slope - np.median(slope))) > _MAX_PEAK_SCATTER
    middling = np.median(np.nan_to_num(correlations[:, 0])) < _EXCELLENT
    return bool(sliding or (middling and contradicted > _MOST_CONTRADICTED))


def check_fringes(views: Views, patches: Patches, decision: Decision, rating: FringeRating) -> Fault | None:
    """Whether the patches would fit better some quarter periods on.

    The nearest quarters are not tried: an ordinary error of calibration looks just like them.
    """
    if not decision.probes.any():
        return None
    if decision.contradicted > _MUCH_CONTRADICTED:
        return Fault.STRIPS
    quarters = np.arange(3, 4 * _FRINGE_REACH)
    offsets = np.concatenate([[0], quarters, -quarters]) / 4
    matches = _probe(views, patches, decision, offsets)
    ratings = _mean_ratings(rating(matches))
    if ratings[offsets % 1 != 0].max() > ratings[0] + _CLEARLY_BETTER:
        return Fault.STEP_OFF
    return Fault.OTHER_DEPTH if _texture_fits_elsewhere(rating.texture_misfit(matches)) else None


def _texture_fits_elsewhere(misfits: np.ndarray) -> bool:
    """From misfits (P, M), of which the first column is at the chosen orders."""
    misfits = np.minimum(misfits, _MAX_TEXTURE_MISFIT)
    gain = np.nan_to_num(misfits[:, :1] - misfits)
    significant = gain.mean(axis=0) > _MIN_SIGNIFICANCE * gain.std(axis=0) / np.sqrt(len(gain))
    return bool((significant & (gain.sum(axis=0) > _MIN_TEXTURE_GAIN * np.nansum(misfits[:, 0]))).any())


def check_trend(periods: np.ndarray, matches: np.ndarray) -> Fault | None:
    """With a wrong period, the phase difference (P, 3) grows with the projector column (P,), in periods."""
    if len(periods) < _MIN_TREND_PATCHES:
        return None
    thirds = np.array_split(matches[np.argsort(periods), PHASE_DIFFERENCE], 3)
    steps = np.diff([np.median(third) for third in thirds])
    steady = steps[0] * steps[1] > _MIN_EVENNESS * steps.sum() ** 2
    trend = abs(steps.sum()) * 3 / 2  # the outer thirds' middles are two thirds of the surface apart
    return Fault.DRIFT if steady and trend > _MAX_PHASE_TREND else None
