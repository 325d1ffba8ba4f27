"""One-bit fringes by optimal pulse-width modulation: defocus turns them into sinusoids.

Four switching points in a quarter period set the fundamental and cancel harmonics 3, 5 and 7. Rounding them
to whole mirrors brings those back at a large share of the fundamental, so neighbouring rows each round in
their own way, chosen so that what they leave cancels.
"""

from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import fsolve

from rpsp_ros.core import InputError

from .grid import Grid

HARMONICS = np.array([1, 3, 5, 7])
FUNDAMENTAL = 0.8  # of half the step from black to white
TOLERANCE = 0.005  # what may be left of a harmonic, in the same unit
MAX_ROWS = 16
KEPT = 150  # candidates at each step of the search
MIN_MIRRORS, MAX_MIRRORS = 28, 256  # in a period; with fewer, the pulses are narrower than a mirror


def switching_angles(crest: int) -> np.ndarray:
    """Radians from the crest at which the level changes, in a wave whose crest is white (1) or black (-1)."""

    def miss(angles: np.ndarray) -> np.ndarray:
        edges = np.sin(np.outer(HARMONICS, angles)) @ [2, -2, 2, -2] + np.sin(HARMONICS * np.pi / 2)
        return crest * 4 / np.pi * edges / HARMONICS - [FUNDAMENTAL, 0, 0, 0]

    return fsolve(miss, np.radians([20, 26, 57, 69] if crest > 0 else [3, 40, 48, 75]))


@cache
def pwm_tile(period: float, grid: Grid) -> np.ndarray:
    """(rows, period) booleans, symmetric about the crest at x = 0 so that the phase is exact in each row."""
    if period % (4 * grid.pitch) or not MIN_MIRRORS <= period / grid.pitch <= MAX_MIRRORS:
        raise InputError(
            f"period is {period:g}; one-bit fringes need a multiple of {4 * grid.pitch} "
            f"from {MIN_MIRRORS * grid.pitch} to {MAX_MIRRORS * grid.pitch}"
        )
    period = int(period)
    (even, even_left), (odd, odd_left) = (_best_rows(period, grid.pitch, row % grid.pitch) for row in (0, 1))
    blocks, left = _best_stacks(even, even_left, odd, odd_left)
    while True:
        blocks, left = _best_stacks(blocks, left, blocks, left)
        if np.abs(left[0]).max() <= TOLERANCE or blocks.shape[1] >= MAX_ROWS:
            break
    tile = blocks[0] > 0
    # A mirror on a zero crossing should be half lit.
    tile[:, [period // 4, 3 * period // 4]] = (np.arange(len(tile)) // grid.pitch % 2 == 0)[:, None]
    return tile


def _best_stacks(
    upper: np.ndarray, upper_left: np.ndarray, lower: np.ndarray, lower_left: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The blocks of rows, one upper on one lower, that leave the least; best first and all different."""
    left = (upper_left[:, None] + lower_left[None]).reshape(-1, len(HARMONICS) - 1) / 2
    # What differs between the two halves shows as stripes, though defocus hides most of it.
    stripes = np.linalg.norm(upper_left[:, None] - lower_left[None], axis=-1).ravel()
    order = np.argsort(np.hypot(np.linalg.norm(left, axis=1), 0.01 * stripes).round(9), kind="stable")
    distinct = np.unique(left[order].round(6) + 0.0, axis=0, return_index=True)[1]
    best = order[np.sort(distinct)[:KEPT]]
    return np.concatenate([upper[best // len(lower)], lower[best % len(lower)]], axis=1), left[best]


def _best_rows(period: int, pitch: int, first: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows of +1 and -1 near the ideal one, and the harmonics 3, 5 and 7 that their mirrors leave."""
    x = np.arange(period)
    from_crest = np.minimum(x, period - x)
    sign = np.sign(period // 4 - from_crest)
    from_peak = np.minimum(from_crest, period // 2 - from_crest)
    moves = pitch * np.array(list(product(range(-3, 4), repeat=4)))
    waves = []
    for crest in (1, -1):
        edges = switching_angles(crest) * period / (2 * np.pi) + moves
        waves.append(crest * sign * (-1) ** (from_peak > edges[:, :, None]).sum(axis=1))
    rows = np.unique(np.concatenate(waves) * (x % pitch == first), axis=0)
    spectrum = rows @ np.cos(2 * np.pi * np.outer(x, HARMONICS) / period) * 2 * pitch / period
    strong = np.flatnonzero(np.abs(spectrum[:, 0] - FUNDAMENTAL - 0.07) < 0.2)
    best = strong[np.argsort((spectrum[strong, 1:] ** 2).sum(axis=1).round(9), kind="stable")[:KEPT]]
    return rows[best, None], spectrum[best, 1:]
