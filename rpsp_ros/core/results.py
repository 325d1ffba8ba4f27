"""What the stages hand on.

H x W is the primary image after roi and binning, and h x w its 8x8 cells. Between the stages, H and W are
rounded up to whole cells.
"""

from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from .errors import InputError
from .reasons import REASON_NAMES, Findings

LEVELS_PER_GREY = 128
NO_LEVEL = 65535
NO_CODE = 0
CODE_LEVELS = 255  # those above NO_CODE: a whole turn of a phase, or from dark to lit for stripes
HALF_LIT = (CODE_LEVELS + 1) / 2  # at a stripe's edge
HALF_CONFIDENCE_SIGMA = 1e-4


def empty() -> np.ndarray:
    """For a field that a set does not need."""
    return np.empty(0, np.float32)


@dataclass(frozen=True, eq=False)
class View:
    """One camera's frames as they would look had the texture stood still."""

    frames: np.ndarray  # (N, H, W) uint16, linear, LEVELS_PER_GREY to a grey level, or NO_LEVEL
    flow: np.ndarray  # (h, w, 2) float32, the surface's motion in pixels per frame
    shift: np.ndarray  # (h, w, 2) float32, the motion that was taken out: the flow only where it helped
    saturated_share: float = 0.0
    # What the search for motion has measured on the way, where the fit cannot measure it as well.
    rate: np.ndarray = field(default_factory=empty)  # (h, w) float32, projector columns per frame
    noise: float = 0.0  # variance per grey level
    gamma: float = 1.0  # the projector's, as the rig states it or else as the fringes show it
    flicker: float = 0.0  # as in Cloud; it has been taken out of the frames
    # (h, w) float32, the amplitude of what may be left of it, as a share of the mean; empty in steady light
    flicker_left: np.ndarray = field(default_factory=empty)
    # These three are empty unless something crosses the fringes fast.
    tracked: np.ndarray = field(default_factory=empty)  # (h, w) bool, where the uniform frames gave `shift`
    uniforms: np.ndarray = field(default_factory=empty)  # (2, H, W) those frames, aligned as the others
    uniform_lags: np.ndarray = field(default_factory=empty)  # (2,) float32, frames from the stamp to them
    first_step: int = 0  # n where quarter steps begin with Fn


@dataclass(frozen=True, eq=False)
class RecordedView:
    """Frames of the secondary camera as they were recorded, for work that reads few of their pixels."""

    frames: np.ndarray  # (M, height, width) uint8 or uint16, those that `FrameChoice` names


@dataclass(frozen=True, eq=False)
class FringeView:
    """The secondary camera's fringes at the stamp."""

    vector: np.ndarray  # (2, height, width) float32: B cos and B sin


@dataclass(frozen=True, eq=False)
class ColumnView:
    """What the secondary camera has decoded by itself, on its own grid of whole cells."""

    columns: np.ndarray  # float32 projector columns, or NaN
    sigma: np.ndarray  # float32, their predicted error
    motion: np.ndarray  # for each cell: pixels along x and y, and projector columns, per frame


SecondView = RecordedView | FringeView | ColumnView | None


@dataclass(frozen=True, eq=False)
class AlignedFrames:
    """A frame set in which the texture stands still at `stamp`."""

    stamp: float
    primary: View
    repeat: View | None = None  # a dimmer repeat of quarter steps, aligned to its own middle
    secondary: View | RecordedView | None = None
    speckle: np.ndarray = field(default_factory=empty)  # (H, W) float32, the primary's, where it was recorded
    findings: Findings = ()

    @property
    def saturated_share(self) -> float:
        return self.primary.saturated_share


@dataclass(frozen=True, eq=False)
class PhaseMap:
    """One camera's phase at `stamp`, with what unwrapping needs."""

    phase: (
        np.ndarray
    )  # (H, W) float32 radians, NaN where unusable; wrapped, unless the fit gives whole columns
    sigma: np.ndarray  # (H, W) float32, its predicted error in radians
    modulation: np.ndarray  # (H, W) float32, the fringe amplitude in grey levels
    intensity: np.ndarray  # (H, W) uint8, the scene without fringes
    reason: np.ndarray  # (H, W) uint8, a Reason for each pixel without a phase
    rate: np.ndarray  # (h, w) float32, radians per frame along `shift`
    flow: np.ndarray  # as in View
    shift: np.ndarray
    # (J, H, W) uint8: the coarse groups' phases, then the stripes' levels, each at its own time
    codes: np.ndarray = field(default_factory=empty)
    saturated_share: float = 0.0
    fast_share: float = 0.0
    flicker: float = 0.0
    gamma: float = 1.0
    findings: Findings = ()
    stamp: float = 0.0
    speckle: np.ndarray = field(default_factory=empty)  # as in AlignedFrames
    second: SecondView = None


@dataclass(frozen=True, eq=False)
class Cloud:
    """The surface at `stamp`, on the primary camera's pixel grid and in its optical frame."""

    stamp: float  # seconds
    xyz: np.ndarray  # (H, W, 3) float32, metres, NaN where there is no point
    intensity: np.ndarray  # (H, W) uint8
    sigma: np.ndarray  # (H, W) float32, each point's predicted error in metres, NaN where there is none
    velocity: np.ndarray | None = None  # (H, W, 3) float32, metres per second, when asked for
    valid_share: float = 0.0  # of all pixels
    saturated_share: float = 0.0  # of all pixels
    fast_share: float = 0.0  # of the lit pixels: those that move near the limit or beyond it
    warning: str = ""  # why points were dropped or may be off, when a user should hear of it
    problem: str = ""  # why the cloud has no points at all
    flicker: float = 0.0  # amplitude of the room light's flicker, as a share of the fringes' amplitude
    disagreement: float = 0.0  # metres between the depth that the projector gives and that the cameras give
    camera_offset: float = 0.0  # pixels by which the secondary camera's image lies off its calibration
    reason: np.ndarray | None = None  # (H, W) uint8 places in `reason_names`, 0 at a point; a scanner sets it

    @property
    def reason_names(self) -> tuple[str, ...]:
        return REASON_NAMES

    @property
    def confidence(self) -> np.ndarray:
        """(H, W) float32: 0 without a point, 0.5 at a predicted error of 0.1 mm, and 1 at none."""
        return np.nan_to_num(HALF_CONFIDENCE_SIGMA / (HALF_CONFIDENCE_SIGMA + self.sigma), copy=False)


def check_array(name: str, array: np.ndarray, shape: tuple[int, ...], *dtypes: type) -> None:
    """Kernels check no bounds, so a stage checks what it is handed."""
    if array.shape != shape or array.dtype not in dtypes:
        raise InputError(
            f"{name} is {array.dtype} of shape {array.shape}, and the rig and settings need "
            f"{np.dtype(dtypes[0])} of shape {shape}"
        )


Kind = TypeVar("Kind")


def second_view(view: object, kind: type[Kind]) -> Kind:
    """The secondary camera's part of a result, which must be of the kind that the rig and the cycle give."""
    if not isinstance(view, kind):
        raise InputError(
            f"its secondary view is {type(view).__name__}, and the cycle needs a {kind.__name__}"
        )
    return view
