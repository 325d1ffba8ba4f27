"""One window of fringes, resampled so that its texture stands still, and in steady light."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.alignment.flicker.fit import fit_flicker, flickers, no_flicker
from rpsp_ros.core.alignment.flicker.removal import Flicker, remove_flicker
from rpsp_ros.core.alignment.flicker.tiles import TILE, read_cells, regress
from rpsp_ros.core.alignment.flow import FlowEstimator
from rpsp_ros.core.alignment.warp import warp, warp_at
from rpsp_ros.core.alignment.working_images import WorkingImages
from rpsp_ros.core.geometry.cell_maps import moves
from rpsp_ros.core.geometry.cells import CELL, MARGIN
from rpsp_ros.core.memory import Slot, needs_flow
from rpsp_ros.core.model.clipped import NOTABLE_CLIPPING
from rpsp_ros.core.model.crossing import crossing
from rpsp_ros.core.model.fringe_model import fringe_table
from rpsp_ros.core.model.gamma import harmonics, shown_gamma
from rpsp_ros.core.model.repeat import find_repeat
from rpsp_ros.core.model.upright import Upright
from rpsp_ros.core.patterns.pattern import UNIFORM
from rpsp_ros.core.results import View
from rpsp_ros.core.sequence import FRINGES, set_start
from rpsp_ros.core.settings import Settings

from .consensus import MIN_REGION, differ, main_motion, mended_flow
from .earlier import Earlier, RoomLight
from .fast_motion import FAST_RATE, MIN_FAST_CELLS, NEEDS_TRACKING, outrun, plain_cells, track
from .motion_search import Alignment, Guess, Lighting, align_cells

_ROUGH_FLICKER = 0.04  # share of the room light; a last step this small leaves too little to mislead a search
_ROUGH_TILES = 128  # enough for that
_FINE_FLICKER = 0.015  # share of the room light; a last step this small leaves less than the noise


class _Recorded(NamedTuple):
    fringes: np.ndarray  # working images
    uniforms: list[np.ndarray]  # as recorded, before and after the fringes; or none
    first_index: int  # of the frame set
    clipped: bool


_Aligned = tuple[View, Alignment, RoomLight | None]


class WindowAligner:
    """Aligns the fringes at these `places` of a frame set to their middle."""

    def __init__(self, turned: Upright, settings: Settings, images: WorkingImages, places: range) -> None:
        sequence, self._gamma = turned.sequence, turned.rig.known_projector.gamma
        self._floor, self._images = settings.modulation_floor, images
        self._places, self._sequence, self._earlier = places, sequence, Slot[Earlier]()
        self._crossing = crossing(turned.rig, images.camera, sequence)
        self._flow = FlowEstimator(settings) if settings.method == "rpsp" else None
        # What clips in the main window is better taken from a dimmer repeat than restored.
        repeat = find_repeat(sequence, settings.window)
        self._restores = repeat is None or repeat.places == places
        middle, start = (places[0] + places[-1]) / 2, set_start(sequence)
        uniforms = [
            place for place in range(len(sequence.cycle)) if sequence.pattern(start + place) == UNIFORM
        ]
        before, after = [p for p in uniforms if p < middle], [p for p in uniforms if p > middle]
        self._uniforms = [before[-1], after[0]] if before and after else []
        self._lags = np.array(self._uniforms, np.float32) - np.float32(middle)

    def align(self, images: list[np.ndarray], first_index: int) -> View:
        """From all of the primary camera's images in a frame set, which begins with frame `first_index`."""
        levels = self._images.levels("fringe levels", [images[place] for place in self._places])
        saturated = self._images.saturated_share(levels)
        first_step = FRINGES.index(self._sequence.pattern(first_index + self._places[0]).partition("@")[0])
        uniforms = [images[place] for place in self._uniforms]
        view = self._aligned(_Recorded(levels, uniforms, first_index, saturated > NOTABLE_CLIPPING))
        return replace(view, saturated_share=saturated, first_step=first_step)

    def load_rare_kernels(self) -> None:
        """Those that only bad light or fast motion reaches, so that the first such set need not wait."""
        if self._flow is None:
            return
        count, side = len(self._places), TILE * CELL
        fringes, cells = np.zeros((count, side, side), np.uint16), np.zeros((TILE, TILE, 2), np.float32)
        flicker = Flicker(np.zeros((TILE, TILE, count), np.float32), 1.0, 0.0, 1)
        regress(fringes, flicker, np.zeros((1, 2), np.int64))
        remove_flicker(fringes, fringe_table(count), flicker, cells[..., 0].copy())
        warp_at(
            np.zeros((1, side + 2 * MARGIN, side + 2 * MARGIN), np.float32), cells, cells[0, 0], fringes[:1]
        )

    def _aligned(self, recorded: _Recorded) -> View:
        levels, (height, width) = recorded.fringes, self._images.shape
        fringes = self._images.pool.take("fringes", (len(levels), height, width), np.uint16)
        if self._flow is None:
            rest = np.zeros((height // CELL, width // CELL, 2), np.float32)
            warp(levels, rest, np.ones(rest.shape[:2], bool), fringes)
            return View(fringes, rest, rest, gamma=self._gamma)
        if earlier := self._earlier.recall():
            view, found, room_light = self._as_earlier(self._flow, recorded, earlier, fringes)
            if earlier.holds(view, found):
                earlier.shift, earlier.room_light, earlier.first_index = (
                    view.shift,
                    room_light,
                    recorded.first_index,
                )
                return replace(view, gamma=earlier.gamma, flow=view.flow if needs_flow() else view.shift)
        gamma = shown_gamma(levels) if self._gamma == 1 else self._gamma
        guess = Guess(self._proposals(self._flow, recorded, gamma), self._lighting(recorded, gamma))
        view, found, room_light = self._in_any_light(recorded, guess, fringes)
        view = replace(view, gamma=gamma)
        self._earlier.keep(Earlier.of(view, found, room_light, recorded.first_index))
        return view
        gamma = shown_gamma(levels) if self._gamma == 1 else self._gamma
        guess = Guess(self._proposals(self._flow, recorded, gamma), self._lighting(recorded, gamma))
        view, found = self._in_any_light(recorded, guess, fringes)
        view = replace(view, gamma=gamma)
        self._earlier.keep(Earlier.of(view, found, recorded.first_index))
        return view

    def _proposals(self, flow: FlowEstimator, recorded: _Recorded, gamma: float) -> np.ndarray:
        uniforms = self._images.shrunk(recorded.uniforms, flow.shrink) if recorded.uniforms else None
        return flow.propose(recorded.fringes, gamma != 1, uniforms, float(np.diff(self._lags).sum()))

    def _lighting(self, recorded: _Recorded, gamma: float) -> Lighting:
        return Lighting(recorded.clipped, recorded.clipped and self._restores, harmonics(gamma))

    def _as_earlier(
        self, flow: FlowEstimator, recorded: _Recorded, earlier: Earlier, fringes: np.ndarray
    ) -> _Aligned:
        motion = earlier.motion_at(recorded.first_index)
        proposals = self._proposals(flow, recorded, earlier.gamma) if needs_flow() else motion[None]
        guess = Guess(proposals, self._lighting(recorded, earlier.gamma), earlier.noise, not needs_flow())
        if earlier.room_light is None:
            return self._in_any_light(recorded, guess, fringes)
        warp(recorded.fringes, motion, read_cells(motion.shape[:2]), fringes)
        return self._steady(recorded, guess, fringes, earlier.room_light)

    def _in_any_light(self, recorded: _Recorded, guess: Guess, fringes: np.ndarray) -> _Aligned:
        view, found = self._resample(recorded, guess, fringes)
        if flickers(fringes, fast=bool(view.tracked.any())):
            return self._steady(recorded, guess, fringes, None)
        return view, found, None

    def _resample(self, recorded: _Recorded, guess: Guess, fringes: np.ndarray) -> tuple[View, Alignment]:
        """Where a fast body leaves many cells to other motions, a second search proposes its own to all."""

        def searched(candidates: np.ndarray, flow: np.ndarray) -> tuple[View, Alignment]:
            found = align_cells(recorded.fringes, guess._replace(proposals=candidates), self._floor, fringes)
            window = View(fringes, mended_flow(flow, guess.proposals[-1], found.shift), found.shift)
            return self._track(recorded, window), found

        window, found = searched(guess.proposals, guess.proposals[0])
        if not window.tracked.any():
            return window, found
        certain = window.tracked & ~differ(found.shift, window.shift)
        if np.count_nonzero(certain) < MIN_REGION:
            return window, found
        main = main_motion(window.shift, certain)
        if np.count_nonzero(moves(window.shift) & differ(window.shift, main)) < MIN_REGION:
            return window, found
        return searched(np.stack([main, window.shift]), window.flow)

    def _track(self, recorded: _Recorded, window: View) -> View:
        """Where surfaces cross the fringes fast, their motion is taken from the uniform frames."""
        rate = np.abs(self._crossing.rate(window.shift))
        if (
            self._flow is None
            or not recorded.uniforms
            or np.count_nonzero(rate > NEEDS_TRACKING) < MIN_FAST_CELLS
        ):
            return window
        uniforms, lags = (
            self._images.pool.take("uniforms", (2, *window.frames.shape[1:]), np.uint16),
            self._lags,
        )
        levels = self._images.levels("uniform levels", recorded.uniforms)
        # Without a print, the search has only followed the fringes, and there is no ghost to take out.
        plain = plain_cells(levels[0]) & plain_cells(levels[1])
        shift = window.shift * ~plain[..., None]
        motion, borne_out = track(self._flow, levels, lags, shift, (rate > FAST_RATE) & ~plain, uniforms)
        tracked = borne_out & ~plain & (np.abs(self._crossing.rate(motion)) > FAST_RATE)
        tracked &= ~outrun(window.flow, motion, tracked)
        flow, shift = (np.where(tracked[..., None], motion, old) for old in (window.flow, shift))
        warp(recorded.fringes, shift, tracked | plain, window.frames)
        return replace(window, flow=flow, shift=shift, tracked=tracked, uniforms=uniforms, uniform_lags=lags)

    def _steady(
        self, recorded: _Recorded, guess: Guess, fringes: np.ndarray, earlier: RoomLight | None
    ) -> _Aligned:
        """Takes the flicker out of `fringes`. It misled the search, so the motion is found anew."""
        table, shares = fringe_table(len(fringes)), np.empty(guess.proposals.shape[1:3], np.float32)
        start = earlier and no_flicker(fringes, earlier.mean_per_amplitude)._replace(black=earlier.black)
        rough = fit_flicker(fringes, _ROUGH_FLICKER, start, _ROUGH_TILES).flicker
        if earlier is None:
            remove_flicker(fringes, table, rough._replace(rounds=1), shares)
        waves = rough.waves * (earlier.shares if earlier else shares)[..., None]
        guess = guess._replace(lighting=guess.lighting._replace(waves=waves, black=rough.black))
        # The uniform frames flicker too, so they can track nothing.
        window, found = self._resample(recorded._replace(uniforms=[]), guess, fringes)
        fit = fit_flicker(fringes, _FINE_FLICKER, rough)
        remove_flicker(fringes, table, fit.flicker, shares)
        view = replace(window, flicker=fit.strength, flicker_left=fit.left * np.abs(shares))
        return view, found, RoomLight(shares, fit.flicker.mean_per_amplitude, fit.flicker.black)
