"""The candidate orders, widened to a surface that lies beyond the depth range.

Left without its true order, a wall with a repeating print finds false ones, and speaks against the order of
every part that it touches. With it, the wall is settled like any surface, and dropped for its depth.
"""

import math

import numpy as np

from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.patches.candidates import MAX_ORDERS, Candidates, list_candidates
from rpsp_ros.core.patches.decision import LARGE_PATCH
from rpsp_ros.core.patches.labelling import Patches, spread_out

from .scores import PLAUSIBLE, UNMISTAKABLE, probe_correlations
from .views import Views

_PROBES = 48  # patches; a surface that fills a twentieth of the map holds two of them
_MIN_BEYOND = 2  # probes; one can match by chance
_CLEAR = (PLAUSIBLE + UNMISTAKABLE) / 2  # correlation; chance reaches more among this many orders
_SPARE_ORDERS = 2  # for the parts of a surface that no probe has met


def speckle_candidates(
    geometry: Geometry, views: Views, patches: Patches, suspects: np.ndarray | bool = True
) -> Candidates:
    """Those within the depth range, and as many more at either end as probes among the `suspects` call
    for."""
    within = list_candidates(geometry, patches)
    probes = spread_out((patches.sizes >= LARGE_PATCH) & suspects, _PROBES)
    best = probe_correlations(views, patches.samples[probes], within.orders[probes]).max(axis=1)
    probes, best = probes[best < UNMISTAKABLE], best[best < UNMISTAKABLE]
    if len(probes) < _MIN_BEYOND:
        return within
    (near, far), counts = geometry.depth_range, within.in_range[probes].sum(axis=1)
    reach = min(math.ceil(geometry.span * near / (far - near)), MAX_ORDERS // 2)  # to infinity
    slots = np.arange(-reach, within.orders.shape[1] + reach)
    correlations = probe_correlations(views, patches.samples[probes], within.first[probes, None] + slots)
    found, clear = slots[correlations.argmax(axis=1)], correlations.max(axis=1) > np.maximum(best, _CLEAR)
    ends = [-found[clear], (found - counts + 1)[clear]]
    before, after = (int(end.max()) + _SPARE_ORDERS if np.sum(end > 0) >= _MIN_BEYOND else 0 for end in ends)
    return list_candidates(geometry, patches, (before, after)) if before or after else within
