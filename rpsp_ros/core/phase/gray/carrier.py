"""Columns between the edges of one Gray frame, the carrier, whose phase stands in for a fringe's."""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.coded.results import NO_CODE, View
from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.phase.finish.depth_edges import drop_flying_pixels
from rpsp_ros.core.phase.quarter_steps.tuned_fit import BORDER, MODULATION
from rpsp_ros.core.phase.steps.fit import MEAN_LEVEL
from rpsp_ros.core.unwrapping.codes.source import TemporalCodes

from .edges import carrier_phase
from .rate import along_own_motion, is_notable, measure_rate, move_to_stamp

_MAX_CURVATURE = 0.1  # radians of the carrier, on top of the noise; more is a depth edge


class Columns(NamedTuple):
    columns: np.ndarray  # (H, W) float32, at the stamp
    sigma: np.ndarray  # (H, W) float32, in columns
    rate: np.ndarray  # (h, w) float32, columns per frame; NaN where in doubt
    problem: str


class Carrier:
    """`frame` is its place among the layout's stripes. Unless it `corrects`, the scene is taken as still."""

    def __init__(self, layout: Layout, frame: int, width: int, corrects: bool, pool: BufferPool) -> None:
        self._frame, self._corrects, self._pool = frame, corrects, pool
        self._pattern, self._time = (
            layout.patterns[layout.stripes[frame]],
            layout.times[layout.stripes[frame]],
        )
        self._layout = layout.down_to(self._pattern.period)
        self._source = TemporalCodes(self._layout, width, None, pool)

    def read(self, view: View, codes: np.ndarray, maps: np.ndarray, slope: np.ndarray) -> Columns:
        """`slope` is the usual one, in columns per pixel along x and y."""
        codes, per_radian = codes[: len(self._layout.stripes)], np.float32(self._pattern.period / math.tau)
        phase, sigma, measured = self._along_lines(codes, maps, view.noise, slope)
        self._drop_flying_pixels(phase, sigma, maps[MODULATION])
        rate = np.zeros_like(measured)
        if self._corrects and (view.motion.any() or is_notable(measured, self._layout, self._frame)):
            lit = codes[0, CELL // 2 :: CELL, CELL // 2 :: CELL] != NO_CODE
            rate, rate_sigma = along_own_motion(measured, view.motion[..., :2], lit, slope)
            move_to_stamp(rate * self._time / per_radian, rate_sigma * self._time / per_radian, phase, sigma)
        unwrapped = self._source.decode(phase, sigma, codes, np.nan_to_num(rate))
        sigma *= per_radian
        return Columns(unwrapped.columns, sigma, rate, unwrapped.problem)

    def _along_lines(
        self, codes: np.ndarray, maps: np.ndarray, noise: float, slope: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The phase, its sigma and the rate, along the image's axis that crosses more stripes."""
        axis = int(np.argmax(np.abs(slope)))

        def turned(array: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(array.swapaxes(-1, -2)) if axis else array

        lines, levels = turned(codes), (turned(maps[MEAN_LEVEL]), turned(maps[MODULATION]))
        phase, sigma = (self._pool.take(name, lines.shape[1:]) for name in ("carrier", "carrier sigma"))
        scratch, direction = np.empty(lines.shape[2] + 8, np.float32), float(np.sign(slope[axis]))
        carrier_phase(
            lines[self._frame], levels, noise, direction, self._pattern.shift, scratch, (phase, sigma)
        )
        return turned(phase), turned(sigma), turned(measure_rate(self._layout, self._frame, lines, phase))

    def _drop_flying_pixels(self, phase: np.ndarray, sigma: np.ndarray, amplitude: np.ndarray) -> None:
        bordered = self._pool.take("rough phase", amplitude.shape, border=np.nan)
        bordered[BORDER:-BORDER, BORDER:-BORDER] = phase
        steps = self._pool.take("steps", amplitude.shape, np.uint8, 0)
        drop_flying_pixels(bordered, amplitude, sigma, _MAX_CURVATURE, steps, phase)
