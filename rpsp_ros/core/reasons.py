"""Why a pixel has no point, and what a stage may find wrong with a whole set. `diagnosis` words both."""

from enum import Enum, IntEnum, auto
from typing import NamedTuple


class Reason(IntEnum):
    """The values of `Cloud.reason`. Files and messages hold them, so new ones go at the end."""

    POINT = 0
    UNLIT = 1
    SATURATED = 2
    NOISY = 3
    OUT_OF_RANGE = 4
    TOO_FAST = 5
    EDGE = 6
    MISFIT = 7
    AMBIGUOUS = 8
    HIDDEN = 9
    REFLECTION = 10
    SPECK = 11
    LEFT_VIEW = 12
    WITHHELD = 13
    CROPPED = 14

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")


REASON_NAMES = tuple(reason.label for reason in Reason)
# These drop a point that was measured. The others leave nothing to keep.
KEEPABLE = (
    Reason.NOISY,
    Reason.OUT_OF_RANGE,
    Reason.TOO_FAST,
    Reason.EDGE,
    Reason.MISFIT,
    Reason.REFLECTION,
    Reason.SPECK,
)


class Fault(Enum):
    """Those up to LAST_FATAL cost the whole cloud, and the others bring a warning."""

    OUT_OF_STEP = auto()
    SAME_IMAGES = auto()
    MIRRORED = auto()
    TOO_FAST = auto()
    OTHER_STEPS = auto()
    DOUBLED = auto()
    UNREADABLE = auto()
    CONTRADICTED = auto()
    NO_AGREEMENT = auto()
    STEP_OFF = auto()
    STRIPS = auto()
    OTHER_DEPTH = auto()
    DRIFT = auto()
    FAR_DISAGREEMENT = auto()
    ALL_FOLDED = auto()
    SECONDARY_DARK = auto()
    ALONG_BASELINE = auto()
    SHORT_CODE = auto()
    NO_MATCHES = LAST_FATAL = auto()
    SHORT_PERIOD = auto()
    FLICKER = auto()
    GAMMA = auto()
    LAG = auto()
    TAKEN_AS_STILL = auto()
    CAMERA_TURNED = auto()
    PROJECTOR_MENDED = auto()
    DISAGREEMENT = auto()
    UNCONFIRMED = auto()
    SPECKLE_TURNED = auto()
    UNVERIFIED = auto()
    FOLDED = auto()
    REPEATING_CODES = auto()


class Witnessed(IntEnum):
    """Whose frames a finding comes from."""

    PRIMARY = 0
    SECONDARY = 1
    SPECKLE_IMAGE = 2


class Finding(NamedTuple):
    fault: Fault
    size: float = 0.0  # in the unit that the fault's wording gives
    limit: float = 0.0  # what the size is compared with
    by: Witnessed = Witnessed.PRIMARY

    @property
    def fatal(self) -> bool:
        return self.fault.value <= Fault.LAST_FATAL.value


Findings = tuple[Finding, ...]


def found(fault: Fault | None, size: float = 0.0, limit: float = 0.0) -> Findings:
    """The one finding, or none."""
    return () if fault is None else (Finding(fault, float(size), float(limit)),)


def seen_by(witness: Witnessed, findings: Findings) -> Findings:
    return tuple(finding._replace(by=witness) for finding in findings)


def any_fatal(findings: Findings) -> bool:
    return any(finding.fatal for finding in findings)
