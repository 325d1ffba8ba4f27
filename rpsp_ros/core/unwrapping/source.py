"""What every source of fringe orders offers to triangulation."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from rpsp_ros.core.checks.health.monitor import RigHealth
from rpsp_ros.core.reasons import Findings
from rpsp_ros.core.results import PhaseMap


class Unwrapped(NamedTuple):
    """The absolute phase. Triangulation may write to `columns`."""

    columns: np.ndarray  # (H, W) float32: each pixel's projector column, NaN where its order is in doubt
    findings: Findings = ()
    health: RigHealth = RigHealth()
    phase_sigma: np.ndarray | None = None  # in place of the map's `sigma`, where a second view knows better
    rate: Callable[[], np.ndarray] | None = None  # likewise for its `rate`, which only velocity needs
    # (H, W) uint8 in place of the map's `reason`, where a source knows why an order is in doubt
    reason: np.ndarray | None = None


class OrderSource(Protocol):
    """Finds the whole periods that the wrapped phase lacks.

    Its constructor raises InputError where it cannot work with the rig and the depth range. Threads share
    it, so what it keeps from one phase map to the next goes into a `memory.Slot`.
    """

    def unwrap(self, phase_map: PhaseMap) -> Unwrapped:
        """The map's `phase`, `sigma`, `modulation` and motion are checked. Check what else you read."""
        ...

    def load_rare_kernels(self, phase_map: PhaseMap) -> None:
        """Those that made-up frames do not reach."""
        return
