"""The three stages, for any rig and cycle."""

from typing import NamedTuple

from .alignment.aligner import Aligner
from .kernels.buffers import BufferPool
from .model.route import choose_route
from .model.upright import Upright
from .phase.solver import PhaseSolver
from .settings import Settings
from .triangulation.triangulator import Triangulator


class Stages(NamedTuple):
    aligner: Aligner
    solver: PhaseSolver
    triangulator: Triangulator


def make_stages(turned: Upright, settings: Settings) -> Stages:
    """Raises InputError where the rig, the cycle and the settings cannot work together."""
    setup = (turned, settings, choose_route(turned, settings), BufferPool())
    triangulator = Triangulator(*setup)  # first, as it knows most of the reasons to refuse
    return Stages(Aligner(*setup), PhaseSolver(*setup), triangulator)
