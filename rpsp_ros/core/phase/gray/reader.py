"""One camera's aligned Gray frames to the projector's columns."""

import math
from dataclasses import replace
from functools import cache

import cv2
import numpy as np

from rpsp_ros.core.geometry.cell_maps import moves
from rpsp_ros.core.geometry.cells import CELL, CELL_CENTRES
from rpsp_ros.core.geometry.reason_map import record
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.model.cell_fit import NOISE_OFFSET
from rpsp_ros.core.model.code_book import coverage
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.phase.finish.correction import Pixels
from rpsp_ros.core.phase.finish.finisher import Finisher, shade_rim
from rpsp_ros.core.phase.stripes import Bits, measure_bits, read_stripes
from rpsp_ros.core.reasons import Fault, Reason, found
from rpsp_ros.core.results import HALF_LIT, NO_CODE, PhaseMap, View
from rpsp_ros.core.rig import Device
from rpsp_ros.core.settings import Settings

from .carrier import Carrier, Columns
from .words import MAX_BITS, fill_in, make_words, measure_levels, stripe_middles

_LIT = (
    2.5  # times the noise's deviation; the extremes of noise alone give a pixel two of them as its amplitude
)
# A bit is read if it has so many deviations of the noise, and so many pixels in a period.
_READABLE = (1.0, 3.0)
_CARRIER = (4.0, 5.5)  # the same for the bit whose edges are placed; finer stripes blur into each other
_CLEAR = 10.0  # deviations; a fainter bit is smoothed
_BLUR = 0.1  # share of its period, which costs a fifth of its contrast
_LEAST_BLUR, _MOST_BLUR = 0.6, 1.5  # pixels
_TIED = 1.5  # pixels across that share their noise, in an image that was demosaiced or compressed
_PEAK = 1.5  # times a blurred bit's usual distance from half light
_LARGEST_STEP = 3.0  # times the usual slope, plus a stripe's width, between neighbours on one surface
_LEAST_READ = 0.25  # share of the lit pixels; a frame in the wrong place leaves a tenth by chance
_TWIN_EDGES = 0.5  # share of the edges; those of two Gray frames coincide only at depth edges
_TWIN_AREA = 0.85  # share of the lit pixels; two Gray frames agree on about half


