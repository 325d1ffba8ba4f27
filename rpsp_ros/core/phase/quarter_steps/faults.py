"""What the fit of quarter steps says of frames that cannot give a cloud."""

import math

import numpy as np

from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.model.crossing import Crossing
from rpsp_ros.core.model.fringe_model import MAX_RATE
from rpsp_ros.core.reasons import Fault, Findings, found

_NOTABLY_LOST = 0.05  # share of the lit cells; the rims of fast things stay under it
_SAFE_RATE = 1.0  # radians per frame, which needs neither uniform frames nor a print to follow
_OTHER_STEPS = (3, 5, 6, 8, 12)  # the usual numbers of steps in a period, but four
_SAME_STEP = 0.015  # radians per frame; noise stays within it, and real motion varies more across a scene
_MOVED_STEP = 0.15  # radians per frame that slow motion in depth may add to another number of steps
_MOSTLY_OTHER = 0.7  # share of the lit cells
_MIN_CELLS = 50  # fewer show neither that the rate is even nor how the image grows
_NO_LOOMING = 0.3  # share of the growth that motion in depth must give the image


def short_period(rate: np.ndarray, lost: np.ndarray, lit: np.ndarray, period: float) -> Findings:
    """`rate` is the one that the flow predicts. It falls as the period grows."""
    outrun = lost & lit & (np.abs(rate) > MAX_RATE)
    if outrun.sum() <= _NOTABLY_LOST * lit.sum():
        return ()
    needed = period * np.quantile(np.abs(rate[lit]), 1 - _NOTABLY_LOST) / _SAFE_RATE
    return found(Fault.SHORT_PERIOD, math.ceil(needed))


def other_steps(
    rate: np.ndarray, lit: np.ndarray, shift: np.ndarray, crossing: Crossing, direction: int
) -> Findings:
    """Another number of steps looks like motion in depth, but is the same everywhere and enlarges nothing."""
    if lit.sum() < _MIN_CELLS:
        return ()
    in_depth = rate - crossing.rate(shift)
    typical = float(np.sort(sample := in_depth[lit][::8])[len(sample) // 2])
    for steps in _OTHER_STEPS:
        extra = direction * (math.pi / 2 - math.tau / steps)
        if abs(typical - extra) > _MOVED_STEP:
            continue
        even = np.mean(np.abs(rate[lit] - extra) < _SAME_STEP) > _MOSTLY_OTHER
        aligned = lit & shift.any(axis=-1) & (np.abs(in_depth - extra) < _MOVED_STEP)
        if even or _fails_to_loom(shift, aligned, -extra / np.median(crossing.per_depth[lit]), lit):
            return found(Fault.OTHER_STEPS, steps)
    return ()


def _fails_to_loom(shift: np.ndarray, aligned: np.ndarray, growth: float, lit: np.ndarray) -> bool:
    """Whether the image of the `aligned` cells clearly does not grow by the share `growth` in each frame."""
    if aligned.sum() < max(_MIN_CELLS, lit.sum() / 4):
        return False
    places = np.argwhere(aligned)[:, ::-1] * CELL
    places, motion = places - np.median(places, axis=0), shift[aligned] - np.median(shift[aligned], axis=0)
    shown = np.sum(places * motion, axis=1) / (np.sum(places**2, axis=1) + CELL**2) / growth
    return bool(np.quantile(np.abs(shown), 0.75) < _NO_LOOMING)
