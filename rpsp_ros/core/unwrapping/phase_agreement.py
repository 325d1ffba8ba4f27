"""Fringe orders from the wrapped phase that the secondary camera sees, for cycles without speckle."""

import math

import numpy as np

from rpsp_ros.core.checks.agreement import check_fringes, check_trend
from rpsp_ros.core.checks.health.monitor import RigMonitor
from rpsp_ros.core.geometry.projection import pack
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.matching.ratings import FringeRating
from rpsp_ros.core.matching.scores import match
from rpsp_ros.core.matching.secondary_fringes import NO_FRINGES
from rpsp_ros.core.matching.views import Views, make_views
from rpsp_ros.core.patches.candidates import Candidates, check_span, list_candidates
from rpsp_ros.core.patches.columns import to_columns
from rpsp_ros.core.patches.decision import LARGE_PATCH, Decision, decide
from rpsp_ros.core.patches.evidence import weigh
from rpsp_ros.core.patches.graph import hypotheses, offered
from rpsp_ros.core.patches.labelling import SAMPLES, Patches, find_patches
from rpsp_ros.core.reasons import Fault, found
from rpsp_ros.core.results import FringeView, PhaseMap, check_array, second_view
from rpsp_ros.core.rig import Device

from .pixels.misfit import witness
from .pixels.settling import claim_pixels
from .source import OrderSource, Unwrapped

# Phase agreement repeats every few orders, so a surface outside the depth range has a double inside it.
_ORDERS_BEYOND = 6  # at each end of the range; they compete, so that such a surface wins over its double


def _modulations(phase_map: PhaseMap, patches: Patches) -> np.ndarray:
    """(P, 1): the mean over a quarter of each patch's samples."""
    x, y = patches.samples[:, :2, : SAMPLES // 4].astype(np.intp).swapaxes(0, 1)
    return phase_map.modulation[y, x].mean(axis=1, keepdims=True)


def _best_surface(matches: np.ndarray, patches: Patches, candidates: Candidates) -> np.ndarray:
    """(P, M) bool: the best surface under a lenient rating. It shows how well the rig agrees with itself."""
    evidence = weigh(FringeRating()(matches), patches.sizes, candidates.orders)
    scores = hypotheses(evidence, candidates.links)[1]
    support = np.where(scores == scores.max(), np.fmax(evidence, 0), 0)
    return (support > 0) & (support == support.max(axis=1, keepdims=True))


class PhaseAgreement(OrderSource):
    """Gives each patch the order at which the secondary camera sees the same phase and texture."""

    def __init__(self, secondary: Device, geometry: Geometry, pool: BufferPool) -> None:
        check_span(geometry)
        self._geometry, self._pool, self._shape = geometry, pool, secondary.size[::-1]
        self._camera = pack(secondary)
        self._monitor = RigMonitor(geometry.camera, secondary, geometry.projector_model)

    def unwrap(self, phase_map: PhaseMap) -> Unwrapped:
        vector = second_view(phase_map.second, FringeView).vector
        check_array("secondary", vector, (2, *self._shape), np.float32)
        geometry, patches = self._geometry, find_patches(phase_map.phase, self._pool)
        if not len(patches.sizes):
            return Unwrapped(np.full_like(phase_map.phase, np.nan))
        candidates = list_candidates(geometry, patches, (_ORDERS_BEYOND, _ORDERS_BEYOND))
        views = make_views(geometry, phase_map, self._camera, vector)
        matches = match(views, patches.samples, candidates.orders, patches.sizes >= LARGE_PATCH)
        best = _best_surface(matches, patches, candidates)
        rating = FringeRating.learned(matches[best]) if best.any() else FringeRating()
        decision = decide(rating.with_noise(_modulations(phase_map, patches))(matches), patches, candidates)

        periods = candidates.orders + patches.samples[:, 2, :1]
        fault = check_trend(periods[best], matches[best]) if decision.found else Fault.NO_AGREEMENT
        fault = fault or check_fringes(views, patches, decision, rating)
        rig = self._monitor.examine_fringes(views, patches, decision, matches)
        columns = to_columns(patches, decision.orders, geometry.period, self._pool)
        if not fault:
            self._settle(views, phase_map, rating, (patches, candidates, decision), columns)
        return Unwrapped(columns, found(fault) + rig.findings, rig.health)

    def _settle(
        self,
        views: Views,
        phase_map: PhaseMap,
        rating: FringeRating,
        chosen: tuple[Patches, Candidates, Decision],
        columns: np.ndarray,
    ) -> None:
        """The pixels of undecided patches.

        Their phase fits several orders, so only their neighbours' are tried.
        """
        patches, candidates, decision = chosen
        offers = offered(candidates.links, decision.slots, candidates.orders.shape[1])
        doubtful = np.flatnonzero(offers.any(axis=1))
        second = witness(views, phase_map.intensity, NO_FRINGES, math.exp(rating.gain))._replace(
            phase_offset=rating.phase_offset
        )
        nearby = candidates._replace(orders=np.where(offers, candidates.orders, np.float32(np.nan)))
        claim_pixels(second, patches, nearby, doubtful, decision.orders, columns)
