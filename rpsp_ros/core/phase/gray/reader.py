"""One camera's aligned Gray frames to the projector's columns."""

import math
from functools import cache

import cv2
import numpy as np

from rpsp_ros.core.coded.layout import Layout
from rpsp_ros.core.coded.results import CODE_LEVELS, NO_CODE, Reading, View
from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.phase.coded.fit import MEAN_LEVEL, read_stripes
from rpsp_ros.core.phase.depth_edges import drop_flying_pixels
from rpsp_ros.core.phase.tuned_fit import BORDER, MODULATION
from rpsp_ros.core.settings import Settings
from rpsp_ros.core.unwrapping.codes.code_book import coverage
from rpsp_ros.core.unwrapping.codes.source import TemporalCodes

from .edges import carrier_phase
from .rate import along_own_motion, is_notable, measure_rate, move_to_stamp
from .words import HALF_LIT, Words, bit_frames, fill_in, make_words, measure_levels, read_words

_LIT = 4.0  # grey levels of amplitude; the extremes of noise alone reach half of it
_RESOLVED = 0.3  # a frame's usual distance from half light, of the full swing; a sharp one has 1
_SHORTEST_CARRIER = 6.0  # pixels in a period; the edges of finer stripes blur into each other
_LARGEST_STEP = 3.0  # times the usual slope, plus a stripe's width, between neighbours on one surface
_MAX_CURVATURE = 0.1  # radians of the carrier, on top of the noise; more is a depth edge
_LEAST_READ = 0.25  # share of the lit pixels; a frame in the wrong place leaves a tenth by chance
_GRID = np.s_[CELL // 2 :: CELL, CELL // 2 :: CELL]
_UNREADABLE = (
    "the Gray code cannot be read: the images are dark or blurred, "
    "the scene moves too fast, or a frame is missing"
)
_MIRRORED = "the Gray code runs the wrong way: the projector mirrors its images, or shows other patterns"


class GrayReader:
    """`width` is the projector's, and `rising` the way in which its columns rise, where they are known."""

    def __init__(
        self,
        layout: Layout,
        settings: Settings,
        width: int | None,
        rising: np.ndarray | None,
        pool: BufferPool,
    ) -> None:
        self._layout, self._settings, self._rising, self._pool = layout, settings, rising, pool
        self._bits, columns = bit_frames(layout), width or coverage(layout)
        self._words = cache(lambda bits: make_words(layout, bits, columns))
        self._source = cache(lambda period: TemporalCodes(layout.down_to(period), round(columns), None, pool))

    def read(self, view: View) -> Reading:
        """The reading's phase is not wrapped, and it has no codes."""
        shape, cells = view.frames.shape[1:], view.motion.shape[:2]
        maps, intensity, codes = self._codes(read_only(view.frames))
        words, stripes = self._words(self._resolved_bits(codes)), self._pool.take("stripes", shape)
        read_words(codes, words, stripes)
        slope = _usual_slope(stripes)
        columns, sigma, rate = *np.full((2, *shape), np.nan, np.float32), np.zeros(cells, np.float32)
        problem = self._problem(slope)
        if not problem:
            carrier = self._carrier(words, float(np.abs(slope).max()))
            columns, sigma, rate, problem = self._between_edges(view, codes, maps, carrier, slope)
            still = ~view.motion.any(axis=-1) & (rate == 0)
            step = float(np.hypot(*slope))
            limits = (_LARGEST_STEP * step + words.width, math.hypot(words.width, step) / math.sqrt(12))
            fill_in(stripes, still, limits, (columns, sigma))
            if np.isfinite(columns[_GRID]).sum() < _LEAST_READ * np.sum(codes[0][_GRID] != NO_CODE):
                problem = problem or _UNREADABLE
        per_column = np.float32(math.tau / self._layout.period)
        amplitude = maps[MODULATION, BORDER:-BORDER, BORDER:-BORDER].copy()
        no_codes = np.empty((0, *shape), np.uint8)
        return Reading(
            columns * per_column, sigma * per_column, amplitude, intensity, no_codes, rate, 0.0, problem
        )

    def _codes(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The maps of a fit, the middle level as an image, and the stripes as codes."""
        stripes, inside = self._layout.stripes, np.s_[BORDER:-BORDER, BORDER:-BORDER]
        maps = self._pool.take(
            "gray maps", (4, *(side + 2 * BORDER for side in frames.shape[1:])), border=np.nan
        )
        measure_levels(frames, maps[MEAN_LEVEL], maps[MODULATION], BORDER)
        intensity = cv2.convertScaleAbs(maps[MEAN_LEVEL][inside])
        np.copyto(
            maps[MEAN_LEVEL], np.nan, where=maps[MODULATION] < max(self._settings.modulation_floor, _LIT)
        )
        codes = self._pool.take("codes", (len(stripes), *frames.shape[1:]), np.uint8)
        read_stripes(frames[stripes.start : stripes.stop], maps, codes)
        return maps, intensity, codes

    def _resolved_bits(self, codes: np.ndarray) -> int:
        """How many bits, from the coarsest on, the lenses leave enough of."""
        samples = codes[[frame for frame, _ in self._bits], CELL // 2 :: CELL, CELL // 2 :: CELL]
        samples = samples[:, samples[0] != NO_CODE]
        if not samples.size:
            return 1
        resolved = np.abs(samples - np.float32(HALF_LIT)).mean(axis=1) > _RESOLVED * CODE_LEVELS / 2
        return max(int(np.argmin(np.append(resolved, False))), 1)

    def _carrier(self, words: Words, slope: float) -> int:
        """The finest of the resolved frames whose edges lie well apart."""
        periods = [self._layout.patterns[self._layout.stripes[frame]].period for frame in words.frames[:, 0]]
        return int(
            words.frames[max(sum(period >= _SHORTEST_CARRIER * slope for period in periods) - 1, 0), 0]
        )

    def _problem(self, slope: np.ndarray) -> str:
        if not slope.any():
            return _UNREADABLE
        return _MIRRORED if self._rising is not None and slope @ self._rising.mean(axis=(0, 1)) < 0 else ""

    def _between_edges(
        self, view: View, codes: np.ndarray, maps: np.ndarray, carrier: int, slope: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, str]:
        """The columns at the stamp, their sigma, the cells' rate, and why they cannot be believed."""
        pattern, time = (
            items[self._layout.stripes[carrier]] for items in (self._layout.patterns, self._layout.times)
        )
        layout, axis = self._layout.down_to(pattern.period), int(np.argmax(np.abs(slope)))
        codes = codes[: len(layout.stripes)]

        def turned(array: np.ndarray) -> np.ndarray:
            """So that the lines cross the stripes, and back."""
            return np.ascontiguousarray(array.swapaxes(-1, -2)) if axis else array

        lines = turned(codes)
        levels = tuple(
            np.ascontiguousarray(turned(maps[plane, BORDER:-BORDER, BORDER:-BORDER]))
            for plane in (MEAN_LEVEL, MODULATION)
        )
        phase, sigma = np.empty((2, *lines.shape[1:]), np.float32)
        scratch, direction = np.empty(lines.shape[2] + 8, np.float32), float(np.sign(slope[axis]))
        carrier_phase(lines[carrier], levels, view.noise, direction, pattern.shift, scratch, (phase, sigma))
        rate, rate_sigma = np.zeros((2, *view.motion.shape[:2]), np.float32)
        if self._settings.method == "rpsp":
            measured = turned(measure_rate(layout, carrier, lines, phase))
            if view.motion.any() or is_notable(measured, layout, carrier):
                rate, rate_sigma = along_own_motion(
                    measured, view.motion[..., :2], codes[0][_GRID] != NO_CODE, slope
                )
        phase, sigma, per_radian = turned(phase), turned(sigma), np.float32(pattern.period / math.tau)
        phase = self._without_flying_pixels(phase, sigma, maps[MODULATION])
        if rate.any():
            move_to_stamp(rate * time / per_radian, rate_sigma * time / per_radian, phase, sigma)
        unwrapped = self._source(pattern.period).decode(phase, sigma, codes, np.nan_to_num(rate))
        return unwrapped.columns, sigma * per_radian, np.nan_to_num(rate, nan=1e-6), unwrapped.problem

    def _without_flying_pixels(
        self, phase: np.ndarray, sigma: np.ndarray, amplitude: np.ndarray
    ) -> np.ndarray:
        bordered = self._pool.take("carrier", amplitude.shape, border=np.nan)
        bordered[BORDER:-BORDER, BORDER:-BORDER] = phase
        steps = self._pool.take("steps", amplitude.shape, np.uint8, 0)
        drop_flying_pixels(bordered, amplitude, sigma, _MAX_CURVATURE, steps, phase)
        return phase


def _usual_slope(stripes: np.ndarray) -> np.ndarray:
    """Projector columns per pixel along x and y, on most of the surface; zeros where too little is lit."""
    samples, slope = stripes[_GRID], np.zeros(2)
    for axis in range(2):
        steps = np.diff(samples, axis=1 - axis).ravel()
        steps = np.sort(steps[np.isfinite(steps)])
        if len(steps) >= CELL:
            # Wide stripes make most steps 0, so the median will not do.
            slope[axis] = steps[len(steps) // 20 : len(steps) - len(steps) // 20].mean() / CELL
    return slope
