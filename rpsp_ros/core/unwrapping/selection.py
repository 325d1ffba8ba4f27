"""Which source of fringe orders suits a rig and a cycle."""

from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.sequence import SPECKLE, Sequence

from .depth_range import DepthRange
from .source import OrderSource
from .stereo.phase_agreement import PhaseAgreement
from .stereo.speckle import StereoSpeckle


def select_source(rig: Rig, sequence: Sequence, geometry: Geometry, pool: BufferPool) -> OrderSource:
    if rig.secondary is None:
        return DepthRange(geometry, pool)
    if SPECKLE in sequence.cycle:
        return StereoSpeckle(rig.secondary, geometry, pool)
    return PhaseAgreement(rig.secondary, geometry, pool)
