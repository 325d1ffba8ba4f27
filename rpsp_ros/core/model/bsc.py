"""Binomial self-compensation as published: I-BSC, P-BSC, and four-step as their order 0."""

import math

import numpy as np

from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_math import arctan2, wrapped
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import LANES, maximum, minimum, spread, sqrt, where
from rpsp_ros.core.results import LEVELS_PER_GREY, NO_LEVEL


def binomial(order: int) -> np.ndarray:
    """Binomial coefficients that sum to 1."""
    return np.array([math.comb(order, k) for k in range(order + 1)]) / 2.0**order


def frame_weights(order: int) -> np.ndarray:
    """What I-BSC gives each of its order + 4 frames: 1 5 11 15 15 11 5 1 for order 4, scaled to sum to 1."""
    return np.convolve(binomial(order), np.full(4, 0.25))


def ibsc_filters(order: int, first_step: int, direction: int = 1) -> np.ndarray:
    """Rows (3, order + 4) that turn fringes from F`first_step` on into B cos, B sin and the mean A."""
    shifts = (first_step + direction * np.arange(order + 4)) * math.pi / 2
    terms = np.stack([2 * np.cos(shifts).round(), 2 * np.sin(shifts).round(), np.ones(order + 4)])
    return (terms * frame_weights(order)).astype(np.float32)


def pbsc_filters(order: int, first_step: int, direction: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The filters of each successive four-step window, and the windows' weights."""
    windows = [ibsc_filters(0, first_step + direction * start, direction) for start in range(order + 1)]
    return np.stack(windows), binomial(order).astype(np.float32)


@lean_kernel
def ibsc(
    fringes: np.ndarray, filters: np.ndarray, phase: np.ndarray, modulation: np.ndarray, intensity: np.ndarray
) -> None:
    """Phase, modulation and mean of (N, H, W) uint16 levels, with W a multiple of 8."""
    count, height, width = fringes.shape
    for y in range(height):
        for x in range(0, width, LANES):
            cosine, sine, mean, peak = spread(0), spread(0), spread(0), spread(0)
            for n in range(count):
                level = load(fringes, (n, y, x))
                cosine += filters[0, n] * level
                sine += filters[1, n] * level
                mean += filters[2, n] * level
                peak = maximum(peak, level)
            usable = peak < NO_LEVEL
            amplitude = sqrt(cosine * cosine + sine * sine) * (1 / LEVELS_PER_GREY)
            store(phase, (y, x), where(usable, arctan2(sine, cosine), math.nan))
            store(modulation, (y, x), where(usable, amplitude, math.nan))
            store(intensity, (y, x), minimum(mean * (1 / LEVELS_PER_GREY) + 0.5, 255))


@lean_kernel
def pbsc(fringes: np.ndarray, four_step: np.ndarray, weights: np.ndarray, phase: np.ndarray) -> None:
    """The weighted mean of successive four-step phases. The filters and weights are `pbsc_filters`."""
    _, height, width = fringes.shape
    for y in range(height):
        for x in range(0, width, LANES):
            running, mean = spread(0), spread(0)
            for k in range(len(weights)):
                cosine, sine = spread(0), spread(0)
                for n in range(4):
                    level = load(fringes, (k + n, y, x))
                    cosine += four_step[k, 0, n] * level
                    sine += four_step[k, 1, n] * level
                running += wrapped(arctan2(sine, cosine) - running)
                mean += weights[k] * running
            store(phase, (y, x), wrapped(mean))
