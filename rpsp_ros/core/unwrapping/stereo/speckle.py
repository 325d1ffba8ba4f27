"""Fringe orders from the speckle frame, as the two cameras see it."""

import numpy as np

from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.results import PhaseMap, check_array
from rpsp_ros.core.rig import Device
from rpsp_ros.core.unwrapping.candidates import check_span, list_candidates
from rpsp_ros.core.unwrapping.columns import to_columns
from rpsp_ros.core.unwrapping.decision import LARGE_PATCH, NO_AGREEMENT, decide
from rpsp_ros.core.unwrapping.orders import mixed
from rpsp_ros.core.unwrapping.patches import find_patches
from rpsp_ros.core.unwrapping.source import Unwrapped

from .checks import check_speckle, with_advice
from .evidence import rate_speckle, rated_below
from .matching import BRIGHTNESS, match
from .seams import mend_seams


class StereoSpeckle:
    """Gives each patch the order at which the secondary camera sees the same speckle."""

    def __init__(self, secondary: Device, geometry: Geometry, pool: BufferPool) -> None:
        check_span(geometry)
        self._geometry, self._pool, self._shape = geometry, pool, secondary.size[::-1]

    def unwrap(self, phase_map: PhaseMap) -> Unwrapped:
        check_array("secondary", phase_map.secondary, (1, *self._shape), np.float32)
        check_array("speckle", phase_map.speckle, phase_map.phase.shape, np.float32)
        geometry, patches = self._geometry, find_patches(phase_map.phase, self._pool)
        if not len(patches.sizes):
            return Unwrapped(np.full_like(phase_map.phase, np.nan))
        candidates = list_candidates(geometry, patches)
        matches = match(geometry, phase_map, patches.samples, candidates.orders, patches.sizes >= LARGE_PATCH)
        ratings = rate_speckle(matches)
        slots, orders, agreeing, probes, contradicted, found = decide(ratings, patches, candidates)

        problem, warning = "" if found else NO_AGREEMENT, ""
        if found and probes.any():
            probed = patches.samples[probes], orders[probes]
            problem, warning = check_speckle(geometry, phase_map, *probed, contradicted)
        # No order is tried beyond the range, so a surface there cannot dispute a patch.
        orders[mixed(rated_below(ratings, patches.sizes, 0), candidates.links, slots)] = np.nan
        columns = to_columns(patches, orders, geometry.period, self._pool)
        gains = np.where(agreeing, matches[np.arange(len(slots)), slots, BRIGHTNESS], np.nan)
        mend_seams(geometry, phase_map, patches, orders, gains, columns)
        return Unwrapped(columns, with_advice(problem), warning)
