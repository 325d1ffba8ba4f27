"""Fringe orders from the speckle frame and the image that the projector showed for it.

The projector then serves as a camera that has recorded that image, of a scene with no texture.
"""

import math
from functools import lru_cache, partial

import cv2
import numpy as np

from rpsp_ros.core.checks.agreement import check_speckle
from rpsp_ros.core.geometry.projection import displaced, pack
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.matching.background import speckle_candidates
from rpsp_ros.core.matching.probes import find_offset, find_probes, offset_steps
from rpsp_ros.core.matching.ratings import rate_speckle
from rpsp_ros.core.matching.scores import match
from rpsp_ros.core.matching.secondary_fringes import NO_FRINGES
from rpsp_ros.core.matching.views import WHITE_AMPLITUDE, Views, make_views
from rpsp_ros.core.model.upright import KnownSpeckle
from rpsp_ros.core.patches.candidates import Candidates, check_span
from rpsp_ros.core.patches.decision import decide
from rpsp_ros.core.patches.labelling import Patches, find_patches, spread_out
from rpsp_ros.core.reasons import Fault, Witnessed, found, seen_by
from rpsp_ros.core.results import PhaseMap, check_array
from rpsp_ros.core.rig import Device

from .pixels.misfit import as_shown, witness
from .source import OrderSource, Unwrapped
from .speckle_orders import match_patches, speckle_columns

_CAMERA_BLUR = 0.75  # camera pixels, Gaussian sigma: an ordinary lens, the pixel's area and interpolation
_PROBES = 16  # patches; enough to see that the speckle is where it should be
_PROJECTOR_BLUR = 0.8  # projector pixels, likewise, near its focus


def _as_seen(speckle: KnownSpeckle, camera: Device, gamma: float) -> tuple[Device, np.ndarray]:
    """The projector and its image (1, height, width), with no more detail or pixels than the camera sees."""
    magnification = speckle.projector.K[0, 0] / camera.K[0, 0]
    binning = max(1, round(magnification))
    projector = speckle.projector.windowed((0, 0, 0, 0), binning)
    (width, height), light = projector.size, (speckle.image / np.float32(255)) ** gamma
    # A pixel's levels are scaled by its fringes, whose mean and amplitude the gamma has changed too.
    wave = np.cos(np.linspace(0, math.tau, 64, endpoint=False))
    bent = (0.5 + 0.5 * wave) ** gamma
    light = (0.5 + (light - bent.mean()) / (4 * np.mean(bent * wave))).astype(np.float32)
    light = cv2.GaussianBlur(
        light, (0, 0), math.hypot(_PROJECTOR_BLUR, _CAMERA_BLUR * magnification / 2**0.5)
    )
    light = cv2.resize(
        light[: height * binning, : width * binning], (width, height), interpolation=cv2.INTER_AREA
    )
    return projector, np.rint(light[None].clip(0) * (2 * WHITE_AMPLITUDE)).astype(np.uint8)


class ProjectorSpeckle(OrderSource):
    """Gives each patch the order at which the projector's image holds the speckle that the camera sees."""

    def __init__(self, speckle: KnownSpeckle, lag: float, geometry: Geometry, pool: BufferPool) -> None:
        check_span(geometry)
        self._seen, self._lag = lru_cache(maxsize=4)(partial(_as_seen, speckle, geometry.camera)), lag
        projector = self._seen(speckle.projector.gamma)[0]
        self._geometry, self._pool, self._device = geometry, pool, pack(projector)
        self._focal_length = projector.K[0, 0]
        # The phase fixes the place across the fringes, so only the place along them can be off.
        self._offsets = np.outer(offset_steps(projector.K[0, 0]), (1, 0) if geometry.rows else (0, 1))

    def unwrap(self, phase_map: PhaseMap) -> Unwrapped:
        check_array("speckle", phase_map.speckle, phase_map.phase.shape, np.float32)
        patches = find_patches(phase_map.phase, self._pool)
        if not len(patches.sizes):
            return Unwrapped(np.full_like(phase_map.phase, np.nan))
        nominal = self._nominal_views(phase_map)
        candidates = speckle_candidates(self._geometry, nominal, patches)
        views, offset = self._lined_up(nominal, patches, candidates)
        matches = match_patches(views, patches, candidates)
        ratings = rate_speckle(matches)
        decision = decide(ratings, patches, candidates)
        findings = seen_by(Witnessed.SPECKLE_IMAGE, found(check_speckle(views, patches, decision, ratings)))
        second = witness(views, phase_map.intensity, NO_FRINGES, 1.0)
        probes = spread_out(decision.probes & decision.agreeing, 4 * _PROBES)
        second = as_shown(second, patches.samples[probes], decision.orders[probes])
        columns = speckle_columns(second, patches, candidates, ratings, decision, self._pool)
        degrees = math.degrees(np.hypot(*offset) / self._focal_length)
        return Unwrapped(columns, findings + found(Fault.SPECKLE_TURNED if degrees else None, degrees))

    def rate(
        self, phase_map: PhaseMap, patches: Patches, candidates: Candidates, chosen: np.ndarray
    ) -> np.ndarray:
        """The ratings (K, M) of the candidates of some patches (K,)."""
        views = self._lined_up(self._nominal_views(phase_map), patches, candidates)[0]
        return rate_speckle(match(views, patches.samples[chosen], candidates.orders[chosen]))

    def _nominal_views(self, phase_map: PhaseMap) -> Views:
        return make_views(
            self._geometry, phase_map, self._device, self._seen(phase_map.gamma)[1], self._lag, textured=False
        )

    def _lined_up(self, views: Views, patches: Patches, candidates: Candidates) -> tuple[Views, np.ndarray]:
        """The views, and the offset in the projector's image that they allow for."""
        offset = np.zeros(2)
        if not find_probes(views, patches, candidates, _PROBES).sharp:
            offset = find_offset(views, patches, candidates, self._offsets)
        return views._replace(camera=displaced(views.camera, offset)), offset
