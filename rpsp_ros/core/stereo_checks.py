"""Whether the fringe orders found for a whole map can be believed.

A wrong period, swapped cameras or a frame out of step still let the cameras agree here and there, on a
surface that is not the real one. Each check returns what it found wrong, or nothing.
"""

import numpy as np

from .evidence import FringeRating, rate_speckle
from .geometry import Geometry
from .matching import ANGLE, match
from .results import PhaseMap

_PROBES = 96
_MAX_CONTRADICTED = 0.5  # times the area that agrees
_MAX_ANGLE_TREND = 0.45  # radians across the surface; real rigs show up to 0.3
_REACH = 6  # fringe periods


def check_coverage(sizes: np.ndarray, agreeing: np.ndarray, contradicted: np.ndarray) -> str:
    if not agreeing.any():
        return "the cameras agree on nothing"
    if sizes[contradicted].sum() > _MAX_CONTRADICTED * sizes[agreeing].sum():
        return "the cameras agree on only strips of the surface"
    return ""


def check_trend(periods: np.ndarray, matches: np.ndarray) -> str:
    """With a wrong period, the phase difference (P, 3) grows with the projector column (P,), in periods."""
    if len(periods) < 12:
        return ""
    steps = np.diff([np.median(third) for third in np.array_split(matches[np.argsort(periods), ANGLE], 3)])
    steady = steps[0] * steps[1] > 0.1 * steps.sum() ** 2  # one jump alone is a second surface
    drifting = steady and 1.5 * abs(steps.sum()) > _MAX_ANGLE_TREND
    return "the cameras drift apart across the fringes" if drifting else ""


def check_offsets(
    geometry: Geometry,
    phase_map: PhaseMap,
    samples: np.ndarray,
    orders: np.ndarray,
    rating: FringeRating | None,
) -> str:
    """Whether patches would fit better some quarter periods on. `rating` is None with speckle.

    Phase agreement cannot tell the nearest quarters from an ordinary error of calibration.
    """
    if not len(orders):
        return ""
    probes = slice(None, None, -(-len(orders) // _PROBES))
    quarters = np.array([1, 2] if rating is None else range(3, 4 * _REACH))
    offsets = np.concatenate([[0], quarters, -quarters]) / 4
    matches = match(geometry, phase_map, samples[probes], orders[probes, None] + offsets)
    ratings = np.nan_to_num(np.maximum((rating or rate_speckle)(matches), -1)).mean(axis=0)
    if ratings[offsets % 1 != 0].max() > ratings[0] + 0.1:
        return "the cameras agree best on fringes that are a step off"
    if rating is not None:
        texture = np.minimum(rating.texture_misfit(matches), 2)
        ours = texture[:, :1]
        gain = np.nan_to_num(ours - texture)
        significant = gain.mean(axis=0) > 3 * gain.std(axis=0) / np.sqrt(len(gain))
        if (significant & (gain.sum(axis=0) > 0.3 * np.nansum(ours))).any():
            return "the cameras' textures line up at another depth than their fringes"
    return ""
