"""What a sample of pixels tells of the frames as a whole: their noise, and how the projector departs from
its patterns. Motion is looked for only in what these leave unexplained."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.coded.layout import Layout, Steps
from rpsp_ros.core.geometry.cells import MARGIN
from rpsp_ros.core.patterns.groups import FringeGroup
from rpsp_ros.core.phase.cell_fit import NOISE_OFFSET, QUANTISATION_NOISE
from rpsp_ros.core.phase.coded import step_model

from .residuals import OWN, SAME_GAIN, VALUE, Residuals

_SAMPLES = 2000  # blocks of 3x3 pixels; a tenth of them, lit, give the noise to 8%
_MIN_LIT = 30  # samples; fewer tell nothing
_LIT = 4.0  # grey levels of amplitude; the phase of dimmer pixels is too noisy to be linear in the noise
_USUAL_NOISE = 0.012  # variance per grey level, of a machine-vision camera at its lowest gain
_MEDIAN_SQUARE = 0.455  # of a normal variable with unit variance
# A second difference along both axes cancels all that is smooth along either.
_CURVATURE = np.outer([1, -2, 1], [1, -2, 1]).ravel().astype(np.float32) / 6
_CENTRE = 4


class Survey(NamedTuple):
    noise: float  # variance per grey level
    harmonic: float  # the fine fringes' second, as a share of the fundamental; 0 for three steps
    lit: int  # samples


@lru_cache(maxsize=4)
def _blocks(height: int, width: int) -> np.ndarray:
    """(9, samples) flat indices into a working image, evenly spread but on no lattice of the fringes."""
    count = np.arange(_SAMPLES)
    y = MARGIN + 1 + (count * (height - 2 * MARGIN - 2)) // _SAMPLES
    x = MARGIN + 1 + (count * 0.6180339887 % 1 * (width - 2 * MARGIN - 2)).astype(int)
    return (np.arange(-1, 2)[:, None] * width + np.arange(-1, 2)).reshape(9, 1) + y * width + x


def _sampled(levels: np.ndarray, which: int | slice = slice(None)) -> np.ndarray:
    return levels.reshape(len(levels), -1).take(_blocks(*levels.shape[1:])[which], axis=1)


@lru_cache(maxsize=32)
def _still_model(group: FringeGroup) -> tuple[np.ndarray, np.ndarray]:
    terms = step_model.waves(group, np.zeros(1))
    return terms[0].astype(np.float32), step_model.fit_filters(terms)[0].astype(np.float32)


def _fit(samples: np.ndarray, steps: Steps) -> tuple[np.ndarray, np.ndarray]:
    """The mean, and the fringe as a complex number, of samples (working frames, ...) of a still surface."""
    mean, cosine, sine = np.tensordot(_still_model(steps.group)[1], samples[steps.frames], 1)
    return mean, cosine + 1j * sine


def _noise(variances: np.ndarray, levels: np.ndarray) -> float:
    if len(variances) < _MIN_LIT:
        return _USUAL_NOISE
    return max(float(np.median(variances / (levels + NOISE_OFFSET))) / _MEDIAN_SQUARE, QUANTISATION_NOISE)


def survey(levels: np.ndarray, layout: Layout) -> Survey:
    """From working images. The phase holds no texture, so its roughness is the noise."""
    if not layout.groups:
        blocks = _sampled(levels[layout.stripes[0] : layout.stripes[0] + 1])[0]
        lit = np.isfinite(blocks).all(axis=0) & (blocks[_CENTRE] > _LIT)
        return Survey(_noise((_CURVATURE @ blocks[:, lit]) ** 2, blocks[_CENTRE, lit]), 0.0, int(lit.sum()))
    fine = layout.groups[0]
    samples = _sampled(levels[fine.frames])
    mean, fringe = _fit(samples, fine)
    lit = np.abs(fringe).min(axis=0) > _LIT
    samples, mean, fringe = samples[:, _CENTRE, lit], mean[_CENTRE, lit], fringe[:, lit]
    amplitude = np.abs(fringe[_CENTRE])
    roughness = _CURVATURE @ np.angle(fringe * fringe[_CENTRE].conj()) * amplitude
    noise = _noise(roughness**2 * len(samples) / 2, mean)
    if len(samples) == 3 or lit.sum() < _MIN_LIT:
        return Survey(noise, 0.0, int(lit.sum()))
    wave = _still_model(fine.group)[0][1:].T @ np.array([fringe[_CENTRE].real, fringe[_CENTRE].imag])
    second = 2 * wave**2 / amplitude - amplitude
    return Survey(noise, float(((samples - mean - wave) * second).sum() / (second**2).sum()), int(lit.sum()))


def systematic_errors(levels: np.ndarray, layout: Layout, residuals: Residuals) -> np.ndarray:
    """(F,) float32: what harmonics and unsteady light put into each residual, as a share of the level.

    Both are the same all over the image, and neither goes with the phase as motion does.
    """
    errors = np.zeros(len(residuals.kinds), np.float32)
    if not layout.groups:
        return errors
    samples = _sampled(levels, _CENTRE)
    mean, fine = _fit(samples, layout.groups[0])
    lit = np.isfinite(samples[residuals.used]).all(axis=0) & (np.abs(fine) > _LIT)
    if lit.sum() < _MIN_LIT:
        return errors
    samples, mean = samples[:, lit], mean[lit]
    for number in np.flatnonzero(np.isin(residuals.kinds, (OWN, SAME_GAIN))):
        frames = residuals.frames[number, : residuals.lengths[number]]
        values = residuals.table[step_model.ROWS // 2, number, VALUE, : len(frames)] @ samples[frames]
        own = _fit(samples, next(steps for steps in layout.groups if steps.frames.start == frames[0]))[1]
        if residuals.kinds[number] == SAME_GAIN:
            values, harmonics = values - mean, [_harmonic(own, 3), _harmonic(fine[lit], 3)]
        else:
            harmonics = [_harmonic(own, 2), _harmonic(own, 3)]
        causes = np.array([mean, *(part for wave in harmonics for part in (wave.real, wave.imag))], float)
        weights = np.linalg.solve(causes @ causes.T + np.eye(len(causes)), causes @ values)
        errors[number] = np.linalg.norm(weights @ causes) / np.linalg.norm(mean)
    return errors


def _harmonic(fringe: np.ndarray, order: int) -> np.ndarray:
    return fringe**order / (np.abs(fringe) + 1e-3) ** (order - 1)
