"""Fringe orders from the speckle frame, as the two cameras see it."""

import numpy as np

from rpsp_ros.core.checks.agreement import check_speckle
from rpsp_ros.core.checks.health.monitor import RigMonitor
from rpsp_ros.core.checks.reflections.comparison import compare_fringes
from rpsp_ros.core.checks.reflections.detection import glossy_patches, same_gloss
from rpsp_ros.core.checks.reflections.screening import screen
from rpsp_ros.core.geometry.projection import pack
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.matching.background import speckle_candidates
from rpsp_ros.core.matching.ratings import rate_speckle
from rpsp_ros.core.matching.secondary_fringes import SecondaryFringes, secondary_fringes
from rpsp_ros.core.matching.views import Views, make_views
from rpsp_ros.core.memory import Slot
from rpsp_ros.core.model.frame_choice import FrameChoice
from rpsp_ros.core.patches.candidates import check_span
from rpsp_ros.core.patches.decision import Decision, decide
from rpsp_ros.core.patches.labelling import Patches, find_patches
from rpsp_ros.core.reasons import Reason, any_fatal, found
from rpsp_ros.core.results import PhaseMap, RecordedView, check_array, second_view
from rpsp_ros.core.rig import Device
from rpsp_ros.core.settings import Settings

from .pixels.misfit import witness
from .projector_speckle import ProjectorSpeckle
from .source import OrderSource, Unwrapped
from .speckle_orders import chosen_gains, match_patches, speckle_columns

_WORTH_ASKING = 0.01  # share of the pixels without an order; the rims of depth edges make up less


def _usual(gains: np.ndarray) -> float:
    known = gains[np.isfinite(gains)]
    return float(known.mean()) if len(known) else 1.0


def _unseen(patches: Patches, decision: Decision) -> np.ndarray:
    """The patches that the secondary camera does not confirm, if much of the map is left without an order."""
    worth_it = patches.sizes[np.isnan(decision.orders)].sum() > _WORTH_ASKING * patches.sizes.sum()
    return np.flatnonzero(~decision.agreeing & worth_it)


class StereoSpeckle(OrderSource):
    """Gives each patch the order at which the secondary camera sees the same speckle.

    A `projector` is asked about the patches that the secondary camera cannot see.
    """

    def __init__(
        self,
        secondary: Device,
        choice: FrameChoice,
        settings: Settings,
        geometry: Geometry,
        pool: BufferPool,
        projector: ProjectorSpeckle | None,
    ) -> None:
        check_span(geometry)
        self._screens, self._drops = settings.method == "rpsp", settings.drops(Reason.REFLECTION)
        self._choice, self._harmless_gloss = choice, Slot[int]()
        self._geometry, self._pool, self._projector = geometry, pool, projector
        self._camera, self._shape = pack(secondary), secondary.size[::-1]
        self._monitor = RigMonitor(geometry.camera, secondary, geometry.projector_model)

    def unwrap(self, phase_map: PhaseMap) -> Unwrapped:
        (views, fringes), patches = self._views(phase_map), find_patches(phase_map.phase, self._pool)
        if not len(patches.sizes):
            return Unwrapped(np.full_like(phase_map.phase, np.nan))
        candidates = speckle_candidates(self._geometry, views, patches)
        views, health, findings = self._monitor.examine_speckle(views, fringes, patches, candidates)
        if findings:  # the background may match only now
            candidates = speckle_candidates(self._geometry, views, patches)

        matches = match_patches(views, patches, candidates)
        ratings = rate_speckle(matches)
        decision = decide(ratings, patches, candidates)
        if patches.sizes[lost := np.isnan(decision.orders)].sum() > _WORTH_ASKING * patches.sizes.sum():
            wider = speckle_candidates(self._geometry, views, patches, lost)  # a small thing beyond the range
            if wider.orders.shape[1] > candidates.orders.shape[1]:
                candidates, matches = wider, match_patches(views, patches, wider)
                decision = decide(ratings := rate_speckle(matches), patches, candidates)
        gains = chosen_gains(matches, decision)
        glossy = glossy_patches(patches, decision, ratings, gains) if self._screens else 0
        if self._projector and len(unseen := _unseen(patches, decision)):
            ratings[unseen] = self._projector.rate(phase_map, patches, candidates, unseen)
            decision = decide(ratings, patches, candidates)
        findings += found(check_speckle(views, patches, decision, ratings))

        second = witness(views, phase_map.intensity, fringes, _usual(gains))
        columns = speckle_columns(second, patches, candidates, ratings, decision, self._pool)
        if not glossy or any_fatal(findings) or same_gloss(glossy, self._harmless_gloss.recall()):
            return Unwrapped(columns, findings, health)
        products = self._pool.take("fringe products", (2, *columns.shape))
        compare_fringes(views, fringes, self._geometry.rays, columns, products)
        screened = screen(products, columns, views.period, phase_map)
        self._harmless_gloss.keep(None if screened else glossy)
        if screened is None:
            return Unwrapped(columns, findings, health)
        (sigma, spoilt), reason = screened, phase_map.reason.copy()
        if self._drops:
            columns[spoilt], reason[spoilt] = np.nan, Reason.REFLECTION
        return Unwrapped(columns, findings, health, sigma, reason=reason)

    def load_rare_kernels(self, phase_map: PhaseMap) -> None:
        nothing = np.empty((2, 0, 0), np.float32)
        compare_fringes(*self._views(phase_map), self._geometry.rays, nothing[0], nothing)

    def _views(self, phase_map: PhaseMap) -> tuple[Views, SecondaryFringes]:
        frames = second_view(phase_map.second, RecordedView).frames
        check_array("secondary", frames, (len(self._choice.secondary), *self._shape), np.uint8, np.uint16)
        check_array("speckle", phase_map.speckle, phase_map.phase.shape, np.float32)
        views = make_views(self._geometry, phase_map, self._camera, frames[:1], self._choice.speckle_lag)
        return views, secondary_fringes(frames[1:], self._choice)
