"""What every source of fringe orders offers to triangulation."""

from typing import NamedTuple, Protocol

import numpy as np

from rpsp_ros.core.results import PhaseMap


class RigHealth(NamedTuple):
    """What the frames say of the calibration."""

    disagreement: float = 0.0  # as in Cloud
    camera_offset: float = 0.0  # as in Cloud
    column_sigma: float = 0.0  # projector columns by which all points may be off, on top of their noise
    projector: np.ndarray | None = None  # packed, where it was found to have turned


class Unwrapped(NamedTuple):
    """The absolute phase. Triangulation may write to `columns`."""

    columns: np.ndarray  # (H, W) float32: each pixel's projector column, NaN where its order is in doubt
    problem: str = ""  # why none of the columns can be believed
    warning: str = ""
    health: RigHealth = RigHealth()
    phase_sigma: np.ndarray | None = None  # in place of the map's `sigma`, where a second view knows better


class OrderSource(Protocol):
    """Finds the whole periods that the wrapped phase lacks.

    Its constructor raises InputError where it cannot work with the rig and the depth range. It keeps nothing
    from one phase map to the next, as threads share it and maps may be lost or come out of order.
    """

    def unwrap(self, phase_map: PhaseMap) -> Unwrapped:
        """The map's `phase`, `sigma`, `modulation` and motion are checked. Check what else you read."""
        ...
