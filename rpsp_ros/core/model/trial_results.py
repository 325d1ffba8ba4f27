"""Made-up results of the earlier stages, so that a later one can compile its kernels without theirs."""

import math

import numpy as np

from rpsp_ros.core.geometry.cells import CELL, grid_shape
from rpsp_ros.core.results import LEVELS_PER_GREY, PhaseMap, RecordedView, View
from rpsp_ros.core.settings import Settings

from .frame_choice import FrameChoice
from .layout import Layout
from .route import choose_route
from .upright import Upright

_PERIOD = 16  # pixels
_MEAN, _AMPLITUDE, _SIGMA = 100, 60, 0.01  # grey levels, and radians


def _wall(turned: Upright, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """Its phase (H, W), and zeros for its cells (h, w)."""
    height, width = grid_shape(turned.rig.primary.windowed(settings.roi, settings.binning))
    phase = np.arange(width, dtype=np.float32) / _PERIOD % 1 * math.tau - math.pi
    return np.tile(phase, (height, 1)), np.zeros((height // CELL, width // CELL), np.float32)


def trial_view(turned: Upright, settings: Settings) -> View:
    phase, cells = _wall(turned, settings)
    count = len(Layout(turned.sequence).places) if turned.sequence.coded else settings.window
    frames = _MEAN + _AMPLITUDE * np.cos(
        phase - np.arange(count, dtype=np.float32)[:, None, None] * math.pi / 2
    )
    rest = np.dstack([cells, cells])
    return View((frames * LEVELS_PER_GREY).astype(np.uint16), rest, rest, rate=cells, noise=_SIGMA)


def trial_phase_map(turned: Upright, settings: Settings) -> PhaseMap:
    """With the secondary camera's frames as recorded, which is how most cycles read them."""
    (phase, cells), secondary = _wall(turned, settings), turned.rig.secondary
    choice, rest = FrameChoice(turned, settings, choose_route(turned, settings)), np.dstack([cells, cells])
    layout, zeros = (
        Layout(turned.sequence) if turned.sequence.coded else None,
        np.zeros(phase.shape, np.uint8),
    )
    codes = np.ones((len(layout.coarse_groups) + len(layout.bits) if layout else 0, *phase.shape), np.uint8)
    second = None
    if secondary:
        second = RecordedView(np.zeros((len(choice.secondary), *secondary.size[::-1]), np.uint8))
    maps = (np.full_like(phase, _SIGMA), np.full_like(phase, _AMPLITUDE), zeros + _MEAN, zeros)
    return PhaseMap(phase, *maps, cells, rest, rest, codes, speckle=0 * phase, second=second)
