"""Columns between the edges of one Gray bit, the carrier, whose phase stands in for a fringe's."""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.cell_maps import grown, moves
from rpsp_ros.core.geometry.cells import CELL_CENTRES
from rpsp_ros.core.geometry.reason_map import record
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.phase.finish.correction import Pixels
from rpsp_ros.core.phase.finish.finisher import Finisher
from rpsp_ros.core.phase.finish.fit import INSIDE, MEAN_LEVEL, MODULATION
from rpsp_ros.core.reasons import Findings, Reason
from rpsp_ros.core.results import NO_CODE, View
from rpsp_ros.core.settings import Settings
from rpsp_ros.core.unwrapping.codes.source import TemporalCodes

from .edges import carrier_phase, lit_excess
from .rate import along_own_motion, is_notable, measure_rate, move_to_stamp

_BALANCE_LINES = 16  # every so many show by how much the lit stripes are wider than the dark ones


class Columns(NamedTuple):
    columns: np.ndarray  # (H, W) float32, at the stamp
    sigma: np.ndarray  # (H, W) float32, in columns
    rate: np.ndarray  # (h, w) float32, columns per frame; NaN where in doubt
    findings: Findings


class Carrier:
    """It is the last of the layout's bits. The published methods take the scene as still."""

    def __init__(
        self, layout: Layout, width: int, settings: Settings, finisher: Finisher, pool: BufferPool
    ) -> None:
        self._layout, self._corrects, self._finisher, self._pool = (
            layout,
            settings.method == "rpsp",
            finisher,
            pool,
        )
        self._bit, self._source = layout.bits[-1], TemporalCodes(layout, width, None, pool)

    def read(
        self, view: View, codes: np.ndarray, maps: np.ndarray, slope: np.ndarray, pixels: Pixels
    ) -> Columns:
        """`slope` is the usual one, in columns per pixel along x and y. The `pixels` get their reasons."""
        codes, per_radian = codes[: len(self._layout.bits)], np.float32(self._layout.period / math.tau)
        pixels.phase[INSIDE], sigma, measured = self._along_lines(codes, maps, view.noise, slope)
        record(pixels.reason, pixels.phase[INSIDE], Reason.AMBIGUOUS)
        phase = self._finisher.without_edges(
            pixels._replace(sigma=sigma), maps[MODULATION], float(np.hypot(*slope) / per_radian)
        )
        rate = np.zeros_like(measured)
        moving = grown(moves(view.shift)) | is_notable(measured, self._layout)
        if self._corrects and moving.any():
            rate, rate_sigma = along_own_motion(
                measured, view.shift, codes[0][CELL_CENTRES] != NO_CODE, slope
            )
            rate[~moving], rate_sigma[~moving] = 0, 0
            lag = self._bit.time / per_radian
            move_to_stamp(rate * lag, rate_sigma * lag, phase, sigma)
        unwrapped = self._source.decode(phase, sigma, codes, np.nan_to_num(rate))
        sigma *= per_radian
        return Columns(unwrapped.columns, sigma, rate, unwrapped.findings)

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
        bloom = lit_excess(np.ascontiguousarray(lines[-1, ::_BALANCE_LINES]), scratch)
        carrier_phase(
            lines[-1], levels, (noise, direction, self._bit.pattern.shift, bloom), scratch, (phase, sigma)
        )
        return turned(phase), turned(sigma), turned(measure_rate(self._layout, lines, phase))
