"""One pattern, and the short text (its code) that stands for it in a cycle.

Codes are `U`, `B`, `S`, `X`, `F0` to `F3`, `fringe:PERIOD:DEGREES`, `stripes:PERIOD:DEGREES`, `S:IMAGE`, and
`I:IMAGE` for any other pattern. `:rows` turns fringes, stripes and an image of one line, and `@0.25` dims
fringes. A code holds all of its pattern, so that the strings of a message or a parameter carry any cycle.
"""

import math
import re
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from rpsp_ros.core.errors import InputError

from .image_codes import decode_image, encode_image

UNIFORM, BLACK, SPECKLE, IGNORED = "U", "B", "S", "X"
FRINGE, STRIPES, IMAGE = "fringe", "stripes", "I"
QUARTER_STEPS = ("F0", "F1", "F2", "F3")
MIN_FRINGE_PERIOD = 4.0  # projector pixels; fewer cannot draw a sinusoid
MIN_STRIPES_PERIOD = 2.0  # projector pixels: one lit and one dark
BRIGHTNESS_RANGE = (0.01, 100.0)  # times the other patterns'; beyond it, 8-bit frames share no usable pixel

_NUMBER = r"([-+]?[\d.]+(?:e[-+]?\d+)?)"
_CODE = re.compile(rf"(?:F([0-3])|({FRINGE}|{STRIPES}):{_NUMBER}:{_NUMBER}(:rows)?)(?:@{_NUMBER})?")


@dataclass(frozen=True)
class Pattern:
    """With x the projector's column, or its row, a fringe is 1/2 + cos(2 pi x / period - shift) / 2.

    Stripes are lit where that cosine is positive, which describes every frame of a Gray code.
    """

    kind: str  # UNIFORM, BLACK, SPECKLE, IGNORED, FRINGE, STRIPES or IMAGE
    period: float = 0.0  # projector pixels
    shift: float = 0.0  # radians
    rows: bool = False  # whether it varies from row to row, and not from column to column
    brightness: float = 1.0  # the light, or the exposure, against that of the other patterns
    image: np.ndarray | None = field(
        default=None, compare=False, repr=False
    )  # uint8; one line if it varies one way

    @property
    def periodic(self) -> bool:
        """Whether it is fringes or stripes."""
        return self.kind in (FRINGE, STRIPES)

    @property
    def varies(self) -> bool:
        """Whether it tells places apart by itself."""
        return self.periodic or self.kind == IMAGE

    @property
    def two_way(self) -> bool:
        """Whether it varies along both the columns and the rows."""
        return self.kind == IMAGE and self.image is not None and len(self.image) > 1

    def is_inverse(self, other: "Pattern") -> bool:
        """Of stripes: whether the one is lit wherever the other is dark."""
        return other.period == self.period and math.cos(other.shift - self.shift) < -1 + 1e-6

    @property
    def code(self) -> str:
        """Its text, without a speckle's image."""
        if self.kind == IMAGE and self.image is not None:
            return f"{IMAGE}:{encode_image(self.image)}{':rows' if self.rows else ''}"
        if not self.periodic:
            return self.kind
        degrees = round(math.degrees(self.shift), 7) % 360
        turned = ":rows" if self.rows else ""
        return f"{self.kind}:{self.period:.10g}:{degrees:.10g}{turned}{dimming(self.brightness)}"

    def profile(self, x: np.ndarray) -> np.ndarray:
        """The value from 0 to 1 at columns (or rows) `x`, before `brightness`.

        An image gives its mean over the lines.
        """
        if self.kind == IMAGE and self.image is not None:
            return np.interp(x, np.arange(self.image.shape[1]), self.image.mean(axis=0) / 255)
        if not self.periodic:
            return np.full(np.shape(x), float(self.kind == UNIFORM))
        wave = np.cos(2 * np.pi * np.asarray(x) / self.period - self.shift)
        return 0.5 + 0.5 * wave if self.kind == FRINGE else (wave > 0).astype(float)


def dimming(brightness: float) -> str:
    """The end of a code that states a brightness."""
    return "" if brightness == 1 else f"@{brightness:.6g}"


def image_pattern(image: np.ndarray, rows: bool = False) -> Pattern:
    """Its period is that of its strongest wave along the lines."""
    lines = image[:: max(len(image) // 16, 1)].astype(np.float32)
    spectrum = np.abs(np.fft.rfft(lines - lines.mean(axis=1, keepdims=True))).sum(axis=0)
    return Pattern(IMAGE, image.shape[1] / max(int(spectrum.argmax()), 1), rows=rows, image=image)


@lru_cache(maxsize=256)
def parse_code(code: str, period: float) -> Pattern:
    """The pattern of a code. `period` is that of F0 to F3."""
    if code in (UNIFORM, BLACK, SPECKLE, IGNORED):
        return Pattern(code)
    if code.startswith(f"{SPECKLE}:"):
        return Pattern(SPECKLE, image=decode_image(code[2:]))
    if code.startswith(f"{IMAGE}:"):
        return image_pattern(decode_image(code[2:].removesuffix(":rows")), code.endswith(":rows"))
    try:
        step, kind, own_period, degrees, rows, brightness = _CODE.fullmatch(code).groups()  # type: ignore[union-attr]
        shift = int(step) * math.pi / 2 if step else math.radians(float(degrees))
        pattern = Pattern(
            kind or FRINGE, float(own_period or period), shift, bool(rows), float(brightness or 1)
        )
    except (AttributeError, ValueError):
        raise InputError(
            f"cycle holds {code[:40]!r}; the patterns are U, S, F0, F1, F2 and F3, "
            "or a description such as 'fringes steps=3 period=114'"
        ) from None
    _check_limits(pattern)
    return pattern


def _check_limits(pattern: Pattern) -> None:
    least = MIN_FRINGE_PERIOD if pattern.kind == FRINGE else MIN_STRIPES_PERIOD
    if not least <= pattern.period < math.inf:
        raise InputError(f"period is {pattern.period:g}, and must be at least {least:g} projector pixels")
    if not math.isfinite(pattern.shift):
        raise InputError("a pattern's shift must be a finite number of degrees")
    low, high = BRIGHTNESS_RANGE
    if not low <= pattern.brightness <= high or (pattern.kind == STRIPES and pattern.brightness != 1):
        raise InputError(
            f"brightness is {pattern.brightness:g}; only fringes have one, from {low:g} to {high:g}"
        )
