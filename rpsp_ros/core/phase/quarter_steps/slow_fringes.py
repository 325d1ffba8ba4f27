"""Phase where a surface nearly keeps pace with the fringes.

Its pixels then see only a short arc of the sinusoid, which cannot be told from their mean. The uniform frames
give that mean: near by, it is one linear function of their level. They also give its drift.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core.geometry.cells import BORDER, CELL
from rpsp_ros.core.kernels.compiled import inlined, lean_kernel
from rpsp_ros.core.kernels.lane_math import arctan2
from rpsp_ros.core.kernels.lane_memory import load, local_planes, store
from rpsp_ros.core.kernels.simd import is_number, maximum, spread, sqrt, total, where
from rpsp_ros.core.model.cell_fit import NOISE_OFFSET, load_cell, overtones
from rpsp_ros.core.phase.finish.fit import MISFIT, MODULATION, PHASE, FringeFit

SLOW_STEP = 0.75  # radians per frame; below it, the fit with a free mean is the noisier one
_LEAST_STEP = 0.02  # radians per frame; only keeps the sums from vanishing
_MEAN_REACH = 3.0  # cells, as a Gaussian's sigma: a period or two, over which the fringe averages out
_STEP_REACH = 1.5  # cells; the step changes smoothly, and one cell gives it to about a hundredth
_MAX_STEP_SCATTER = 0.4  # share of the step; the phase is off by up to half as many radians
_BLACK_PRIOR = 8.0  # grey levels; uniform frames with less contrast than this cannot show the black level
_UNIFORM_NOISE = 2.0  # times the variance: the two uniform frames bring as much noise as the fringes
_LEAST_VARIANCE = 0.5  # grey levels squared, of a second difference: what noise alone gives it
_ONE, _UNIFORM, _LEVEL, _BEND = range(4)  # a sample's terms


class _Job(NamedTuple):
    fringes: np.ndarray
    uniforms: np.ndarray
    lags: tuple[float, ...]  # of the uniform frames, from the window's middle
    cells: np.ndarray  # (M, 2) rows and columns


@inlined
def _load_level_cell(job: _Job, index: int, cell: np.ndarray, uniform: np.ndarray) -> None:
    """The cell's samples without the drift that the uniform frames show, and in uniform[0] their middle."""
    load_cell(job.fringes, job.cells[index, 0], job.cells[index, 1], cell)
    load_cell(job.uniforms, job.cells[index, 0], job.cells[index, 1], uniform)
    for y in range(CELL):
        drift = (load(uniform, (1, y, 0)) - load(uniform, (0, y, 0))) / (job.lags[1] - job.lags[0])
        middle = load(uniform, (0, y, 0)) - drift * job.lags[0] + 1e-3
        store(uniform, (0, y, 0), middle)
        for n in range(len(cell)):
            store(
                cell, (n, y, 0), load(cell, (n, y, 0)) * middle / (middle + drift * (n - (len(cell) - 1) / 2))
            )


@lean_kernel
def _moments(job: _Job, lag: int, moments: np.ndarray) -> None:
    """(M, 4, 4) sums of products of the terms. The bend is the second difference over `lag` frames."""
    cell, uniform = local_planes(len(job.fringes)), local_planes(2)
    for index in range(len(job.cells)):
        _load_level_cell(job, index, cell, uniform)
        for y in range(CELL):
            for n in range(lag, len(cell) - lag):
                level = load(cell, (n, y, 0))
                bend = load(cell, (n - lag, y, 0)) + load(cell, (n + lag, y, 0)) - 2 * level
                terms = (spread(1), load(uniform, (0, y, 0)), level, bend)
                for i in range(len(terms)):
                    for j in range(len(terms)):
                        moments[index, i, j] += total(where(is_number(bend), terms[i] * terms[j], 0))


