"""Any cycle as the stages like it: along the projector's columns, and with quarter steps that start at F0.

Patterns along rows are patterns along the columns of a projector that lies on its side, and another start is
another principal point. So the projector's model changes here, and the stages know of neither.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.errors import InputError
from rpsp_ros.core.lens import padded
from rpsp_ros.core.patterns.pattern import IGNORED, SPECKLE, Pattern, image_pattern
from rpsp_ros.core.patterns.quarter_steps import start_offset
from rpsp_ros.core.rig import Device, Rig
from rpsp_ros.core.sequence import Sequence

_QUARTER_TURN = np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]])  # about the optical axis: x' = y and y' = -x


class KnownSpeckle(NamedTuple):
    """The projector as a camera that has recorded `image`."""

    image: np.ndarray  # (height, width) uint8
    projector: Device  # as calibrated, so that its pixels are the image's


class Upright(NamedTuple):
    rig: Rig
    sequence: Sequence  # without the speckle's image; patterns along the other axis are IGNORED
    speckle: KnownSpeckle | None
    rows: bool  # whether the columns that the stages see are really rows


def upright(rig: Rig, sequence: Sequence) -> Upright:
    """The rig and the sequence for the stages, which give the same clouds as the real ones."""
    rows, projector = _uses_rows(rig, sequence), rig.projector
    if projector is not None and rows:
        projector = on_its_side(projector)
    if sequence.coded:
        cycle = tuple(_along_columns(pattern, rows) for pattern in sequence.patterns)
    else:
        cycle = tuple(map(sequence.pattern, range(len(sequence.cycle))))
        if projector is not None and (offset := start_offset(sequence.patterns)):
            matrix = projector.K.copy()
            matrix[0, 2] -= offset / math.tau * sequence.period
            projector = replace(projector, K=matrix)
    speckle = _known_speckle(rig, sequence)
    return Upright(replace(rig, projector=projector), replace(sequence, cycle=cycle), speckle, rows)


def _along_columns(pattern: Pattern, rows: bool) -> str:
    if pattern.two_way and pattern.image is not None:
        return image_pattern(np.ascontiguousarray(np.rot90(pattern.image, int(rows)))).code
    return IGNORED if pattern.varies and pattern.rows != rows else replace(pattern, rows=False).code


def on_its_side(projector: Device) -> Device:
    """The same projector, with its rows as columns. Skew moves only its real columns, and is left out."""
    (width, height), (fx, _, cx), (_, fy, cy) = projector.size, projector.K[0], projector.K[1]
    k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4 = padded(projector.D)
    return replace(
        projector,
        size=(height, width),
        K=np.array([[fy, 0, cy], [0, fx, width - 1 - cx], [0, 0, 1]]),
        D=np.array([k1, k2, -p2, p1, k3, k4, k5, k6, s3, s4, -s1, -s2]),
        R=_QUARTER_TURN @ projector.R,
        t=_QUARTER_TURN @ projector.t,
    )


def _uses_rows(rig: Rig, sequence: Sequence) -> bool:
    """Of a cycle with both directions, the one that lies more nearly along the baseline carries the depth."""
    axes = {pattern.rows for pattern in sequence.patterns if pattern.varies}
    if any(pattern.two_way for pattern in sequence.patterns):
        if rig.projector is None:
            raise InputError("cycle holds patterns that vary both ways, which need a projector in the rig")
    elif len(axes) == 1:
        return axes.pop()
    other = rig.projector or rig.secondary
    return other is not None and bool(abs(other.t[1]) > abs(other.t[0]))


def _known_speckle(rig: Rig, sequence: Sequence) -> KnownSpeckle | None:
    images = [
        pattern.image
        for pattern in sequence.patterns
        if pattern.kind == SPECKLE and pattern.image is not None
    ]
    if not images or rig.projector is None:
        return None
    if images[0].shape[::-1] != rig.projector.size:
        raise InputError(
            "the speckle image is {}x{}, but the rig's projector is {}x{}".format(
                *images[0].shape[::-1], *rig.projector.size
            )
        )
    return KnownSpeckle(images[0], rig.projector)
