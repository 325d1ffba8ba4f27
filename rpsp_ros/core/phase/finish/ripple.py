"""The ripple that harmonics leave in the phase of N steps: N waves in each period, and twice as many.

Over many periods the true phase takes all values equally often, so their histogram shows the ripple whatever
caused it: a gamma, a camera's response, or stripes that stay square.
"""

import math

import numpy as np

from rpsp_ros.core.geometry.cells import BORDER, pixels_at, scattered
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_math import sine, wrapped
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import LANES
from rpsp_ros.core.model.cell_fit import SURELY_LIT
from rpsp_ros.core.phase.finish.fit import INSIDE, MODULATION, PHASE, FringeFit, wrap

_SAMPLES = 8000  # pixels; they give the ripple of three steps to 0.005 radians
_SIGNIFICANT = 4.0  # standard errors
_FEWEST_PERIODS = 6  # across the lit pixels; a part of one is no ripple
_SECOND_DIFFERENCE = np.array([1, -2, 1], np.float32)
_FEWEST_BENDS = 200  # samples
_EDGE = 5.0  # times the median second difference; a larger one is the surface's own
_MOST_UNSEEN = 0.02  # share of the lit pixels that saturate; which of them do depends on their phase


@lean_kernel
def _subtract(phase: np.ndarray, steps: int, terms: np.ndarray) -> None:
    for y in range(BORDER, len(phase) - BORDER):
        for x in range(BORDER, phase.shape[1] - BORDER, LANES):
            measured = true = load(phase, (y, x))
            for multiple in range(len(terms)):
                true += terms[multiple, 0] * sine(measured * (steps * (multiple + 1)) - terms[multiple, 1])
            store(phase, (y, x), wrapped(true))


def remove_ripple(fit: FringeFit, steps: int, slope: float) -> None:
    """From the fit's phase, whose usual `slope` is in radians per pixel."""
    y, x = BORDER + scattered(_SAMPLES, *fit.maps[PHASE][INSIDE].shape).T
    amplitude = pixels_at(fit.maps[MODULATION], y, x)
    phases = pixels_at(fit.maps[PHASE], y, x)[amplitude > SURELY_LIT]
    periods = slope * math.sqrt(len(phases) / _SAMPLES * fit.maps[PHASE].size) / math.tau
    if periods < _FEWEST_PERIODS or np.isnan(amplitude).sum() > _MOST_UNSEEN * len(phases):
        return
    waves = steps * np.array([1, 2], np.float32)
    angles = waves[:, None] * phases
    crowding = np.cos(angles).mean(axis=1) + 1j * np.sin(angles).mean(axis=1)
    if abs(crowding[0]) > _SIGNIFICANT / math.sqrt(2 * len(phases)):
        _subtract(
            fit.maps[PHASE],
            steps,
            np.column_stack([2 * np.abs(crowding) / waves, np.angle(crowding)]).astype(np.float32),
        )


def remove_fine_ripple(fit: FringeFit, steps: int, slope: float) -> None:
    """What is too faint for the histogram still bends the phase back and forth, where a surface does not."""
    span = min(max(round(math.pi / (steps * slope + 1e-6)), 1), BORDER)  # pixels: half of the ripple's wave
    y, x = BORDER + scattered(_SAMPLES // 2, *fit.maps[PHASE][INSIDE].shape).T
    offsets = span * np.array([[-1], [0], [1]])
    y, x = np.hstack([y + offsets, y + 0 * offsets]), np.hstack([x + 0 * offsets, x + offsets])
    lit = (pixels_at(fit.maps[MODULATION], y, x) > 2 * SURELY_LIT).all(axis=0)
    phases = pixels_at(fit.maps[PHASE], y, x)[:, lit]
    bends = wrap(_SECOND_DIFFERENCE @ phases)
    if len(bends) < _FEWEST_BENDS:
        return
    scale = float(np.median(np.abs(bends)))
    smooth = np.abs(bends) < _EDGE * scale
    waves = np.array([_SECOND_DIFFERENCE @ wave(steps * phases[:, smooth]) for wave in (np.sin, np.cos)])
    power = np.square(waves).sum(axis=1) + 1
    ripple = complex(*(waves @ bends[smooth] / power))
    if abs(ripple) * math.sqrt(power.min()) > _SIGNIFICANT * 1.5 * scale:
        _subtract(fit.maps[PHASE], steps, np.array([[-abs(ripple), -np.angle(ripple)]], np.float32))


def load_ripple_kernel() -> None:
    _subtract(np.empty((0, 0), np.float32), 1, np.empty((0, 2), np.float32))
