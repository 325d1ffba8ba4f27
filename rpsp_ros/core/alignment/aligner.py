"""The first stage: a frame set to fringes in which the texture stands still."""

import numpy as np

from rpsp_ros.core.frames import FrameGrouper, FrameSet, middle_stamp
from rpsp_ros.core.geometry.cells import CELL, MARGIN, grid_shape
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.phase.clipped import NOTABLE_CLIPPING
from rpsp_ros.core.phase.fringe_model import fringe_table
from rpsp_ros.core.results import AlignedFrames
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.sequence import FRINGES, UNIFORM, Sequence, fringe_window, set_start
from rpsp_ros.core.settings import Settings
from rpsp_ros.core.unwrapping.frame_choice import FrameChoice

from .checks import check_frame_set
from .continuity import out_of_step
from .flicker import remove_flicker
from .flicker_fit import fit_flicker, flickers
from .flow import FlowEstimator
from .levels import LevelReader
from .motion_search import Lighting, find_shifts
from .warp import count_usable, warp

_ROUGH_FLICKER = (
    0.04  # share of the room light; a last step this small leaves too little to mislead the search
)
_ROUGH_TILES = 128  # enough for that
_FINE_FLICKER = 0.015  # share of the room light; a last step this small leaves less than the noise
_SATURATION_LINE_STEP = 8  # lines; a sample is enough for a share


class Aligner:
    """Aligns to the middle of the window, as that is the instant whose phase the fringes give."""

    def __init__(self, rig: Rig, sequence: Sequence, settings: Settings, pool: BufferPool) -> None:
        self._rig, self._sequence, self._settings, self._pool = rig, sequence, settings, pool
        self._camera = rig.primary.windowed(settings.roi, settings.binning)
        self._reader = LevelReader(rig.primary, settings.roi, settings.binning)
        self._flow = FlowEstimator(settings) if settings.method == "rpsp" else None
        self._length = FrameGrouper(sequence, settings).length
        self._window = window = fringe_window(sequence, settings.window)
        self._run = window if sequence.sliding else fringe_window(sequence, sequence.max_order + 4)
        self._middle = middle = (window[0] + window[-1]) / 2

        patterns = [sequence.pattern(set_start(sequence) + place) for place in range(len(sequence.cycle))]
        uniforms = [place for place, pattern in enumerate(patterns) if pattern == UNIFORM]
        before, after = [p for p in uniforms if p < middle], [p for p in uniforms if p > middle]
        self._uniforms = [before[-1], after[0]] if before and after else []
        self._choice = FrameChoice(rig, sequence, settings, pool)
        self._speckle = self._choice.speckle

    def align(self, frame_set: FrameSet) -> AlignedFrames:
        check_frame_set(frame_set, self._rig, self._sequence, self._length)
        frames = frame_set.frames
        height, width = grid_shape(self._camera)
        levels = self._levels("fringe levels", [frames[place].primary for place in self._window])
        lines = len(range(0, self._camera.size[1], _SATURATION_LINE_STEP))
        saturated_share = 1 - count_usable(levels, _SATURATION_LINE_STEP) / (lines * self._camera.size[0])
        fringes = self._pool.take("fringes", (len(levels), height, width), np.uint16)
        left = np.empty((0, 0), np.float32)
        if self._flow is None:
            flow = shift = np.zeros((height // CELL, width // CELL, 2), np.float32)
            flicker = 0.0
            warp(levels, shift, fringes)
        else:
            proposals = self._propose(self._flow, frame_set, levels)
            lighting = Lighting(clipped=saturated_share > NOTABLE_CLIPPING)
            flow, shift, flicker = proposals[0], self._resample(levels, proposals, lighting, fringes), 0.0
            if flickers(fringes):
                shift, flicker, left = self._steady(levels, proposals, lighting, fringes)
        return AlignedFrames(
            stamp=middle_stamp(frame_set, self._sequence, self._settings),
            first_step=FRINGES.index(self._sequence.pattern(frames[self._window[0]].index)),
            fringes=fringes,
            flow=flow,
            shift=shift,
            speckle=self._speckle_levels(frame_set),
            speckle_lag=0.0 if self._speckle is None else self._speckle - self._middle,
            secondary=self._choice.secondary_images(frame_set),
            saturated_share=saturated_share,
            problem=self._problem(frame_set),
            flicker=flicker,
            flicker_left=left,
        )

    def _resample(
        self, levels: np.ndarray, proposals: np.ndarray, lighting: Lighting, fringes: np.ndarray
    ) -> np.ndarray:
        """Fills `fringes`, and gives the motion that was taken out."""
        shift = find_shifts(levels, proposals, self._settings.modulation_floor, lighting)
        warp(levels, shift, fringes)
        return shift

    def _steady(
        self, levels: np.ndarray, proposals: np.ndarray, lighting: Lighting, fringes: np.ndarray
    ) -> tuple[np.ndarray, float, np.ndarray]:
        """Takes the flicker out of `fringes`. It misled the search, so the motion is found anew.

        Gives that motion, the flicker's strength, and what may be left of it.
        """
        table, ratios = fringe_table(len(levels)), np.empty(proposals.shape[1:3], np.float32)
        rough = fit_flicker(fringes, _ROUGH_FLICKER, most_tiles=_ROUGH_TILES).flicker
        remove_flicker(fringes, table, rough._replace(rounds=1), ratios)
        lighting = lighting._replace(waves=rough.waves * ratios[..., None], black=rough.black)
        shift = self._resample(levels, proposals, lighting, fringes)
        fit = fit_flicker(fringes, _FINE_FLICKER, rough)
        remove_flicker(fringes, table, fit.flicker, ratios)
        return shift, fit.strength, fit.left * np.abs(ratios)

    def _problem(self, frame_set: FrameSet) -> str:
        fringes = [frame_set.frames[place] for place in self._run]
        if out_of_step([frame.primary for frame in fringes]):
            return "the frames do not follow the cycle: one is missing or out of order, or the scene jumped"
        primary, secondary = fringes[0].primary[::16], fringes[0].secondary
        if secondary is not None and np.array_equal(primary, secondary[::16]) and np.ptp(primary):
            return "the primary and the secondary images are the same"
        return ""

    def _levels(self, name: str, images: list[np.ndarray]) -> np.ndarray:
        shape = (len(images), *(side + 2 * MARGIN for side in grid_shape(self._camera)))
        levels = self._pool.take(name, shape, border=np.nan)
        for image, plane in zip(images, levels, strict=True):
            self._reader.read(image, plane, MARGIN)
        return levels

    def _propose(self, flow: FlowEstimator, frame_set: FrameSet, levels: np.ndarray) -> np.ndarray:
        if not self._uniforms:
            return flow.propose(levels, None, 0)
        uniforms = self._levels(
            "uniform levels", [frame_set.frames[place].primary for place in self._uniforms]
        )
        return flow.propose(levels, uniforms, self._uniforms[1] - self._uniforms[0])

    def _speckle_levels(self, frame_set: FrameSet) -> np.ndarray:
        if self._speckle is None:
            return np.empty((0, 0), np.float32)
        speckle = self._pool.take("speckle", grid_shape(self._camera), border=np.nan)
        self._reader.read(frame_set.frames[self._speckle].primary, speckle)
        return speckle
