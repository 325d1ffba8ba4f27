"""The three stages, for any rig and cycle."""

from typing import NamedTuple

from .alignment.aligner import Aligner
from .kernels.buffers import BufferPool
from .model.route import choose_route
from .model.trial_results import trial_phase_map, trial_view
from .model.upright import Upright
from .phase.solver import PhaseSolver
from .results import AlignedFrames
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


def compile_solver(turned: Upright, settings: Settings) -> None:
    view = trial_view(turned, settings)
    make_stages(turned, settings).solver.solve(AlignedFrames(0.0, view, view))


def compile_triangulator(turned: Upright, settings: Settings) -> None:
    make_stages(turned, settings).triangulator.triangulate(trial_phase_map(turned, settings))
