"""Measurements of a projector coordinate, from fringes or from stripes, against a map of the board."""

from typing import NamedTuple

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.core.patterns.groups import FringeGroup

from .lighting import Lighting
from .plan.decoding import AxisCode
from .plan.fringes import TURN, phase_of
from .plan.stripes import zero_crossings
from .planemap import PlaneMap

MIN_STRIPE_WIDTH = 2.5  # camera pixels; the edges of narrower stripes blur into one another


class Samples(NamedTuple):
    """Measurements of one projector coordinate."""

    positions: np.ndarray  # (M, 2) in the camera
    residuals: np.ndarray  # (M,) projector pixels: measured, less the map's
    strengths: np.ndarray  # (M,) inversely proportional to their noise


def phase_samples(
    group: FringeGroup,
    axis: int,
    frames: np.ndarray,
    lighting: Lighting,
    gamma: float,
    spots: np.ndarray,
    to_projector: PlaneMap,
) -> Samples:
    """Each pixel's phase, with the fringe order that the map gives it."""
    x, y = spots.T
    turns = phase_of(group, frames[:, y, x], gamma) / TURN - to_projector(spots)[:, axis] / group.period
    return Samples(spots, (turns - np.rint(turns)) * group.period, lighting.modulation[y, x])


def edge_samples(
    code: AxisCode,
    axis: int,
    frames: np.ndarray,
    lighting: Lighting,
    usable: np.ndarray,
    to_projector: PlaneMap,
) -> Samples:
    """The edges of the stripes that the camera resolves. Each lies at a known projector coordinate."""
    slope = to_projector.jacobian(to_projector.centre)[axis]
    scale, down = float(np.linalg.norm(slope)), abs(slope[1]) > abs(slope[0])
    parts = []
    for bit in code.bits:
        if bit.pattern.period / 2 >= MIN_STRIPE_WIDTH * scale:
            positions, steps = zero_crossings(bit.signal(frames, lighting.threshold), usable, down)
            expected = to_projector(positions)[:, axis]
            parts.append(Samples(positions, bit.nearest_edge(expected) - expected, steps))
    if not parts:
        raise InputError("the camera resolves none of the stripes")
    return Samples(*map(np.concatenate, zip(*parts, strict=True)))
