"""Which source of fringe orders suits a rig and a cycle."""

from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.model.frame_choice import middle_steps
from rpsp_ros.core.model.upright import KnownSpeckle
from rpsp_ros.core.patterns.pattern import SPECKLE
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.sequence import Sequence
from rpsp_ros.core.settings import Settings

from .depth_range import DepthRange
from .phase_agreement import PhaseAgreement
from .projector_speckle import ProjectorSpeckle
from .source import OrderSource
from .stereo_speckle import StereoSpeckle


def select_source(
    rig: Rig,
    sequence: Sequence,
    settings: Settings,
    speckle: KnownSpeckle | None,
    geometry: Geometry,
    pool: BufferPool,
) -> OrderSource:
    projector = None if speckle is None else ProjectorSpeckle(speckle, geometry, pool)
    if rig.secondary is None:
        return projector or DepthRange(geometry, pool)
    if SPECKLE in sequence.cycle:
        times = middle_steps(sequence, settings)[1]
        return StereoSpeckle(rig.secondary, times, geometry, pool, projector, settings.method == "rpsp")
    return PhaseAgreement(rig.secondary, geometry, pool)
