"""What the stages hand on.

H x W is the primary image after roi and binning, and h x w its 8x8 cells. Between the stages, H and W are
rounded up to whole cells.
"""

from dataclasses import dataclass, field

import numpy as np

from .errors import InputError

LEVELS_PER_GREY = 128
NO_LEVEL = 65535
HALF_CONFIDENCE_SIGMA = 1e-4


def empty() -> np.ndarray:
    """For a field that a set does not need."""
    return np.empty(0, np.float32)


@dataclass(frozen=True, eq=False)
class AlignedFrames:
    """The primary camera's fringes as they would look had the texture stood still at `stamp`."""

    stamp: float
    first_step: int  # n of the first fringe, Fn
    fringes: np.ndarray  # (N, H, W) uint16, linear, LEVELS_PER_GREY to a grey level, or NO_LEVEL
    flow: np.ndarray  # (h, w, 2) float32, the surface's motion in pixels per frame
    shift: np.ndarray  # (h, w, 2) float32, the motion that was taken out: the flow only where it helped
    speckle: np.ndarray  # (H, W) float32, the primary camera's speckle frame; empty without one
    speckle_lag: float  # frames from the stamp to the speckle frame
    secondary: np.ndarray  # (M, height, width) as recorded: its speckle frame, else its fringes; or empty
    saturated_share: float
    problem: str  # why these frames cannot give a cloud; empty when they can
    flicker: float = 0.0  # as in Cloud; it has been taken out of the fringes
    # (h, w) float32, the amplitude of what may be left of it, as a share of the mean; empty in steady light
    flicker_left: np.ndarray = field(default_factory=empty)
    # These three are empty unless something crosses the fringes fast.
    tracked: np.ndarray = field(default_factory=empty)  # (h, w) bool, where the uniform frames gave `shift`
    uniforms: np.ndarray = field(default_factory=empty)  # (2, H, W) those frames, aligned as the fringes
    uniform_lags: np.ndarray = field(default_factory=empty)  # (2,) float32, frames from the stamp to them
    # These three are empty unless the cycle repeats its fringes dimmer. They are of that window's own middle.
    repeat_fringes: np.ndarray = field(default_factory=empty)
    repeat_flow: np.ndarray = field(default_factory=empty)
    repeat_shift: np.ndarray = field(default_factory=empty)


@dataclass(frozen=True, eq=False)
class PhaseMap:
    """The wrapped phase at `stamp`, with what unwrapping needs from both cameras."""

    stamp: float
    phase: np.ndarray  # (H, W) float32, radians from -pi to pi, NaN where unusable
    sigma: np.ndarray  # (H, W) float32, its predicted error in radians
    modulation: np.ndarray  # (H, W) float32, the fringe amplitude in grey levels
    intensity: np.ndarray  # (H, W) uint8, the scene without fringes
    rate: np.ndarray  # (h, w) float32, radians per frame along `shift`
    flow: np.ndarray  # as in AlignedFrames
    shift: np.ndarray
    speckle: np.ndarray
    speckle_lag: float
    secondary: np.ndarray  # (M, height, width) float32: its speckle frame, else B cos and B sin; or empty
    saturated_share: float
    fast_share: float
    problem: str
    flicker: float = 0.0  # as in Cloud
    warning: str = ""  # what the first two stages have to tell a user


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

    @property
    def confidence(self) -> np.ndarray:
        """(H, W) float32: 0 without a point, 0.5 at a predicted error of 0.1 mm, and 1 at none."""
        return np.nan_to_num(HALF_CONFIDENCE_SIGMA / (HALF_CONFIDENCE_SIGMA + self.sigma), copy=False)


def join_warnings(*warnings: str) -> str:
    """All that are not empty, so that none hides another."""
    return ". Also, ".join(dict.fromkeys(filter(None, warnings)))


def check_array(name: str, array: np.ndarray, shape: tuple[int, ...], *dtypes: type) -> None:
    """Kernels check no bounds, so a stage checks what it is handed."""
    if array.shape != shape or array.dtype not in dtypes:
        raise InputError(
            f"{name} is {array.dtype} of shape {array.shape}, and the rig and settings need "
            f"{np.dtype(dtypes[0])} of shape {shape}"
        )
