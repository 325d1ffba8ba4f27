"""Which source of fringe orders suits a rig and a cycle."""

import numpy as np

from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.model.frame_choice import FrameChoice
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.model.route import Route
from rpsp_ros.core.model.upright import Upright
from rpsp_ros.core.settings import Settings

from .codes.absolute import AbsolutePhase
from .codes.checked import CheckedCodes
from .codes.source import TemporalCodes
from .depth_range import DepthRange
from .phase_agreement import PhaseAgreement
from .projector_speckle import ProjectorSpeckle
from .source import OrderSource
from .stereo_speckle import StereoSpeckle


def codes_source(
    layout: Layout, width: int | None, bounds: np.ndarray | None, pool: BufferPool
) -> OrderSource:
    """For one camera's own codes. Without fringes in groups, the phase stage has read them already."""
    return TemporalCodes(layout, width, bounds, pool) if layout.groups else AbsolutePhase(layout.period, pool)


def select_source(
    turned: Upright, settings: Settings, route: Route, geometry: Geometry, pool: BufferPool
) -> OrderSource:
    """For a rig with a projector."""
    rig, choice = turned.rig, FrameChoice(turned, settings, route)
    if route is Route.CODES:
        codes = codes_source(Layout(turned.sequence), geometry.projector_model.size[0], geometry.bounds, pool)
        return CheckedCodes(codes, rig.secondary, choice, geometry) if rig.secondary else codes
    if route is Route.DEPTH_RANGE:
        return DepthRange(geometry, pool)
    projector = None
    if route is Route.SPECKLE and turned.speckle:
        projector = ProjectorSpeckle(turned.speckle, choice.speckle_lag, geometry, pool)
    if rig.secondary is None:
        assert projector is not None
        return projector
    if route is Route.SPECKLE:
        return StereoSpeckle(rig.secondary, choice, settings, geometry, pool, projector)
    return PhaseAgreement(rig.secondary, geometry, pool)
