"""Why pixels have no point, as a picture with a legend."""

import textwrap
from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core import Cloud
from rpsp_ros.core.diagnosis import explain, reason_shares
from rpsp_ros.core.reasons import Reason

from .picture import BACKGROUND

_COLOURS = {
    Reason.UNLIT: (40, 40, 90),
    Reason.SATURATED: (255, 60, 60),
    Reason.NOISY: (150, 90, 40),
    Reason.OUT_OF_RANGE: (50, 130, 255),
    Reason.TOO_FAST: (255, 70, 255),
    Reason.EDGE: (255, 230, 60),
    Reason.MISFIT: (255, 150, 30),
    Reason.AMBIGUOUS: (60, 220, 220),
    Reason.HIDDEN: (40, 140, 110),
    Reason.REFLECTION: (110, 240, 80),
    Reason.SPECK: (255, 190, 210),
    Reason.LEFT_VIEW: (140, 100, 220),
    Reason.WITHHELD: (130, 20, 50),
    Reason.CROPPED: (100, 110, 30),
}
_POINT_COLOUR = (150, 150, 150)
_LEGEND_WIDTH, _LINE, _LETTERS = 470, 18, 60  # pixels, pixels, and characters in a line


class LegendEntry(NamedTuple):
    name: str
    colour: tuple[int, int, int]
    share: float  # of all pixels
    words: str  # what it means, and what helps


def reason_image(cloud: Cloud) -> np.ndarray:
    """(H, W, 3) uint8 RGB: the texture in grey where there are points, and each reason's colour elsewhere."""
    assert cloud.reason is not None
    palette = np.array([_COLOURS.get(reason, _POINT_COLOUR) for reason in Reason], np.uint8)
    return np.where(
        cloud.reason[..., None] > 0, palette[cloud.reason], (80 + cloud.intensity // 2)[..., None]
    )


def legend(cloud: Cloud) -> list[LegendEntry]:
    """The reasons that occur, the commonest first."""
    assert cloud.reason is not None
    shares = reason_shares(cloud.reason)
    return [
        LegendEntry(reason.label, _COLOURS.get(reason, _POINT_COLOUR), float(shares[reason]), explain(reason))
        for reason in sorted(Reason, key=lambda reason: -shares[reason])
        if shares[reason]
    ]


def reason_picture(cloud: Cloud) -> np.ndarray:
    """RGB: the map beside its legend, and the cloud's problem if it has one."""
    lines: list[tuple[tuple[int, int, int] | None, str]] = []
    for name, colour, share, words in legend(cloud):
        lines += [
            (colour, f"{name}: {share:.1%}"),
            *((None, line) for line in textwrap.wrap(words, _LETTERS)),
        ]
    if cloud.problem:
        lines += [(None, line) for line in ("", *textwrap.wrap(f"No cloud: {cloud.problem}", _LETTERS))]
    image = reason_image(cloud)
    picture = np.full(
        (max(len(image), _LINE * (len(lines) + 1)), image.shape[1] + _LEGEND_WIDTH, 3), BACKGROUND, np.uint8
    )
    picture[: len(image), : image.shape[1]], left = image, image.shape[1] + 10
    for number, (swatch, text) in enumerate(lines, 1):
        y = number * _LINE
        if swatch:
            picture[y - 12 : y + 2, left : left + 14] = swatch
        size, grey = (0.5, 240) if swatch else (0.42, 175)
        cv2.putText(
            picture, text, (left + 22, y), cv2.FONT_HERSHEY_SIMPLEX, size, (grey,) * 3, 1, cv2.LINE_AA
        )
    return picture
