"""A pose's frames without their patterns: the board under even light, and the contrast at each pixel."""

from typing import NamedTuple

import numpy as np

from rpsp_ros.core.patterns.pattern import UNIFORM

from .plan import Plan
from .plan.fringes import harmonic, steps_of


class Lighting(NamedTuple):
    """Images (H, W) in linear grey levels."""

    texture: np.ndarray  # the board under even light
    ends: tuple[np.ndarray, ...]  # the same at the start and at the end of the pose, if the patterns allow
    threshold: np.ndarray  # between a stripe's lit and dark
    modulation: np.ndarray  # half of the swing of the patterns that give the precise position


def lighting_of(frames: np.ndarray, plan: Plan) -> Lighting:
    """From a pose's linear frames (frame_count, H, W)."""
    brightest, darkest = frames.max(axis=0), frames.min(axis=0)
    swings = [
        np.abs(harmonic(steps_of(code.fine_group, frames))) if code.fine_group else (brightest - darkest) / 2
        for code in plan.codes
    ]
    even = [frames[places].mean(axis=0) for places in _even_sets(plan)]
    return Lighting(
        np.mean(even, axis=0) if even else brightest,
        (even[0], even[-1]) if len(even) > 1 else (),
        (brightest + darkest) / 2,
        np.minimum(*swings),
    )


def _even_sets(plan: Plan) -> list[list[int]]:
    """The sets of frames whose patterns add up to even light, in order of time."""
    sets = [[place] for place, pattern in enumerate(plan.shown) if pattern.kind == UNIFORM]
    sets += [list(group.places[: group.steps]) for group in plan.fringes]
    sets += [[bit.place, bit.inverse] for code in plan.codes for bit in code.bits if bit.inverse is not None]
    return sorted(sets)
