"""Fringe orders from the speckle frame, as the two cameras see it."""

from typing import NamedTuple

import numpy as np

from rpsp_ros.core.checks.agreement import check_speckle
from rpsp_ros.core.checks.health.monitor import RigHealth, RigMonitor
from rpsp_ros.core.checks.reflections.comparison import compare_fringes
from rpsp_ros.core.checks.reflections.detection import glossy_patches, same_gloss
from rpsp_ros.core.checks.reflections.screening import screen
from rpsp_ros.core.geometry.projection import pack
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.matching.background import speckle_candidates
from rpsp_ros.core.matching.ratings import rate_speckle
from rpsp_ros.core.matching.scores import match
from rpsp_ros.core.matching.secondary_fringes import SecondaryFringes, secondary_fringes
from rpsp_ros.core.matching.views import Views, make_views
from rpsp_ros.core.memory import Slot, remembers
from rpsp_ros.core.model.frame_choice import FrameChoice
from rpsp_ros.core.patches.candidates import check_span, list_candidates
from rpsp_ros.core.patches.decision import Decision, decide
from rpsp_ros.core.patches.labelling import Patches, find_patches, spread_out
from rpsp_ros.core.reasons import Reason, any_fatal, found
from rpsp_ros.core.results import PhaseMap, RecordedView, check_array, second_view
from rpsp_ros.core.rig import Device
from rpsp_ros.core.settings import Settings

from .pixels.misfit import witness
from .projector_speckle import ProjectorSpeckle
from .source import OrderSource, Unwrapped
from .speckle_orders import chosen_gains, match_patches, speckle_columns
from .unchanged import SettledTiles

_WORTH_ASKING = 0.01  # share of the pixels without an order; the rims of depth edges make up less

_SAME_RIG = 0.3  # share of the pixels; if so many show the phase that they did, the projector has not turned
_WITNESSES = 9  # patches that are matched anew, to see that the secondary camera has not turned either


class _Earlier(NamedTuple):
    """A set in which the rig was found sound."""

    tiles: SettledTiles
    beyond: tuple[int, int]  # as in Candidates
    camera: np.ndarray  # packed, where it was found
    health: RigHealth


def _usual(gains: np.ndarray) -> float:
    known = gains[np.isfinite(gains)]
    return float(known.mean()) if len(known) else 1.0


def _unseen(patches: Patches, decision: Decision) -> np.ndarray:
    """The patches that the secondary camera does not confirm, if much of the map is left without an order."""
    worth_it = patches.sizes[np.isnan(decision.orders)].sum() > _WORTH_ASKING * patches.sizes.sum()
    return np.flatnonzero(~decision.agreeing & worth_it)


