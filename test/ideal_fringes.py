"""A small phase ramp, and the fringes that show it."""

import numpy as np

from rpsp_ros.core.geometry.cells import BORDER
from rpsp_ros.core.kernels.buffers import read_only
from rpsp_ros.core.results import LEVELS_PER_GREY

Y, X = np.indices((32, 48))
PHASE = 0.33 * X + 0.05 * Y
INSIDE = np.s_[..., BORDER:-BORDER, BORDER:-BORDER]


def fringes(count, rate=0.0, first=0, direction=1, noise=0.0, amplitude=60.0):
    t = (np.arange(count) - (count - 1) / 2)[:, None, None]
    shifts = (first + direction * np.arange(count))[:, None, None] * np.pi / 2
    grey = 100 + amplitude * np.cos(PHASE + rate * t - shifts)
    grey += noise * np.random.default_rng(0).standard_normal(grey.shape)
    return read_only(np.rint(grey * LEVELS_PER_GREY).astype(np.uint16))
