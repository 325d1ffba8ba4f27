"""When each part of the image sees a change of pattern, and for how long it sees both.

The camera reads its rows in turn, and the projector draws its own from top to bottom. Only their difference
shifts the changes. The keystone between the two devices tells them apart, and else what is usual does.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rpsp_ros.core import Device

from .samples import NOISE_FLOOR, Run, cell_centres, residual_makers, shares

TOLERANCE = 0.02  # share of the residual variance by which motion alone can favour a wrong timing
_PHASES = 128  # places of a change within one pattern's time
_LONGEST_EXPOSURE = 1.3  # frame intervals; a slow panel blends the patterns beyond the exposure itself
# Seconds for the projector to draw its rows, and how usual that is: DLPs switch all at once, panels do not.
_DRAWING = {0.0: 0.4, 1 / 120: 0.1, 1 / 60: 0.5}
_USUAL_READOUT = (0.7, 0.35)  # frame intervals: its mean and deviation among video cameras
_GRID, _ZOOMS = (7, 13), 3  # exposures and slopes that are tried at a time, and how often


class Rows:
    """Where a place in the image lies among the sensor's rows and the projector's, from -1/2 to 1/2."""

    def __init__(self, turns: int, camera: Device | None, projector: Device | None, depth: float) -> None:
        self._down = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)][turns % 4])
        self._camera, self._projector, self._depth = camera, projector, depth

    def sensor(self, places: np.ndarray) -> np.ndarray:
        """`places` (..., 2) are shares of the image's width and height."""
        return (places - 0.5) @ self._down

    def projector(self, places: np.ndarray) -> np.ndarray:
        """Counted from the row that the image's centre sees."""
        camera, projector = self._camera, self._projector
        if camera is None or projector is None:
            return places[..., 1] - 0.5
        pixels = np.vstack([places.reshape(-1, 2), (0.5, 0.5)]) * camera.size - 0.5
        points = (camera.rays(pixels) * self._depth - camera.t) @ camera.R
        rows = np.nan_to_num(projector.project(points)[:, 1] / projector.size[1], nan=0.5).clip(-0.5, 1.5)
        return (rows[:-1] - rows[-1]).reshape(places.shape[:-1])


@dataclass(frozen=True)
class Shutter:
    """All in seconds."""

    rows: Rows
    exposure: float
    readout: float  # from the camera's first row to its last
    drawing: float  # from the projector's first row to its last

    def lateness(self, places: np.ndarray) -> np.ndarray:
        """How long after its frame's stamp each place is exposed."""
        return self.readout * self.rows.sensor(places)

    def lead(self, places: np.ndarray) -> np.ndarray:
        """How much further on in the patterns each place is than the image's centre."""
        return self.lateness(places) - self.drawing * self.rows.projector(places)


class ShutterFit(NamedTuple):
    shutter: Shutter
    change: float  # an instant at which the pattern changed, in the first run
    unexplained: float  # the residual's share of the images' variance, in the typical lit cell


def fit_shutter(runs: Sequence[Run], rows: Rows, period: float, interval: float) -> ShutterFit:
    """From runs of a few patterns each. Each has its own phase, so that a stall between them does no harm."""
    sensor, projector = rows.sensor(cell_centres()), rows.projector(cell_centres())
    along = float(projector @ sensor / (sensor @ sensor))
    keystone = projector - along * sensor
    drawings = np.array([time for time in _DRAWING if time <= 1.01 * period])
    odds = np.array([_DRAWING[time] for time in drawings])
    limits = np.array(
        [
            (0.03 * interval, min(_LONGEST_EXPOSURE * interval, period)),
            (-max(drawings[-1] * along, 0), interval - min(drawings[-1] * along, 0)),
        ]
    )
    ranges = limits
    for _ in range(_ZOOMS):
        exposures, slopes = (np.linspace(low, high, n) for (low, high), n in zip(ranges, _GRID, strict=True))
        leads = slopes[:, None, None] * sensor - drawings[:, None] * keystone
        costs = [_costs(run, exposures, leads, period) for run in runs]
        total = np.mean([cost.min(axis=-1) for cost in costs], axis=0)  # (exposures, slopes, drawings)
        readouts = (slopes[:, None] + drawings * along) / interval
        outside = np.maximum(np.abs(readouts - 0.5) - 0.5, 0) / 0.03
        prior = odds * np.exp(-0.5 * (((readouts - _USUAL_READOUT[0]) / _USUAL_READOUT[1]) ** 2 + outside**2))
        weights = likelihood(total) * (prior + 1e-9)
        ranges = np.array([_likely(exposures, weights.sum((1, 2))), _likely(slopes, weights.sum((0, 2)))])
        ranges = ranges.clip(limits[:, :1], limits[:, 1:])
    chosen = int(weights.sum(axis=(0, 1)).argmax())
    weights = weights[..., chosen] / weights[..., chosen].sum()
    exposure, slope = float(weights.sum(axis=1) @ exposures), float(weights.sum(axis=0) @ slopes)
    shutter = Shutter(rows, exposure, slope + drawings[chosen] * along, float(drawings[chosen]))
    lead = shutter.lead(cell_centres())
    costs = [_costs(run, np.array([exposure]), lead, period)[0] for run in runs]
    phase = np.angle(likelihood(costs[0]) @ np.exp(2j * np.pi * np.arange(_PHASES) / _PHASES)) / (2 * np.pi)
    variances = [np.log(np.einsum("ckk->c", run.products[run.lit]) / len(run.stamps)).mean() for run in runs]
    unexplained = float(np.exp(np.median(np.min(costs, axis=1) - variances)))
    return ShutterFit(shutter, float(runs[0].stamps[0] + phase * period), unexplained)


def likelihood(costs: np.ndarray) -> np.ndarray:
    """From mean logarithms of residual variances; 1 for the best."""
    return np.exp((costs.min() - costs) / TOLERANCE)


def _likely(values: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    mean = np.average(values, weights=weights)
    reach = max(2 * np.average((values - mean) ** 2, weights=weights) ** 0.5, values[1] - values[0])
    return mean - reach, mean + reach


def _costs(run: Run, exposures: np.ndarray, leads: np.ndarray, period: float) -> np.ndarray:
    """(exposures, ..., phases) for `leads` (..., cells): the lit cells' mean log residual variance."""
    times = run.stamps - run.stamps[0]
    changes = (np.arange(_PHASES)[:, None] / _PHASES + np.arange(-1, times[-1] // period + 2)) * period
    makers = residual_makers(shares(times, changes, exposures[:, None, None, None]))
    products = run.products[run.lit].reshape(-1, len(times) ** 2)
    residuals = products @ makers.reshape(-1, len(times) ** 2).T.astype(np.float32)
    table = np.log(np.maximum(residuals, 0) + NOISE_FLOOR).reshape(len(products), len(exposures), _PHASES)
    turned = sliding_window_view(np.concatenate([table, table], axis=-1), _PHASES, axis=-1)
    steps = np.rint(-leads[..., run.lit] / period * _PHASES).astype(int) % _PHASES
    total = sum(turned[cell][:, steps[..., cell]] for cell in range(len(products)))
    return np.asarray(total) / len(products)