def _same_rig(views: Views, patches: Patches, known: np.ndarray) -> bool:
    """Whether the devices stand as they did when these orders (P,) were found. NaN is no order."""
    if patches.sizes[np.isfinite(known)].sum() <= _SAME_RIG * patches.sizes.sum():
        return False
    some = spread_out(np.isfinite(known), _WITNESSES)
    return bool(np.mean(rate_speckle(match(views, patches.samples[some], known[some, None])) >= 1) > 0.5)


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
        self._choice, self._harmless_gloss, self._earlier = choice, Slot[int](), Slot[_Earlier]()
        self._geometry, self._pool, self._projector = geometry, pool, projector
        self._camera, self._shape = pack(secondary), secondary.size[::-1]
        self._monitor = RigMonitor(geometry.camera, secondary, geometry.projector_model)

    def unwrap(self, phase_map: PhaseMap) -> Unwrapped:
        (views, fringes), patches = self._views(phase_map), find_patches(phase_map.phase, self._pool)
        if not len(patches.sizes):
            return Unwrapped(np.full_like(phase_map.phase, np.nan))
        earlier = self._earlier.recall()
        known = earlier.tiles.orders(phase_map, patches) if earlier else None
        if earlier and known is not None and _same_rig(views._replace(camera=earlier.camera), patches, known):
            candidates, health = list_candidates(self._geometry, patches, earlier.beyond), earlier.health
            views, findings = views._replace(camera=earlier.camera), found(None)
        else:
            known, candidates = None, speckle_candidates(self._geometry, views, patches)
            views, health, findings = self._monitor.examine_speckle(views, fringes, patches, candidates)
            if findings:  # the background may match only now
                candidates = speckle_candidates(self._geometry, views, patches)

        matches = match_patches(views, patches, candidates, known)
        ratings = rate_speckle(matches)
        decision = decide(ratings, patches, candidates)
        if patches.sizes[lost := np.isnan(decision.orders)].sum() > _WORTH_ASKING * patches.sizes.sum():
            wider = speckle_candidates(self._geometry, views, patches, lost)  # a small thing beyond the range
            if wider.orders.shape[1] > candidates.orders.shape[1]:
                candidates, matches = wider, match_patches(views, patches, wider, known)
                decision = decide(ratings := rate_speckle(matches), patches, candidates)
        gains = chosen_gains(matches, decision)
        glossy = glossy_patches(patches, decision, ratings, gains) if self._screens else 0
        if self._projector and len(unseen := _unseen(patches, decision)):
            ratings[unseen] = self._projector.rate(phase_map, patches, candidates, unseen)
            decision = decide(ratings, patches, candidates)
        findings += found(check_speckle(views, patches, decision, ratings))

        second = witness(views, phase_map.intensity, fringes, _usual(gains))
        columns = speckle_columns(second, patches, candidates, ratings, decision, self._pool)
        unwrapped = Unwrapped(columns, findings, health)
        if glossy and not any_fatal(findings) and not same_gloss(glossy, self._harmless_gloss.recall()):
            unwrapped = self._screened(unwrapped, phase_map, views, fringes)
            self._harmless_gloss.keep(glossy if unwrapped.reason is None else None)
        # Only patches that are matched show their gloss, so none may be spared while there are reflections.
        if findings or unwrapped.reason is not None:
            self._earlier.keep(None)
        elif known is None and remembers():
            sure = np.where(ratings[np.arange(len(ratings)), decision.slots] >= 1, decision.orders, np.nan)
            tiles = SettledTiles(phase_map, patches, sure)
            self._earlier.keep(_Earlier(tiles, candidates.beyond, views.camera, health))
        return unwrapped

    def _screened(
        self, unwrapped: Unwrapped, phase_map: PhaseMap, views: Views, fringes: SecondaryFringes
    ) -> Unwrapped:
        columns = unwrapped.columns
        products = self._pool.take("fringe products", (2, *columns.shape))
        compare_fringes(views, fringes, self._geometry.rays, columns, products)
        if (screened := screen(products, columns, views.period, phase_map)) is None:
            return unwrapped
        (sigma, spoilt), reason = screened, phase_map.reason.copy()
        if self._drops:
            columns[spoilt], reason[spoilt] = np.nan, Reason.REFLECTION
        return unwrapped._replace(phase_sigma=sigma, reason=reason)

    def load_rare_kernels(self, phase_map: PhaseMap) -> None:
        nothing = np.empty((2, 0, 0), np.float32)
        compare_fringes(*self._views(phase_map), self._geometry.rays, nothing[0], nothing)

    def _views(self, phase_map: PhaseMap) -> tuple[Views, SecondaryFringes]:
        frames = second_view(phase_map.second, RecordedView).frames
        check_array("secondary", frames, (len(self._choice.secondary), *self._shape), np.uint8, np.uint16)
        check_array("speckle", phase_map.speckle, phase_map.phase.shape, np.float32)
        views = make_views(self._geometry, phase_map, self._camera, frames[:1], self._choice.speckle_lag)
        return views, secondary_fringes(frames[1:], self._choice)
