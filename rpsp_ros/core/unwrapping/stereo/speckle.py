"""Fringe orders from the speckle frame, as the two cameras see it."""

import numpy as np

from rpsp_ros.core.alignment.levels import LevelReader
from rpsp_ros.core.geometry.projection import pack
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.results import PhaseMap, check_array
from rpsp_ros.core.rig import Device
from rpsp_ros.core.unwrapping.candidates import check_span, list_candidates
from rpsp_ros.core.unwrapping.decision import LARGE_PATCH, decide
from rpsp_ros.core.unwrapping.health.monitor import RigMonitor
from rpsp_ros.core.unwrapping.patches import find_patches
from rpsp_ros.core.unwrapping.source import Unwrapped

from .checks import check_speckle, describe
from .matching import match
from .projector_speckle import ProjectorSpeckle
from .ratings import rate_speckle
from .secondary import RECORDED_FRAMES
from .secondary_fringes import SecondaryFringes
from .speckle_orders import speckle_columns
from .views import Views, make_views


class StereoSpeckle:
    """Gives each patch the order at which the secondary camera sees the same speckle.

    `times` are those of its four fringes, in frames from the stamp. A `projector` is asked about the patches
    that the secondary camera cannot see.
    """

    def __init__(
        self,
        secondary: Device,
        times: np.ndarray,
        geometry: Geometry,
        pool: BufferPool,
        projector: ProjectorSpeckle | None,
    ) -> None:
        check_span(geometry)
        self._times = times
        self._geometry, self._pool, self._projector = geometry, pool, projector
        self._camera, self._reader, self._shape = (
            pack(secondary),
            LevelReader(secondary),
            secondary.size[::-1],
        )
        self._monitor = RigMonitor(geometry.camera, secondary, geometry.projector_model)

    def unwrap(self, phase_map: PhaseMap) -> Unwrapped:
        views, patches = self._views(phase_map), find_patches(phase_map.phase, self._pool)
        if not len(patches.sizes):
            return Unwrapped(np.full_like(phase_map.phase, np.nan))
        candidates = list_candidates(self._geometry, patches)
        fringes = SecondaryFringes(phase_map.secondary[1:], self._times / phase_map.speckle_lag)
        rig = self._monitor.examine_speckle(views, fringes, patches, candidates)
        matches = match(rig.views, patches.samples, candidates.orders, patches.sizes >= LARGE_PATCH)
        ratings = rate_speckle(matches)
        decision = decide(ratings, patches, candidates)
        problem = rig.problem or describe(check_speckle(rig.views, patches, decision))
        if self._projector and not problem:
            ratings = self._projector.second_opinion(phase_map, rig.views, patches, candidates, ratings)
            decision = decide(ratings, patches, candidates)
        columns = speckle_columns(rig.views, patches, candidates, matches, ratings, decision, self._pool)
        return Unwrapped(columns, problem, rig.warning, rig.health)

    def _views(self, phase_map: PhaseMap) -> Views:
        check_array("secondary", phase_map.secondary, (RECORDED_FRAMES, *self._shape), np.uint8, np.uint16)
        check_array("speckle", phase_map.speckle, phase_map.phase.shape, np.float32)
        speckle = self._pool.take("secondary speckle", (1, *self._shape))
        self._reader.read(phase_map.secondary[0], speckle[0])
        return make_views(self._geometry, phase_map, self._camera, speckle)
