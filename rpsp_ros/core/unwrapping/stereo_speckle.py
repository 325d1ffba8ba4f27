"""Fringe orders from the speckle frame, as the two cameras see it."""

import numpy as np

from rpsp_ros.core.checks.agreement import check_speckle, describe
from rpsp_ros.core.checks.health.monitor import RigMonitor
from rpsp_ros.core.checks.reflections.comparison import compare_fringes
from rpsp_ros.core.checks.reflections.detection import has_gloss
from rpsp_ros.core.checks.reflections.screening import screen
from rpsp_ros.core.geometry.projection import pack
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.matching.background import speckle_candidates
from rpsp_ros.core.matching.ratings import rate_speckle
from rpsp_ros.core.matching.secondary_fringes import SecondaryFringes, secondary_fringes
from rpsp_ros.core.matching.views import Views, make_views
from rpsp_ros.core.patches.candidates import check_span
from rpsp_ros.core.patches.decision import Decision, decide
from rpsp_ros.core.patches.labelling import Patches, find_patches
from rpsp_ros.core.phase.second_view import RECORDED_FRAMES
from rpsp_ros.core.results import PhaseMap, check_array, join_warnings
from rpsp_ros.core.rig import Device

from .pixels.misfit import witness
from .projector_speckle import ProjectorSpeckle
from .source import Unwrapped
from .speckle_orders import chosen_gains, match_patches, speckle_columns

_WORTH_ASKING = 0.01  # share of the pixels without an order; the rims of depth edges make up less
_NOTABLY_DROPPED = 0.05  # share of the points; as for saturation
_REFLECTIONS = (
    "light that bounces between surfaces bends the fringes, and the points that it spoils are dropped"
)


def _usual(gains: np.ndarray) -> float:
    known = gains[np.isfinite(gains)]
    return float(known.mean()) if len(known) else 1.0


def _unseen(patches: Patches, decision: Decision) -> np.ndarray:
    """The patches that the secondary camera does not confirm, if much of the map is left without an order."""
    worth_it = patches.sizes[np.isnan(decision.orders)].sum() > _WORTH_ASKING * patches.sizes.sum()
    return np.flatnonzero(~decision.agreeing & worth_it)


class StereoSpeckle:
    """Gives each patch the order at which the secondary camera sees the same speckle.

    `times` are those of its four fringes, in frames from the stamp. A `projector` is asked about the patches
    that the secondary camera cannot see. `screens` is whether glossy scenes are screened for reflections.
    """

    def __init__(
        self,
        secondary: Device,
        times: np.ndarray,
        geometry: Geometry,
        pool: BufferPool,
        projector: ProjectorSpeckle | None,
        screens: bool = True,
    ) -> None:
        check_span(geometry)
        self._times, self._screens = times, screens
        self._geometry, self._pool, self._projector = geometry, pool, projector
        self._camera, self._shape = pack(secondary), secondary.size[::-1]
        self._monitor = RigMonitor(geometry.camera, secondary, geometry.projector_model)

    def unwrap(self, phase_map: PhaseMap) -> Unwrapped:
        views, patches = self._views(phase_map), find_patches(phase_map.phase, self._pool)
        if not len(patches.sizes):
            return Unwrapped(np.full_like(phase_map.phase, np.nan))
        candidates = speckle_candidates(self._geometry, views, patches)
        fringes = secondary_fringes(phase_map.secondary[1:], self._times / phase_map.speckle_lag)
        views, health, warning, problem = self._monitor.examine_speckle(views, fringes, patches, candidates)
        if warning:  # the background may match only now
            candidates = speckle_candidates(self._geometry, views, patches)

        matches = match_patches(views, patches, candidates)
        ratings = rate_speckle(matches)
        decision = decide(ratings, patches, candidates)
        gains = chosen_gains(matches, decision)
        glossy = self._screens and has_gloss(patches, decision, ratings, gains)
        if self._projector and len(unseen := _unseen(patches, decision)):
            ratings[unseen] = self._projector.rate(phase_map, patches, candidates, unseen)
            decision = decide(ratings, patches, candidates)
        problem = problem or describe(check_speckle(views, patches, decision, ratings))

        second = witness(views, phase_map.intensity, fringes, _usual(gains))
        columns = speckle_columns(second, patches, candidates, ratings, decision, self._pool)
        unwrapped = Unwrapped(columns, problem, warning, health)
        if not decision.found:  # as when warming up, which must load the kernel that only gloss needs
            compare_fringes(views, fringes, self._geometry.rays, columns[:0], np.empty((2, 0, 0), np.float32))
        return self._screened(unwrapped, views, fringes, phase_map) if glossy and not problem else unwrapped

    def _screened(
        self, unwrapped: Unwrapped, views: Views, fringes: SecondaryFringes, phase_map: PhaseMap
    ) -> Unwrapped:
        columns = unwrapped.columns
        products = self._pool.take("fringe products", (2, *columns.shape))
        compare_fringes(views, fringes, self._geometry.rays, columns, products)
        before = int(np.count_nonzero(np.isfinite(columns)))
        sigma = screen(products, columns, views.period, phase_map)
        dropped = 1 - np.count_nonzero(np.isfinite(columns)) / max(before, 1)
        warning = join_warnings(unwrapped.warning, _REFLECTIONS if dropped > _NOTABLY_DROPPED else "")
        return unwrapped._replace(warning=warning, phase_sigma=sigma)

    def _views(self, phase_map: PhaseMap) -> Views:
        check_array("secondary", phase_map.secondary, (RECORDED_FRAMES, *self._shape), np.uint8, np.uint16)
        check_array("speckle", phase_map.speckle, phase_map.phase.shape, np.float32)
        return make_views(self._geometry, phase_map, self._camera, phase_map.secondary[:1])
