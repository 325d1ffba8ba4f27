"""What the fit says of frames that cannot give a cloud, and of pixels that give no point."""

import math

import numpy as np

from rpsp_ros.core.geometry.cells import CELL, CELL_CENTRES
from rpsp_ros.core.loss_report import NO_PHASE, is_much, loss_sentence
from rpsp_ros.core.model.crossing import Crossing
from rpsp_ros.core.model.fringe_model import MAX_RATE
from rpsp_ros.core.results import AlignedFrames

_MOSTLY_BACKWARDS = 0.5  # share of the lit cells; no local motion explains that many
_MOSTLY_LOST = 0.8  # share of the lit cells; the rest are then more likely aliased than slow
_NOTABLY_LOST = 0.05  # share of the lit cells; the rims of fast things stay under it
_SAFE_RATE = 1.0  # radians per frame, which needs neither uniform frames nor a print to follow
_OTHER_STEPS = (3, 5, 6, 8, 12)  # the usual numbers of steps in a period, but four
_SAME_STEP = 0.015  # radians per frame; noise stays within it, and real motion varies more across a scene
_MOVED_STEP = 0.15  # radians per frame that slow motion in depth may add to another number of steps
_MOSTLY_OTHER = 0.7  # share of the lit cells
_MIN_CELLS = 50  # fewer show neither that the rate is even nor how the image grows
_NO_LOOMING = 0.3  # share of the growth that motion in depth must give the image
_WEAK = 5.0  # grey levels of modulation; below it, noise is what drops a pixel
_STRONG_FLICKER = 0.5  # share of the fringes' amplitude; beyond it, the removal begins to fail
_BY_EXAMPLE = "name the images that the projector showed with `patterns: FOLDER`"


def direction_problem(backwards: np.ndarray, lit: np.ndarray, moving: np.ndarray) -> str:
    if (backwards & lit & ~moving).sum() > _MOSTLY_BACKWARDS * lit.sum():
        return (
            "the fringes run the wrong way: `cycle` reverses their shift direction, or the scene moves far "
            "too fast. The frames cannot tell which fringe comes first, and a wrong guess moves the cloud by "
            f"centimetres, so {_BY_EXAMPLE}"
        )
    return ""


def speed_problem(lost: np.ndarray, lit: np.ndarray) -> str:
    if (lost & lit).sum() > _MOSTLY_LOST * lit.sum():
        return "the scene moves beyond the method's speed limit"
    return ""


def period_advice(rate: np.ndarray, lost: np.ndarray, lit: np.ndarray, period: float) -> str:
    """`rate` is the one that the flow predicts. It falls as the period grows."""
    outrun = lost & lit & (np.abs(rate) > MAX_RATE)
    if outrun.sum() <= _NOTABLY_LOST * lit.sum():
        return ""
    needed = math.ceil(period * np.quantile(np.abs(rate[lit]), 1 - _NOTABLY_LOST) / _SAFE_RATE)
    return (
        "part of the scene moves at a speed at which the fringes seem to stand still on it or to flip; "
        f"a period of {needed} projector pixels or more avoids that"
    )


def step_problem(
    rate: np.ndarray, lit: np.ndarray, shift: np.ndarray, crossing: Crossing, direction: int
) -> str:
    """Another number of steps looks like motion in depth, but is the same everywhere and enlarges nothing."""
    if lit.sum() < _MIN_CELLS:
        return ""
    in_depth = rate - crossing.rate(shift)
    typical = float(np.sort(sample := in_depth[lit][::8])[len(sample) // 2])
    for steps in _OTHER_STEPS:
        extra = direction * (math.pi / 2 - math.tau / steps)
        if abs(typical - extra) > _MOVED_STEP:
            continue
        even = np.mean(np.abs(rate[lit] - extra) < _SAME_STEP) > _MOSTLY_OTHER
        aligned = lit & shift.any(axis=-1) & (np.abs(in_depth - extra) < _MOVED_STEP)
        if even or _fails_to_loom(shift, aligned, -extra / np.median(crossing.per_depth[lit]), lit):
            return (
                f"the fringes repeat every {steps} frames, and `cycle` says every 4; {_BY_EXAMPLE}, or write "
                f"`fringes steps={steps}` in `cycle`"
            )
    return ""


def _fails_to_loom(shift: np.ndarray, aligned: np.ndarray, growth: float, lit: np.ndarray) -> bool:
    """Whether the image of the `aligned` cells clearly does not grow by the share `growth` in each frame."""
    if aligned.sum() < max(_MIN_CELLS, lit.sum() / 4):
        return False
    places = np.argwhere(aligned)[:, ::-1] * CELL
    places, motion = places - np.median(places, axis=0), shift[aligned] - np.median(shift[aligned], axis=0)
    found = np.sum(places * motion, axis=1) / (np.sum(places**2, axis=1) + CELL**2) / growth
    return bool(np.quantile(np.abs(found), 0.75) < _NO_LOOMING)


def loss_warning(
    aligned: AlignedFrames,
    phase: np.ndarray,
    modulation: np.ndarray,
    lit: np.ndarray,
    lost: np.ndarray,
    floor: float,
) -> str:
    """The main cause, where much of the lit scene gets no phase. Speed and saturation have their shares."""
    amplitude = modulation[CELL_CENTRES]
    dropped = lit & np.isnan(phase[CELL_CENTRES]) & np.isfinite(amplitude)
    if aligned.flicker > _STRONG_FLICKER and is_much(dropped, lit):
        cause = "the room's light flickers too strongly; shade the scene, or brighten the projector"
    elif not is_much(dropped := dropped & ~lost, lit):
        return ""
    elif np.mean(amplitude[dropped] <= floor) > 0.5 and floor > 1:
        cause = "their fringes are weaker than min_modulation; expose longer, or lower it"
    elif np.mean(amplitude[dropped] < _WEAK) > 0.5:
        cause = "they are too dark; expose longer, or brighten the projector"
    else:
        cause = NO_PHASE
    return loss_sentence(dropped, lit, cause)
