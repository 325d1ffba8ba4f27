"""One window of fringes, resampled so that its texture stands still, and in steady light."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.alignment.flicker.fit import fit_flicker, flickers
from rpsp_ros.core.alignment.flicker.removal import remove_flicker
from rpsp_ros.core.alignment.flow import FlowEstimator
from rpsp_ros.core.alignment.warm_up import load_rare_kernels
from rpsp_ros.core.alignment.warp import warp
from rpsp_ros.core.geometry.cell_maps import moves
from rpsp_ros.core.geometry.cells import CELL, MARGIN
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.model.clipped import NOTABLE_CLIPPING
from rpsp_ros.core.model.crossing import Crossing
from rpsp_ros.core.model.fringe_model import fringe_table
from rpsp_ros.core.phase.quarter_steps.aliasing import outrun
from rpsp_ros.core.results import empty
from rpsp_ros.core.settings import Settings

from .consensus import MIN_REGION, differ, main_motion, mended_flow
from .fast_motion import FAST_RATE, MIN_FAST_CELLS, NEEDS_TRACKING, plain_cells, track
from .motion_search import Lighting, align_cells

_ROUGH_FLICKER = 0.04  # share of the room light; a last step this small leaves too little to mislead a search
_ROUGH_TILES = 128  # enough for that
_FINE_FLICKER = 0.015  # share of the room light; a last step this small leaves less than the noise


class Uniforms(NamedTuple):
    """The uniform frames before and after the fringes. They are read only as far as they are needed."""

    lags: np.ndarray  # frames from the fringes' middle
    shrunk: Callable[[int], np.ndarray]  # uint8, with this many pixels each way in one
    levels: Callable[[], np.ndarray]


class Recorded(NamedTuple):
    fringes: np.ndarray  # working images, with a margin
    uniforms: Uniforms | None
    saturated_share: float


class Window(NamedTuple):
    """The fields of AlignedFrames that belong to one window."""

    fringes: np.ndarray
    flow: np.ndarray
    shift: np.ndarray
    flicker: float = 0.0
    flicker_left: np.ndarray = empty()
    tracked: np.ndarray = empty()
    uniforms: np.ndarray = empty()
    uniform_lags: np.ndarray = empty()


class WindowAligner:
    def __init__(self, settings: Settings, crossing: Crossing, pool: BufferPool) -> None:
        self._floor, self._crossing, self._pool = settings.modulation_floor, crossing, pool
        self._flow = FlowEstimator(settings) if settings.method == "rpsp" else None

    def align(self, recorded: Recorded, restore: bool = True) -> Window:
        """With `restore`, the search fills in saturated samples. Without, it leaves their pixels out."""
        levels = recorded.fringes
        height, width = (side - 2 * MARGIN for side in levels.shape[1:])
        fringes = self._pool.take("fringes", (len(levels), height, width), np.uint16)
        if self._flow is None:
            rest = np.zeros((height // CELL, width // CELL, 2), np.float32)
            warp(levels, rest, np.ones(rest.shape[:2], bool), fringes)
            return Window(fringes, rest, rest)
        if not (levels[0, ::CELL, ::CELL] > 0).any():  # as in the blank set that warms a stage up
            load_rare_kernels(len(levels))
        if recorded.uniforms is None:
            proposals = self._flow.propose(levels)
        else:
            span = float(recorded.uniforms.lags[1] - recorded.uniforms.lags[0])
            proposals = self._flow.propose(levels, recorded.uniforms.shrunk(self._flow.shrink), span)
        clipped = recorded.saturated_share > NOTABLE_CLIPPING
        lighting = Lighting(clipped=clipped, restore=clipped and restore)
        window = self._resample(recorded, proposals, lighting, fringes)
        if flickers(fringes, fast=bool(window.tracked.any())):
            return self._steady(recorded, proposals, lighting, fringes)
        return window

    def _resample(
        self, recorded: Recorded, proposals: np.ndarray, lighting: Lighting, fringes: np.ndarray
    ) -> Window:
        """Where a fast body leaves many cells to other motions, a second search proposes its own to all."""

        def searched(candidates: np.ndarray, flow: np.ndarray) -> tuple[Window, np.ndarray]:
            shift = align_cells(recorded.fringes, candidates, self._floor, lighting, fringes)
            window = Window(fringes, mended_flow(flow, proposals[-1], shift), shift)
            return self._track(recorded, window), shift

        window, shift = searched(proposals, proposals[0])
        if not window.tracked.any():
            return window
        certain = window.tracked & ~differ(shift, window.shift)
        if np.count_nonzero(certain) < MIN_REGION:
            return window
        main = main_motion(window.shift, certain)
        if np.count_nonzero(moves(window.shift) & differ(window.shift, main)) < MIN_REGION:
            return window
        return searched(np.stack([main, window.shift]), window.flow)[0]

    def _track(self, recorded: Recorded, window: Window) -> Window:
        """Where surfaces cross the fringes fast, their motion is taken from the uniform frames."""
        rate = np.abs(self._crossing.rate(window.shift))
        if (
            self._flow is None
            or recorded.uniforms is None
            or np.count_nonzero(rate > NEEDS_TRACKING) < MIN_FAST_CELLS
        ):
            return window
        uniforms, lags = (
            self._pool.take("uniforms", (2, *window.fringes.shape[1:]), np.uint16),
            recorded.uniforms.lags,
        )
        levels = recorded.uniforms.levels()
        # Without a print, the search has only followed the fringes, and there is no ghost to take out.
        plain = plain_cells(levels[0]) & plain_cells(levels[1])
        shift = window.shift * ~plain[..., None]
        motion, borne_out = track(self._flow, levels, lags, shift, (rate > FAST_RATE) & ~plain, uniforms)
        tracked = borne_out & ~plain & (np.abs(self._crossing.rate(motion)) > FAST_RATE)
        tracked &= ~outrun(window.flow, motion, tracked)
        flow, shift = (np.where(tracked[..., None], motion, old) for old in (window.flow, shift))
        warp(recorded.fringes, shift, tracked | plain, window.fringes)
        return window._replace(flow=flow, shift=shift, tracked=tracked, uniforms=uniforms, uniform_lags=lags)

    def _steady(
        self, recorded: Recorded, proposals: np.ndarray, lighting: Lighting, fringes: np.ndarray
    ) -> Window:
        """Takes the flicker out of `fringes`. It misled the search, so the motion is found anew."""
        table, ratios = fringe_table(len(fringes)), np.empty(proposals.shape[1:3], np.float32)
        rough = fit_flicker(fringes, _ROUGH_FLICKER, most_tiles=_ROUGH_TILES).flicker
        remove_flicker(fringes, table, rough._replace(rounds=1), ratios)
        lighting = lighting._replace(waves=rough.waves * ratios[..., None], black=rough.black)
        # The uniform frames flicker too, so they can track nothing.
        window = self._resample(recorded._replace(uniforms=None), proposals, lighting, fringes)
        fit = fit_flicker(fringes, _FINE_FLICKER, rough)
        remove_flicker(fringes, table, fit.flicker, ratios)
        return window._replace(flicker=fit.strength, flicker_left=fit.left * np.abs(ratios))