@lean_kernel
def _refit(
    job: _Job,
    models: np.ndarray,
    rotation: tuple[float, ...],
    shares: tuple[float, ...],
    out: tuple[np.ndarray, ...],
) -> None:
    """`models` (M, 3): each cell's step, and its mean's offset and slope. `out`: maps and (M, 3) sums."""
    (maps, sums), (turn_cosine, turn_sine, direction), count = out, rotation, len(job.fringes)
    cell, uniform, waves = local_planes(count), local_planes(2), local_planes(count)
    for index in range(len(job.cells)):
        _load_level_cell(job, index, cell, uniform)
        cosines = sines = 0.0
        for n in range(count):
            angle = models[index, 0] * (n - (count - 1) / 2)
            waves[n, 0, 0], waves[n, 0, 1] = math.cos(angle), math.sin(angle)
            cosines, sines = cosines + waves[n, 0, 0] ** 2, sines + waves[n, 0, 1] ** 2
        power, misfits, usable = spread(0), spread(0), spread(1e-6)
        for y in range(CELL):
            mean = models[index, 1] + models[index, 2] * load(uniform, (0, y, 0))
            cosine, sine, energy = spread(0), spread(0), spread(0)
            for _ in range(3 if shares[0] else 1):  # the harmonics follow from the last round's fringe
                amplitude = sqrt(cosine * cosine + sine * sine) + 1e-6
                with_c, with_s, energy = spread(0), spread(0), spread(0)
                for n in range(count):
                    first = (cosine * waves[n, 0, 0] + sine * waves[n, 0, 1]) / amplitude
                    level = load(cell, (n, y, 0)) - mean - amplitude * overtones(first, shares)
                    with_c, with_s = with_c + level * waves[n, 0, 0], with_s + level * waves[n, 0, 1]
                    energy += level * level
                cosine, sine = with_c / cosines, with_s / sines
            residual = maximum(0, energy - cosine * cosine * cosines - sine * sine * sines)
            residual = residual / ((count - 2) * (mean + NOISE_OFFSET))
            squared, sine = cosine * cosine + sine * sine, sine * direction
            top, left = BORDER + job.cells[index, 0] * CELL + y, BORDER + job.cells[index, 1] * CELL
            phase = arctan2(sine * turn_cosine + cosine * turn_sine, cosine * turn_cosine - sine * turn_sine)
            store(maps, (PHASE, top, left), phase)
            store(maps, (MODULATION, top, left), sqrt(squared))
            store(maps, (MISFIT, top, left), residual)
            power += where(is_number(squared), squared, 0)
            misfits += where(is_number(squared), sqrt(residual), 0)
            usable += where(is_number(squared), 1, 0)
        sums[index, 0], sums[index, 1] = total(power), (total(misfits) / total(usable)) ** 2
        sums[index, 2] = (1 / cosines + 1 / sines) / 2


def _pooled(values: np.ndarray, slow: np.ndarray, reach: float) -> np.ndarray:
    """The weighted sum around each slow cell, from values (M, ...) of them all."""
    grid = np.zeros((*slow.shape, values[0].size))
    grid[slow] = values.reshape(len(values), -1)
    return cv2.GaussianBlur(grid, (0, 0), reach, borderType=cv2.BORDER_CONSTANT)[slow].reshape(values.shape)


def _mean_model(moments: np.ndarray, slow: np.ndarray) -> np.ndarray:
    """(M, 2): the offset and the slope of the mean against the uniform level.

    A sinusoid's bend is -k (level - mean), so the level is the mean less bend / k. The bend is taken as that
    of a regression, whose own noise leaves the mean unbiased as it averages to zero across a period.
    """
    pooled, terms = _pooled(moments, slow, _MEAN_REACH), np.array([_ONE, _UNIFORM, _BEND])
    normal = pooled[:, terms[:, None], terms] + 1e-6 * np.eye(3)
    normal[:, 0, 0] += pooled[:, _ONE, _ONE] ** 2 / (pooled[:, _UNIFORM, _UNIFORM] + 1e-6) * _BLACK_PRIOR**2
    return np.linalg.solve(normal, pooled[:, terms, _LEVEL, None])[:, :2, 0]


