"""What the stages of a coded cycle hand on. Shapes are as in `core.results`."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.results import PhaseMap

NO_CODE = 0
CODE_LEVELS = 255  # those above NO_CODE: a whole turn of a phase, or from dark to lit for stripes
HALF_LIT = (CODE_LEVELS + 1) / 2  # at a stripe's edge


class View(NamedTuple):
    """One camera's aligned frames."""

    frames: np.ndarray  # (N, H, W) uint16 in the layout's order, LEVELS_PER_GREY to a grey level, or NO_LEVEL
    motion: np.ndarray  # (h, w, 3) float32, taken out: pixels along x and y, and projector columns, per frame
    noise: float  # variance per grey level


class Reading(NamedTuple):
    """What one camera saw, as in CodedPhaseMap."""

    phase: np.ndarray
    sigma: np.ndarray
    modulation: np.ndarray
    intensity: np.ndarray
    codes: np.ndarray
    rate: np.ndarray  # (h, w) projector columns per frame
    fast_share: float
    problem: str
    warning: str = ""
    flicker: float = 0.0


@dataclass(frozen=True, eq=False)
class CodedFrames:
    """A coded cycle as it would look had the texture stood still at `stamp`."""

    stamp: float
    frames: np.ndarray  # the primary camera's View
    motion: np.ndarray
    noise: float
    secondary_frames: np.ndarray  # the secondary camera's; empty where the primary's codes suffice
    secondary_motion: np.ndarray
    secondary_noise: float
    speckle: np.ndarray  # (H, W) float32; empty unless it is to give the fringe orders
    secondary_speckle: np.ndarray  # likewise
    saturated_share: float
    problem: str


@dataclass(frozen=True, eq=False)
class CodedPhaseMap(PhaseMap):
    """With a Gray code alone, `phase` is not wrapped and there are no `codes`.

    Without a projector, `secondary` holds that camera's projector columns and their predicted error.
    """

    # (J, H, W) uint8: the coarse groups' phases, then the stripes' levels, each at its own time
    codes: np.ndarray = field(default_factory=lambda: np.empty((0, 0, 0), np.uint8))
    # (h, w, 3) float32, as in a View; only without a projector, where velocity needs it
    secondary_motion: np.ndarray = field(default_factory=lambda: np.empty((0, 0, 3), np.float32))