class GrayReader:
    """`width` is the projector's, and `rising` the way in which its columns rise, where they are known."""

    def __init__(
        self,
        layout: Layout,
        camera: Device,
        settings: Settings,
        width: int | None,
        rising: np.ndarray | None,
        pool: BufferPool,
    ) -> None:
        self._layout, self._rising, self._pool, self._floor = (
            layout,
            rising,
            pool,
            float(settings.modulation_floor),
        )
        columns, self._finisher = (
            width or round(coverage(layout)),
            Finisher(camera, settings, float(np.abs(layout.times).max()), pool),
        )
        self._drops_edges = settings.drops(Reason.EDGE)
        self._words = cache(lambda bits: make_words(layout, bits, columns))
        self._carriers = cache(
            lambda bit: Carrier(layout.down_to(bit), columns, settings, self._finisher, pool)
        )

    def read(self, view: View) -> PhaseMap:
        """The phase is not wrapped."""
        frames, layout, pixels = read_only(view.frames), self._layout, self._finisher.pixels()
        maps = self._pool.take("gray maps", (5, *pixels.phase.shape), border=np.nan)
        least = max(self._floor, _LIT * math.sqrt(view.noise * 4 * NOISE_OFFSET))
        measure_levels(frames, layout.blacks.start, least, maps, pixels)
        shade_rim(frames, self._finisher.leaving(view.shift), pixels)
        found_columns = self._columns(view, measure_bits(frames, layout, maps), maps, pixels)
        record(pixels.reason, found_columns.columns, Reason.AMBIGUOUS)
        if self._drops_edges and (moving := moves(view.shift)).any():
            _drop_moving_outline(moving, found_columns.columns, pixels.reason)
        per_column = np.float32(math.tau / layout.period)
        phase, sigma, rate = (np.multiply(values, per_column, out=values) for values in found_columns[:3])
        phase_map = self._finisher.phase_map(pixels._replace(sigma=sigma), phase, np.nan_to_num(rate), view)
        return replace(phase_map, findings=found_columns.findings)

    def _columns(self, view: View, bits: Bits, maps: np.ndarray, pixels: Pixels) -> Columns:
        """Between the carrier's edges, or on still surfaces at least from each pixel's own stripe."""
        layout, frames = self._layout, read_only(view.frames)
        deviations = bits.contrasts * bits.amplitude / math.sqrt(view.noise * (bits.amplitude + NOISE_OFFSET))
        clear = self._finest(deviations, _CARRIER[0], 0.0)
        codes = self._pool.take("codes", (len(layout.bits), *frames.shape[1:]), np.uint8)
        self._read(frames, bits, clear, maps, codes)
        samples = codes[:, CELL // 2 :: CELL, CELL // 2 :: CELL]
        whole_cells = np.pad(samples, ((0, 0), (0, 0), (0, -samples.shape[2] % CELL)))
        slope = _usual_slope(stripe_middles(whole_cells, self._words(clear + 1)))
        if fault := Fault.DOUBLED if _has_twins(samples[: clear + 1, ::2]) else self._fault(slope):
            nothing = np.full((2, *codes.shape[1:]), np.nan, np.float32)
            return Columns(nothing[0], nothing[1], np.zeros(samples.shape[1:], np.float32), found(fault))
        steepest = float(np.abs(slope).max())
        # Faint stripes that are many pixels wide can be read from several pixels together.
        blurs = np.array([_BLUR * bit.pattern.period / steepest for bit in layout.bits]).clip(0, _MOST_BLUR)
        blurs[(deviations > _CLEAR) | (blurs < _LEAST_BLUR)] = 0
        deviations = deviations * np.maximum(math.sqrt(4 * math.pi) * blurs / _TIED, 1)
        carrier = self._finest(deviations, _CARRIER[0], _CARRIER[1] * steepest)
        if carrier != clear:
            self._read(frames, bits, carrier, maps, codes)
        for code, blur in zip(codes, blurs, strict=True):
            if blur:
                _smooth(code, blur)
        read = self._carriers(carrier).read(view, codes, maps, slope, pixels)
        words, step = (
            self._words(self._finest(deviations, _READABLE[0], _READABLE[1] * steepest) + 1),
            float(np.hypot(*slope)),
        )
        # The bits of a word must have seen the same stripe.
        moved = np.abs(np.nan_to_num(read.rate, nan=_usual(read.rate))) * max(
            abs(bit.time) for bit in layout.bits[: words.bits]
        )
        if (still := moved <= words.width).any():
            limits = (_LARGEST_STEP * step + words.width, math.hypot(words.width, step) / math.sqrt(12))
            fill_in(stripe_middles(codes, words), still, limits, (read.columns, read.sigma))
        if np.isfinite(read.columns[CELL_CENTRES]).sum() >= _LEAST_READ * np.sum(samples[0] != NO_CODE):
            return read._replace(findings=())
        return read._replace(findings=read.findings + found(Fault.UNREADABLE))

    def _read(self, frames: np.ndarray, bits: Bits, finest: int, maps: np.ndarray, codes: np.ndarray) -> None:
        """So that the `finest` bit just fills the codes' range."""
        read_stripes(
            frames, bits, min(_PEAK * max(float(bits.contrasts[: finest + 1].min()), 0.01), 1), maps, codes
        )

    def _finest(self, deviations: np.ndarray, least: float, shortest: float) -> int:
        """The last bit up to which all stand so far above the noise, and have such a period in columns."""
        pairs = zip(self._layout.bits[:MAX_BITS], deviations, strict=False)
        good = [deviation > least and bit.pattern.period >= shortest for bit, deviation in pairs]
        return max(int(np.argmin([*good, False])) - 1, 0)

    def _fault(self, slope: np.ndarray) -> Fault | None:
        if not slope.any():
            return Fault.UNREADABLE
        return (
            Fault.MIRRORED
            if self._rising is not None and slope @ self._rising.mean(axis=(0, 1)) < 0
            else None
        )


def _drop_moving_outline(moving: np.ndarray, columns: np.ndarray, reason: np.ndarray) -> None:
    """Stripes are aligned to a pixel or so, and nothing within a pixel shows that it left the surface."""
    beside_dark = cv2.dilate((reason == Reason.UNLIT).view(np.uint8), np.ones((5, 5), np.uint8)) > 0
    columns[beside_dark & moving.repeat(CELL, axis=0).repeat(CELL, axis=1)] = np.nan
    record(reason, columns, Reason.EDGE)


def _smooth(code: np.ndarray, blur: float) -> None:
    known = code != NO_CODE
    np.copyto(code, cv2.GaussianBlur(np.where(known, code, np.uint8(HALF_LIT)), (0, 0), blur), where=known)


def _usual(rates: np.ndarray) -> float:
    return float(np.median(np.abs(rates[np.isfinite(rates)]))) if np.isfinite(rates).any() else math.inf


def _has_twins(samples: np.ndarray) -> bool:
    """Whether two bits in a row show the same stripes, after which all reads as another Gray code."""
    known, lit = samples[0] != NO_CODE, samples > HALF_LIT
    along, down = known[:, 1:] & known[:, :-1], known[1:] & known[:-1]
    edges = np.concatenate([np.diff(lit, axis=2)[:, along], np.diff(lit, axis=1)[:, down]], axis=1)
    counts, shared = edges.sum(axis=1), (edges[1:] & edges[:-1]).sum(axis=1)
    same_edges = shared > np.maximum(_TWIN_EDGES * np.maximum(counts[1:], counts[:-1]), CELL)
    return bool(np.any(same_edges & ((lit[1:] == lit[:-1])[:, known].sum(axis=1) > _TWIN_AREA * known.sum())))


def _usual_slope(samples: np.ndarray) -> np.ndarray:
    """Columns per pixel along x and y on most of the surface, from one of each cell; or zeros."""
    slope = np.zeros(2)
    for axis in range(2):
        steps = np.diff(samples, axis=1 - axis).ravel()
        steps = np.sort(steps[np.isfinite(steps)])
        if len(steps) >= CELL:
            # Wide stripes make most steps 0, so the median will not do.
            slope[axis] = steps[len(steps) // 10 : len(steps) - len(steps) // 10].mean() / CELL
    return slope