def _steps(moments: np.ndarray, means: np.ndarray, slow: np.ndarray, lag: int) -> np.ndarray:
    """(M,) from a plane through the k of the cells around each, as an average would be off at outlines.

    Where these lie on no plane, as under a motion that is wrong, the fringes count as standing still.
    """
    swing = np.hstack([-means, np.ones((len(means), 1))])
    square = np.einsum("mi,mij,mj->m", swing, moments[:, :_BEND, :_BEND], swing) + 1e-6
    cross = -np.einsum("mi,mi->m", swing, moments[:, :_BEND, _BEND])
    variance = (moments[:, _BEND, _BEND] - cross**2 / square) / (moments[:, _ONE, _ONE] + 1e-6)
    weight = square / (variance + _LEAST_VARIANCE)
    steps = np.arccos(np.clip(1 - cross / square / 2, -1, 1)) / lag
    places = np.hstack([np.ones((len(means), 1)), np.argwhere(slow)])
    normal = _pooled(weight[:, None, None] * places[:, :, None] * places[:, None], slow, _STEP_REACH)
    normal += (1e-3 * normal[:, :1, :1] + 1e-9) * np.diag([1e-6, 1, 1])
    plane = np.linalg.solve(normal, _pooled((weight * steps)[:, None] * places, slow, _STEP_REACH)[..., None])
    smooth = np.einsum("mi,mi->m", plane[..., 0], places)
    scatter = np.sqrt(_pooled(weight * (steps - smooth) ** 2, slow, _STEP_REACH) / normal[:, 0, 0])
    return np.where(scatter > _MAX_STEP_SCATTER * smooth, _LEAST_STEP, smooth.clip(_LEAST_STEP, math.pi / 2))


def mean_square_lag(count: int) -> float:
    """Frames squared: the mean of those for C, which weighs all frames alike, and for S, which weighs t^2."""
    t = np.arange(count) - (count - 1) / 2
    return float(np.mean(t**2) + np.sum(t**4) / np.sum(t**2)) / 2


def refit_slow_cells(
    fit: FringeFit,
    fringes: np.ndarray,
    uniforms: np.ndarray,
    lags: tuple[float, ...],
    slow: np.ndarray,
    shares: tuple[float, ...],
) -> None:
    """Replace what `fit` holds for the `slow` (h, w) cells. The uniform frames are aligned as the fringes."""
    job, lag = (
        _Job(fringes, uniforms, lags, np.ascontiguousarray(np.argwhere(slow))),
        min(len(fringes) // 2 - 1, 3),
    )
    moments, sums = np.zeros((len(job.cells), 4, 4)), np.empty((len(job.cells), 3))
    _moments(job, lag, moments)
    means = _mean_model(moments, slow)
    steps = _steps(moments, means, slow, lag)
    _refit(job, np.column_stack([steps, means]), fit.rotation, shares, (fit.maps, sums))
    fit.rate[slow], fit.bias[slow], fit.filled[slow] = fit.rotation[2] * (math.pi / 2 - steps), 0, 0
    fit.power[slow], fit.misfit[slow], fit.noise_gain[slow] = sums.T
    fit.noise_gain[slow] *= _UNIFORM_NOISE
    fit.scatter[slow] = np.minimum(fit.scatter, fit.misfit)[slow]


def load_kernels(fit: FringeFit, fringes: np.ndarray, shares: tuple[float, ...]) -> None:
    """Runs them on no cells, so that the first fast set need not wait for them."""
    job = _Job(fringes, fringes, (-1.0, 1.0), np.empty((0, 2), np.int64))
    _moments(job, 1, np.empty((0, 4, 4)))
    _refit(job, np.empty((0, 3)), fit.rotation, shares, (fit.maps, np.empty((0, 3))))
