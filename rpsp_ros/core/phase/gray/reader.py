"""One camera's aligned Gray frames to the projector's columns."""

import math
from functools import cache

import numpy as np

from rpsp_ros.core.coded.results import CODE_LEVELS, HALF_LIT, NO_CODE, Reading, View
from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.phase.quarter_steps.tuned_fit import BORDER
from rpsp_ros.core.phase.steps.fit import read_stripes
from rpsp_ros.core.settings import Settings
from rpsp_ros.core.unwrapping.codes.code_book import coverage

from .carrier import Carrier, Columns
from .words import Words, bit_frames, fill_in, make_words, measure_levels, read_words

_LIT = 4.0  # grey levels of amplitude; the extremes of noise alone reach half of it
_RESOLVED = 0.3  # a frame's usual distance from half light, of the full swing; a sharp one has 1
_SHORTEST_CARRIER = 6.0  # pixels in a period; the edges of finer stripes blur into each other
_LARGEST_STEP = 3.0  # times the usual slope, plus a stripe's width, between neighbours on one surface
_LEAST_READ = 0.25  # share of the lit pixels; a frame in the wrong place leaves a tenth by chance
_TWIN_EDGES = 0.5  # share of the edges; those of two Gray frames coincide only at depth edges
_TWIN_AREA = 0.85  # share of the lit pixels; two Gray frames agree on about half
_DOUBLED = "the frames do not follow the cycle: two of them show the same stripes"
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
        self._layout, self._rising, self._pool = layout, rising, pool
        self._bits, self._least = bit_frames(layout), max(float(settings.modulation_floor), _LIT)
        columns, corrects = width or round(coverage(layout)), settings.method == "rpsp"
        self._words = cache(lambda bits: make_words(layout, bits, columns))
        self._carriers = cache(lambda frame: Carrier(layout, frame, columns, corrects, pool))

    def read(self, view: View) -> Reading:
        """The reading's phase is not wrapped, and it has no codes."""
        frames, stripes, take = read_only(view.frames), self._layout.stripes, self._pool.take
        shape = frames.shape[1:]
        maps = take("gray maps", (4, *(side + 2 * BORDER for side in shape)), border=np.nan)
        intensity, modulation = take("intensity", shape, np.uint8), take("modulation", shape)
        measure_levels(frames, self._least, maps, (intensity, modulation))
        codes = take("codes", (len(stripes), *shape), np.uint8)
        read_stripes(frames[stripes.start : stripes.stop], maps, codes)
        phase, sigma, rate, problem = self._columns(view, codes, maps)
        for columns in (phase, sigma):
            columns *= np.float32(math.tau / self._layout.period)
        return Reading(phase, sigma, modulation, intensity, codes[:0], np.nan_to_num(rate), 0.0, problem)

    def _columns(self, view: View, codes: np.ndarray, maps: np.ndarray) -> Columns:
        """Between the carrier's edges, or on still surfaces at least the middle of each pixel's stripe."""
        words, samples = (
            self._words(self._resolved_bits(codes)),
            codes[:, CELL // 2 :: CELL, CELL // 2 :: CELL],
        )
        slope = _usual_slope(
            _stripes(words, np.pad(samples, ((0, 0), (0, 0), (0, -samples.shape[2] % CELL))))
        )
        if problem := _DOUBLED if _has_twins(samples[words.frames[:, 0], ::2]) else self._problem(slope):
            nothing = np.full((2, *codes.shape[1:]), np.nan, np.float32)
            return Columns(nothing[0], nothing[1], np.zeros(samples.shape[1:], np.float32), problem)
        found = self._carriers(self._carrier(words, float(np.abs(slope).max()))).read(
            view, codes, maps, slope
        )
        still, step = ~view.motion.any(axis=-1) & (found.rate == 0), float(np.hypot(*slope))
        if still.any():
            limits = (_LARGEST_STEP * step + words.width, math.hypot(words.width, step) / math.sqrt(12))
            fill_in(_stripes(words, codes), still, limits, (found.columns, found.sigma))
        read = np.isfinite(found.columns[CELL // 2 :: CELL, CELL // 2 :: CELL]).sum()
        too_few = read < _LEAST_READ * np.sum(samples[0] != NO_CODE)
        return found._replace(problem=found.problem or _UNREADABLE) if too_few else found

    def _resolved_bits(self, codes: np.ndarray) -> int:
        """How many bits, from the coarsest on, the lenses leave enough of."""
        samples = codes[:, CELL // 2 :: 2 * CELL, CELL // 2 :: CELL][[frame for frame, _ in self._bits]]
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


def _has_twins(samples: np.ndarray) -> bool:
    """Whether two bits in a row show the same stripes, after which all reads as another Gray code."""
    known, lit = samples[0] != NO_CODE, samples > HALF_LIT
    along, down = known[:, 1:] & known[:, :-1], known[1:] & known[:-1]
    edges = np.concatenate([np.diff(lit, axis=2)[:, along], np.diff(lit, axis=1)[:, down]], axis=1)
    counts, shared = edges.sum(axis=1), (edges[1:] & edges[:-1]).sum(axis=1)
    same_edges = shared > np.maximum(_TWIN_EDGES * np.maximum(counts[1:], counts[:-1]), CELL)
    return bool(np.any(same_edges & ((lit[1:] == lit[:-1])[:, known].sum(axis=1) > _TWIN_AREA * known.sum())))


def _stripes(words: Words, codes: np.ndarray) -> np.ndarray:
    columns = np.empty(codes.shape[1:], np.float32)
    read_words(codes, words, columns)
    return columns


def _usual_slope(samples: np.ndarray) -> np.ndarray:
    """Columns per pixel along x and y on most of the surface, from one of each cell; or zeros."""
    slope = np.zeros(2)
    for axis in range(2):
        steps = np.diff(samples, axis=1 - axis).ravel()
        steps = np.sort(steps[np.isfinite(steps)])
        if len(steps) >= CELL:
            # Wide stripes make most steps 0, so the median will not do.
            slope[axis] = steps[len(steps) // 20 : len(steps) - len(steps) // 20].mean() / CELL
    return slope
