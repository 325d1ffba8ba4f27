"""Patterns as uint8 images with one value per mirror. One-bit patterns hold only 0 and 255."""

from collections.abc import Iterator

import cv2
import numpy as np

from rpsp_ros.calibration.board.plan import Plan
from rpsp_ros.core import InputError
from rpsp_ros.core.sequence import FRINGES, SPECKLE, UNIFORM

from .grid import Grid
from .pwm import pwm_tile


def scan_images(cycle: tuple[str, ...], period: float, grid: Grid, bits: int = 8) -> dict[str, np.ndarray]:
    """Each pattern of the cycle once, in order of first appearance."""
    if period > grid.size[0]:
        raise InputError(f"period is {period:g}, which is wider than the projector's {grid.size[0]} pixels")
    x, y = grid.coordinates()
    images = {}
    for name in dict.fromkeys(cycle):
        if name == UNIFORM:
            light = np.ones(x.shape)
        elif name == SPECKLE:
            light = _speckle(grid.size, period)[y, x]
        elif bits == 1:
            tile = pwm_tile(period, grid)
            light = tile[y % len(tile), (x - FRINGES.index(name) * int(period) // 4) % int(period)]
        else:
            light = 0.5 + 0.5 * np.cos(2 * np.pi * (x / period - FRINGES.index(name) / 4))
        images[name] = _grey(light)
    return images


def calibration_images(plan: Plan, grid: Grid, bits: int = 8) -> Iterator[np.ndarray]:
    """The frames of one pose. At one bit they are dithered, so that they run at the scan's exposure."""
    x, y = grid.coordinates()
    # Irrational steps give each row and column all thresholds. Error diffusion would move the fringes.
    thresholds = (x / grid.pitch * 2**0.5 + y * (5**0.5 - 1) / 2) % 1
    for pattern in plan.patterns():
        yield _grey(pattern[y, x] / 255 > thresholds) if bits == 1 else pattern[y, x]


def _grey(light: np.ndarray) -> np.ndarray:
    return np.rint(255.0 * light).astype(np.uint8)


def _speckle(size: tuple[int, int], period: float) -> np.ndarray:
    """Half-lit random blobs, just coarse enough to survive the defocus that one-bit fringes need."""
    noise = np.random.default_rng(0).standard_normal(size[::-1], dtype=np.float32)
    grain = float(np.clip(period / 16, 1, 8))
    return cv2.GaussianBlur(noise, (0, 0), grain) > cv2.GaussianBlur(noise, (0, 0), 3 * grain)
