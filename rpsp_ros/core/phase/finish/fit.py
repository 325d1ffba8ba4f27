"""What every fit hands to the finish, and the noise that follows from it."""

import math
from dataclasses import dataclass

import numpy as np

from rpsp_ros.core.alignment.warp import RESAMPLED_NOISE
from rpsp_ros.core.geometry.cell_maps import moves
from rpsp_ros.core.geometry.cells import BORDER, CELL
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import is_number, maximum, minimum, spread, sqrt, total, where
from rpsp_ros.core.model.cell_fit import NOISE_OFFSET, QUANTISATION_NOISE, SURELY_LIT

# Planes of the maps. MISFIT is a variance per grey level. GAP_GAIN, by which a pixel's variance exceeds
# its cell's, is written only in cells that were `filled`. Only fits that read stripes have a MEAN_LEVEL.
PHASE, MODULATION, MISFIT, GAP_GAIN, MEAN_LEVEL = range(5)
INSIDE = np.s_[BORDER:-BORDER, BORDER:-BORDER]

_QUIET_QUANTILE = 0.2  # of the lit cells; the others hold motion and edges too
_NOISE_CELLS = 1000  # enough for that quantile to a percent
_QUANTILE_TO_MEAN = 1.15  # for the mean square of a cell's 128 samples of noise
_LIT_ABOVE_NOISE = 3.0  # times the power that noise alone gives a cell
_BRIGHT = 0.1  # of the power of the brightest tenth of the cells; in dimmer ones, noise hides any misfit
_LEAST_SCATTER = 0.02  # variance per grey level; in the dark, rounding can hide all of the noise


@dataclass(frozen=True)
class FringeFit:
    """Per pixel, with a border: `maps` (4 or 5, H + 16, W + 16). The rest is per cell, (h, w)."""

    maps: np.ndarray
    count: int  # of frames
    rotation: tuple[float, ...]  # of quarter steps: cosine and sine of the middle's shift, and the direction
    rate: np.ndarray  # radians per frame
    noise_gain: np.ndarray  # variance of the phase, times the modulation squared, over that of a sample
    bias: np.ndarray  # the phase error that acceleration caused, times `power`
    power: np.ndarray  # the summed squared modulation of the pixels that fit
    misfit: np.ndarray  # their mean misfit
    scatter: np.ndarray  # the part of it that no drift of the mean, the amplitude or the rate explains
    level: np.ndarray  # their mean level, with the offset that stands for read noise
    filled: np.ndarray  # 1 where GAP_GAIN holds, and else 0


@lean_kernel
def _cell_means(maps: np.ndarray, intensity: np.ndarray, out: np.ndarray) -> None:
    for row, column in np.ndindex(out.shape[1:]):
        count, power, misfits, levels, x = spread(1e-6), spread(0), spread(0), spread(0), column * CELL
        for y in range(row * CELL, (row + 1) * CELL):
            amplitude, mean = (
                load(maps, (MODULATION, BORDER + y, BORDER + x)),
                load(maps, (MEAN_LEVEL, BORDER + y, BORDER + x)),
            )
            known = is_number(amplitude)
            count, power = count + where(known, 1, 0), power + where(known, amplitude * amplitude, 0)
            misfits += where(known, sqrt(load(maps, (MISFIT, BORDER + y, BORDER + x))), 0)
            levels += where(known, mean, 0)
            store(intensity, (y, x), maximum(minimum(mean + 0.5, 255), 0))
        out[0, row, column], out[1, row, column] = total(power), (total(misfits) / total(count)) ** 2
        out[2, row, column] = total(levels) / total(count) + NOISE_OFFSET


def summarised(
    maps: np.ndarray, count: int, cells: tuple[np.ndarray, ...], noise: np.ndarray, intensity: np.ndarray
) -> FringeFit:
    """From five maps that were fitted pixel by pixel, with the `cells`' rate, noise gain and `filled`."""
    means = np.empty((3, *noise.shape), np.float32)
    _cell_means(maps, intensity, means)
    # A mean of roots gives outliers little say, and falls short of the mean square by this much.
    means[1] *= 1 + 0.57 / max(count - 3, 1)
    (rate, noise_gain, filled), (power, misfit, level) = cells, means
    return FringeFit(maps, count, (), rate, noise_gain, 0 * power, power, misfit, noise, level, filled)


def noise_power(fit: FringeFit) -> np.ndarray:
    """(h, w) the squared amplitude that noise alone gives a pixel."""
    return 2 * fit.noise_gain * np.maximum(fit.scatter, _LEAST_SCATTER) * fit.level


def lit_cells(fit: FringeFit) -> np.ndarray:
    """The cells (h, w) that show fringes."""
    return fit.power > CELL**2 * np.minimum(_LIT_ABOVE_NOISE * noise_power(fit), SURELY_LIT**2 / 2)


def _quiet(values: np.ndarray, lit: np.ndarray) -> float:
    sample = np.sort(values[lit][:: 1 + np.count_nonzero(lit) // _NOISE_CELLS])
    return float(sample[int(len(sample) * _QUIET_QUANTILE)]) if len(sample) else 0.0


def noise_left(shift: np.ndarray) -> np.ndarray:
    """(h, w) the share of the noise's variance that resampling has left."""
    return np.where(moves(shift), np.float32(RESAMPLED_NOISE), np.float32(1))


def expected_noise(fit: FringeFit, lit: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The variance per grey level of each cell's samples (h, w), going by all the cells that are `lit`."""
    left = noise_left(shift)
    return left * max(_QUANTILE_TO_MEAN * _quiet(fit.scatter / left, lit), QUANTISATION_NOISE)


def excess_misfit(fit: FringeFit, noise: np.ndarray) -> np.ndarray:
    """(h, w) the residual's variance beyond the noise, as a share of the squared amplitude."""
    return np.maximum(fit.misfit - noise, 0) * fit.level * CELL**2 / (fit.power + 1)


def usual_misfit(fit: FringeFit, noise: np.ndarray, lit: np.ndarray) -> float:
    """What this rig's optics and lamp leave of that even in quiet cells. It speaks against no pixel."""
    bright = (
        fit.power > _BRIGHT * np.sort(fit.power[::3, ::3], axis=None)[-1 - fit.power[::3, ::3].size // 10]
    )
    return _quiet(excess_misfit(fit, noise), lit & bright)


def wrap(angle: np.ndarray) -> np.ndarray:
    """Radians from -pi to pi."""
    return angle - np.float32(math.tau) * np.rint(angle * np.float32(1 / math.tau))
