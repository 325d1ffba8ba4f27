"""Fringe orders from the wrapped phase that the secondary camera sees, for cycles without speckle."""

import numpy as np

from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.results import PhaseMap, check_array
from rpsp_ros.core.rig import Device
from rpsp_ros.core.unwrapping.candidates import Candidates, check_span, list_candidates
from rpsp_ros.core.unwrapping.columns import to_columns
from rpsp_ros.core.unwrapping.decision import LARGE_PATCH, NO_AGREEMENT, decide
from rpsp_ros.core.unwrapping.patch_graph import hypotheses
from rpsp_ros.core.unwrapping.patches import Patches, find_patches
from rpsp_ros.core.unwrapping.source import Unwrapped

from .checks import check_fringes, check_trend, with_advice
from .evidence import FringeRating, weigh
from .matching import match

# Phase agreement repeats every few orders, so a surface outside the depth range has a double inside it.
_ORDERS_BEYOND = 6  # at each end of the range; they compete, so that such a surface wins over its double


def _best_surface(matches: np.ndarray, patches: Patches, candidates: Candidates) -> np.ndarray:
    """(P, M) bool: the best surface under a lenient rating. It shows how well the rig agrees with itself."""
    evidence = weigh(FringeRating()(matches), patches.sizes, candidates.orders)
    scores = hypotheses(evidence, candidates.links)[1]
    support = np.where(scores == scores.max(), np.fmax(evidence, 0), 0)
    return (support > 0) & (support == support.max(axis=1, keepdims=True))


class PhaseAgreement:
    """Gives each patch the order at which the secondary camera sees the same phase and texture."""

    def __init__(self, secondary: Device, geometry: Geometry, pool: BufferPool) -> None:
        check_span(geometry)
        self._geometry, self._pool, self._shape = geometry, pool, secondary.size[::-1]

    def unwrap(self, phase_map: PhaseMap) -> Unwrapped:
        check_array("secondary", phase_map.secondary, (2, *self._shape), np.float32)
        geometry, patches = self._geometry, find_patches(phase_map.phase, self._pool)
        if not len(patches.sizes):
            return Unwrapped(np.full_like(phase_map.phase, np.nan))
        candidates = list_candidates(geometry, patches, _ORDERS_BEYOND)
        matches = match(geometry, phase_map, patches.samples, candidates.orders, patches.sizes >= LARGE_PATCH)
        best = _best_surface(matches, patches, candidates)
        rating = FringeRating.learned(matches[best]) if best.any() else FringeRating()
        _, orders, _, probes, contradicted, found = decide(rating(matches), patches, candidates)

        periods = candidates.orders + patches.samples[:, 2, :1]
        problem = check_trend(periods[best], matches[best]) if found else NO_AGREEMENT
        if not problem and probes.any():
            probed = patches.samples[probes], orders[probes]
            problem = check_fringes(geometry, phase_map, *probed, contradicted, rating)
        return Unwrapped(to_columns(patches, orders, geometry.period, self._pool), with_advice(problem))
