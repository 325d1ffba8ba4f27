"""Patterns as uint8 images with one value per mirror. One-bit patterns hold only 0 and 255."""

from collections.abc import Iterator

import cv2
import numpy as np

from rpsp_ros.calibration.board.plan import Plan
from rpsp_ros.core import InputError
from rpsp_ros.core.patterns.description import finest_period
from rpsp_ros.core.patterns.pattern import FRINGE, IGNORED, SPECKLE, Pattern, parse_code
from rpsp_ros.core.patterns.quarter_steps import short_names

from .grid import Grid
from .pwm import pwm_tile


def scan_images(cycle: tuple[str, ...], period: float, grid: Grid, bits: int = 8) -> dict[str, np.ndarray]:
    """Each pattern of the cycle once, in order of first appearance."""
    patterns = {code: parse_code(code, period) for code in cycle}
    finest = finest_period(patterns.values()) or period
    if finest > grid.size[0] and any(pattern.kind == FRINGE for pattern in patterns.values()):
        raise InputError(f"period is {finest:g}, which is wider than the projector's {grid.size[0]} pixels")
    if any(pattern.brightness > 1 for pattern in patterns.values()):
        raise InputError("a projector cannot show a brightness above 1; dim the other fringes instead")
    pulsed = short_names(list(patterns.values())) is not None  # pulse widths are solved for quarter steps
    return {code: _grey(_light(pattern, finest, grid, bits, pulsed)) for code, pattern in patterns.items()}


def _light(pattern: Pattern, finest: float, grid: Grid, bits: int, pulsed: bool) -> np.ndarray:
    x, y = grid.coordinates()
    if pattern.image is not None:
        return pattern.image[y, x] / 255 if bits == 8 else pattern.image[y, x] > 127
    if pattern.kind in (SPECKLE, IGNORED):
        return _speckle(grid.size, finest)[y, x]
    light = pattern.brightness * pattern.profile(np.arange(max(grid.size)))[y if pattern.rows else x]
    if bits == 8 or pattern.kind != FRINGE:
        return light
    quarters = pattern.shift / (np.pi / 2)
    if pattern.rows or pattern.brightness != 1 or not pulsed or abs(quarters - round(quarters)) > 1e-6:
        return _dithered(light, grid)
    tile, period = pwm_tile(pattern.period, grid), int(pattern.period)
    return tile[y % len(tile), (x - round(quarters) * period // 4) % period]


def _dithered(light: np.ndarray, grid: Grid) -> np.ndarray:
    x, y = grid.coordinates()
    # Irrational steps give each row and column all thresholds. Error diffusion would move the fringes.
    return light > (x / grid.pitch * 2**0.5 + y * (5**0.5 - 1) / 2) % 1


def calibration_images(plan: Plan, grid: Grid, bits: int = 8) -> Iterator[np.ndarray]:
    """The frames of one pose. At one bit they are dithered, so that they run at the scan's exposure."""
    x, y = grid.coordinates()
    for pattern in plan.patterns():
        yield _grey(_dithered(pattern[y, x] / 255, grid)) if bits == 1 else pattern[y, x]


def _grey(light: np.ndarray) -> np.ndarray:
    return np.rint(255.0 * light).astype(np.uint8)


def _speckle(size: tuple[int, int], period: float) -> np.ndarray:
    """Half-lit random blobs, just coarse enough to survive the defocus that one-bit fringes need."""
    noise = np.random.default_rng(0).standard_normal(size[::-1], dtype=np.float32)
    grain = float(np.clip(period / 16, 1, 8))
    return cv2.GaussianBlur(noise, (0, 0), grain) > cv2.GaussianBlur(noise, (0, 0), 3 * grain)
