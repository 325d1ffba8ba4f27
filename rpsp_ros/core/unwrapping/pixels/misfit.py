"""How well the second view agrees with single pixels at a fringe order.

Each view's speckle is scaled by its own fringes to run from -1 to 1, so neither texture nor gloss matters.
A misfit is a mean square in units of its tolerance: under 1 for the right order, and mostly far over else.
"""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.kernels.buffers import read_only
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import TURN, bilinear, sine
from rpsp_ros.core.kernels.lane_memory import gather, load, store
from rpsp_ros.core.kernels.simd import LANES, Lanes, any_lane, is_number, minimum, sqrt, where
from rpsp_ros.core.matching.secondary_fringes import SecondaryFringes, compare_phase
from rpsp_ros.core.matching.views import (
    PERIODS,
    VALUE,
    WHITE_AMPLITUDE,
    Views,
    locate,
    new_scratch,
    prepare_speckle,
)
from rpsp_ros.core.patches.labelling import SAMPLES

_SPECKLE_TOLERANCE = 0.35  # amplitudes; a third of a pixel's error in the motion gives this at a grain's edge
_TOLERANCE_PER_CONTRAST = 0.7  # times the speckle's deviation; unrelated speckle then has a misfit of 2 to 4
_PHASE_TOLERANCE = 0.25  # radians; blur bends the secondary's phase this much near a rim
_GAIN_TOLERANCE = 0.4  # of (a - b) / (a + b), for the two modulations: a ratio of 2.3, as gloss can give
MAX_MISFIT = 4.0  # caps the say of one pixel in its neighbourhood


class Witness(NamedTuple):
    """The second view and its fringes.

    A projector has NO_FRINGES, and so has a camera that gives a fringe vector.
    """

    later: Views  # whose `mean` is set, so that the primary's speckle comes without texture
    now: Views
    fringes: SecondaryFringes
    gain: float  # of the second view's levels over the primary camera's
    # The primary camera's speckle is the offset plus the contrast times the second view's, to within a
    # tolerance.
    offset: float = 0.0
    contrast: float = 1.0
    tolerance: float = _SPECKLE_TOLERANCE
    phase_offset: float = 0.0  # radians by which the second view's fringe vector usually leads, if it has one


def witness(views: Views, intensity: np.ndarray, fringes: SecondaryFringes, gain: float) -> Witness:
    later = views._replace(mean=read_only(intensity[None]))
    return Witness(later, later.at_stamp(), fringes, gain)


@lean_kernel
def _speckle_pairs(
    views: Views, samples: np.ndarray, orders: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    for patch in range(len(samples)):
        prepare_speckle(views, samples[patch], scratch)
        for start in range(0, SAMPLES, LANES):
            x, y, _ = locate(views, scratch, orders[patch], start)
            store(out, (0, patch, start), load(scratch, (VALUE, start)) * (1 / WHITE_AMPLITUDE) - 1)
            store(out, (1, patch, start), bilinear(views.second, 0, x, y) * (1 / WHITE_AMPLITUDE) - 1)


def as_shown(witness: Witness, samples: np.ndarray, orders: np.ndarray) -> Witness:
    """A projector's speckle as the camera sees it on patches whose `orders` are known.

    Real optics weaken its contrast, and its image need not span the same levels as the fringes.
    """
    pairs = np.empty((2, len(samples), SAMPLES), np.float32)
    _speckle_pairs(
        witness.later, np.ascontiguousarray(samples), orders.astype(np.float32), new_scratch(), pairs
    )
    ours, theirs = pairs[:, np.isfinite(pairs).all(axis=0)]
    if len(ours) < SAMPLES or not theirs.std():
        return witness
    contrast = float(np.mean((ours - ours.mean()) * (theirs - theirs.mean())) / theirs.var())
    offset = float(ours.mean() - contrast * theirs.mean())
    return witness._replace(
        offset=offset, contrast=contrast, tolerance=max(_TOLERANCE_PER_CONTRAST * float(ours.std()), 0.05)
    )


@inlined
def _square(difference: Lanes, tolerance: float) -> Lanes:
    return difference * difference * (1 / tolerance**2)


@inlined
def _fringe_misfit(witness: Witness, samples: np.ndarray, real: Lanes, theirs: Lanes, start: int) -> Lanes:
    """From the second view's amplitude, and its part that is in phase with the pixel."""
    own = gather(witness.now.modulation, (0, 0, 0), load(samples, (1, start)), load(samples, (0, start)))
    gain = (theirs - witness.gain * own) / (theirs + witness.gain * own)
    return (1 - real / theirs) * (2 / _PHASE_TOLERANCE**2) + _square(gain, _GAIN_TOLERANCE)


@inlined
def _misfit(witness: Witness, samples: np.ndarray, scratch: np.ndarray, order: float, start: int) -> Lanes:
    """`scratch` is prepared for the speckle frame, and then for the stamp."""
    later_x, later_y, _ = locate(witness.later, scratch[0], order, start)
    if len(witness.later.second) == 2:
        cosine, sinus = (
            bilinear(witness.later.second, 0, later_x, later_y),
            bilinear(witness.later.second, 1, later_x, later_y),
        )
        angle = TURN * load(samples, (2, start)) + witness.phase_offset
        real = cosine * sine(angle + math.pi / 2) + sinus * sine(angle)
        return _fringe_misfit(witness, samples, real, sqrt(cosine * cosine + sinus * sinus), start)
    ours = load(scratch[0], (VALUE, start)) * (1 / WHITE_AMPLITUDE) - 1
    level = bilinear(witness.later.second, 0, later_x, later_y)
    if not witness.fringes.frames.shape[1]:
        return _square(
            ours - witness.offset - witness.contrast * (level * (1 / WHITE_AMPLITUDE) - 1), witness.tolerance
        )
    x, y, _ = locate(witness.now, scratch[1], order, start)
    now, later = (x, y, load(samples, (2, start))), (later_x, later_y, load(scratch[0], (PERIODS, start)))
    real, imaginary, mean = compare_phase(witness.fringes, now, later)
    theirs = sqrt(real * real + imaginary * imaginary)
    return _square(ours - (level - mean) / theirs, _SPECKLE_TOLERANCE) + _fringe_misfit(
        witness, samples, real, theirs, start
    )


@lean_kernel
def _misfits(
    witness: Witness, samples: np.ndarray, orders: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    for group in range(len(samples)):
        prepare_speckle(witness.later, samples[group], scratch[0])
        if witness.fringes.frames.shape[1]:
            prepare_speckle(witness.now, samples[group], scratch[1])
        for slot in range(orders.shape[1]):
            for start in range(0, SAMPLES, LANES):
                periods = load(samples[group], (2, start)) + orders[group, slot]
                misfit = periods
                if any_lane(is_number(periods)):
                    misfit = _misfit(witness, samples[group], scratch, orders[group, slot], start)
                    misfit = where(is_number(periods), minimum(misfit, MAX_MISFIT), math.nan)
                store(out, (group, slot, start), misfit)


def misfits(witness: Witness, samples: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """(N, M, SAMPLES) for samples (N, 3, SAMPLES) at orders (N, M); NaN where the phase or the order is."""
    out, scratch = np.empty((*orders.shape, SAMPLES), np.float32), new_scratch(2)
    _misfits(witness, np.ascontiguousarray(samples), np.ascontiguousarray(orders, np.float32), scratch, out)
    return out
