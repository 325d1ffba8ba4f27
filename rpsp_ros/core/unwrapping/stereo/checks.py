"""Whether the fringe orders found for a whole map can be believed.

A wrong period, swapped cameras or a frame out of step still let the cameras agree here and there, on a
surface that is not the real one. Each check returns what it found wrong, or nothing. `contradicted` is the
area that continues the agreeing surface and yet disagrees, as a share of that surface.
"""

import numpy as np

from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.results import PhaseMap

from .evidence import FringeRating, rate_speckle
from .matching import ANGLE, LIKENESS, match

_PROBES = 96
_SOME_CONTRADICTED, _MUCH_CONTRADICTED, _MOST_CONTRADICTED = 0.08, 0.5, 0.8
_BETTER, _MAX_LEAN, _EXCELLENT = 0.1, 0.13, 0.94
_SLIGHTLY_BETTER = 0.005
_MAX_ANGLE_TREND = 0.45  # radians across the surface; real rigs show up to 0.3
_REACH = 6  # fringe periods
_STEP_OFF = "the cameras agree best on fringes that are a step off"
_STRIPS = "the cameras agree on only strips of the surface"
_ASKEW = (
    "the cameras and the projector disagree on depth by over a sixteenth of a period, and the points may be "
    "as far off; check the period, or calibrate again"
)
_ADVICE = (
    "check depth_range, the period and the rig, and that no frame is missing and the cameras are not swapped"
)


def with_advice(problem: str) -> str:
    return problem and f"{problem}; {_ADVICE}"


def _probe(
    geometry: Geometry, phase_map: PhaseMap, samples: np.ndarray, orders: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    """Matches of some of the patches, with each offset added to their order."""
    probes = slice(None, None, -(-len(orders) // _PROBES))
    return match(geometry, phase_map, samples[probes], orders[probes, None] + offsets)


def check_speckle(
    geometry: Geometry, phase_map: PhaseMap, samples: np.ndarray, orders: np.ndarray, contradicted: float
) -> tuple[str, str]:
    """Whether the speckle lines up at the patches' orders, and not beside them; and a warning, if barely."""
    offsets = np.array([0, -1, 1, -2, 2, -4, 4]) / 8
    matches = _probe(geometry, phase_map, samples, orders, offsets)
    ratings = np.nan_to_num(np.maximum(rate_speckle(matches), -1)).mean(axis=0)
    if ratings[3:].max() > ratings[0] + _BETTER:
        return _STEP_OFF, ""
    # A background beyond the depth range contradicts too, but the object before it matches well throughout.
    lean = np.nan_to_num(matches[:, 1, LIKENESS] - matches[:, 2, LIKENESS])
    sliding = np.median(np.abs(lean - np.median(lean))) > _MAX_LEAN
    middling = np.median(np.nan_to_num(matches[:, 0, LIKENESS])) < _EXCELLENT
    strips = (sliding and contradicted > _SOME_CONTRADICTED) or (
        middling and contradicted > _MOST_CONTRADICTED
    )
    beside = np.median(np.nan_to_num(matches[:, 1:3, LIKENESS] - matches[:, :1, LIKENESS]), axis=0).max()
    return _STRIPS if strips else "", _ASKEW if beside > _SLIGHTLY_BETTER else ""


def check_fringes(
    geometry: Geometry,
    phase_map: PhaseMap,
    samples: np.ndarray,
    orders: np.ndarray,
    contradicted: float,
    rating: FringeRating,
) -> str:
    """Whether the patches would fit better some quarter periods on.

    The nearest quarters are not tried: an ordinary error of calibration looks just like them.
    """
    if contradicted > _MUCH_CONTRADICTED:
        return _STRIPS
    quarters = np.arange(3, 4 * _REACH)
    offsets = np.concatenate([[0], quarters, -quarters]) / 4
    matches = _probe(geometry, phase_map, samples, orders, offsets)
    ratings = np.nan_to_num(np.maximum(rating(matches), -1)).mean(axis=0)
    if ratings[offsets % 1 != 0].max() > ratings[0] + _BETTER:
        return _STEP_OFF
    texture = np.minimum(rating.texture_misfit(matches), 2)
    gain = np.nan_to_num(texture[:, :1] - texture)
    significant = gain.mean(axis=0) > 3 * gain.std(axis=0) / np.sqrt(len(gain))
    if (significant & (gain.sum(axis=0) > 0.3 * np.nansum(texture[:, 0]))).any():
        return "the cameras' textures line up at another depth than their fringes"
    return ""


def check_trend(periods: np.ndarray, matches: np.ndarray) -> str:
    """With a wrong period, the phase difference (P, 3) grows with the projector column (P,), in periods."""
    if len(periods) < 12:
        return ""
    steps = np.diff([np.median(third) for third in np.array_split(matches[np.argsort(periods), ANGLE], 3)])
    steady = steps[0] * steps[1] > 0.1 * steps.sum() ** 2  # one jump alone is a second surface
    drifting = steady and 1.5 * abs(steps.sum()) > _MAX_ANGLE_TREND
    return "the cameras drift apart across the fringes" if drifting else ""
