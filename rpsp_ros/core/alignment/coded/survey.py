"""What a sample of pixels tells of the frames as a whole: their noise, and how the projector departs from
its patterns. Motion is looked for only in what these leave unexplained."""

from functools import lru_cache

import numpy as np

from rpsp_ros.core.geometry.cells import MARGIN, scattered
from rpsp_ros.core.memory import Slot
from rpsp_ros.core.model import step_model
from rpsp_ros.core.model.cell_fit import NOISE_OFFSET, QUANTISATION_NOISE, SURELY_LIT
from rpsp_ros.core.model.gamma import gamma_of
from rpsp_ros.core.model.layout import Layout, Steps
from rpsp_ros.core.model.sampled_fit import SampledFit
from rpsp_ros.core.model.statistics import middle_value
from rpsp_ros.core.patterns.groups import FringeGroup

from .residuals import CONTRAST, OWN, SAME_GAIN, VALUE, Residuals

_SAMPLES = 1500  # blocks of 3x3 pixels; a tenth of them, lit, give the noise's deviation to 10%
_QUICK = 4  # every so many of them, to see whether the noise has changed
_SAME_NOISE = 0.35  # of the variance: two deviations of the ratio of two such figures
_MIN_LIT = 30  # samples; fewer tell nothing
_LIT = 4.0  # grey levels of amplitude; the phase of dimmer pixels is too noisy to be linear in the noise
_USUAL_NOISE = 0.012  # variance per grey level, of a machine-vision camera at its lowest gain
_MEDIAN_SQUARE = 0.455  # of a normal variable with unit variance
# A second difference along both axes cancels all that is smooth along either.
_CURVATURE = np.outer([1, -2, 1], [1, -2, 1]).ravel().astype(np.float32) / 6
_CENTRE, _CORNERS = 4, slice(None, None, 8)  # of a block's samples
_HARMONIC_LEFT = 0.1  # of the second, once each cell has had its own taken out
_NEARLY_CLIPPED = 245.0  # grey levels; the top of the range cuts the noise off
_WIDE = 3  # pixels between a block's samples; compression ties the noise of nearer ones together


@lru_cache(maxsize=4)
def _blocks(height: int, width: int, spacing: int) -> np.ndarray:
    """(9, samples) flat indices into a working image, evenly spread but on no lattice of the fringes."""
    y, x = MARGIN + scattered(_SAMPLES, height - 2 * MARGIN, width - 2 * MARGIN).T
    return spacing * (np.arange(-1, 2)[:, None] * width + np.arange(-1, 2)).reshape(9, 1) + y * width + x


def _sampled(
    levels: np.ndarray, which: int | slice = slice(None), spacing: int = _WIDE, every: int = 1
) -> np.ndarray:
    return levels.reshape(len(levels), -1).take(_blocks(*levels.shape[1:], spacing)[which, ::every], axis=1)


@lru_cache(maxsize=32)
def _still_table(group: FringeGroup) -> np.ndarray:
    return step_model.fit_table(group, np.zeros(1))[0]


def _fit(samples: np.ndarray, steps: Steps) -> tuple[np.ndarray, np.ndarray]:
    """The mean, and the fringe as a complex number, of samples (working frames, ...) of a still surface."""
    mean, cosine, sine = np.tensordot(_still_table(steps.group)[:3], samples[steps.frames], 1)
    return mean, cosine + 1j * sine


def _noise(variances: np.ndarray, levels: np.ndarray) -> float:
    if len(variances) < _MIN_LIT:
        return _USUAL_NOISE
    return max(middle_value(variances / (levels + NOISE_OFFSET)) / _MEDIAN_SQUARE, QUANTISATION_NOISE)


def _noise_beside_texture(blocks: np.ndarray) -> float:
    """From blocks (frames, 9, samples), each in its two brightest frames.

    A print and a colour filter's mosaic are the same in both, and cancel.
    """
    brightest = np.argsort(np.where(blocks.max(axis=1) < _NEARLY_CLIPPED, -blocks.min(axis=1), 0), axis=0)[
        :2, None
    ]
    one, other = np.take_along_axis(blocks, brightest, axis=0)[[0, -1]]
    lit = other.min(axis=0) > _LIT
    one, other = one[:, lit], other[:, lit]
    difference = one - other * (one.mean(axis=0) / other.mean(axis=0))
    return _noise((_CURVATURE @ difference) ** 2 / 2, one[_CENTRE])


def measure_noise(levels: np.ndarray, layout: Layout) -> float:
    """Variance per grey level in working images.

    Neighbours that are smoother than any camera's were compressed, and pixels further apart then tell the
    noise. Elsewhere those would take the ghosts of a moving print for noise.
    """
    near = _roughness(levels, layout, 1)
    return near if near >= _USUAL_NOISE else min(max(_roughness(levels, layout, _WIDE), near), _USUAL_NOISE)


class NoiseMeter:
    """`measure_noise`, or an earlier set's figure for as long as a small sample is as rough as it was."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._earlier = layout, Slot[tuple[float, float]]()

    def __call__(self, levels: np.ndarray) -> float:
        quick, earlier = _roughness(levels, self._layout, 1, _QUICK), self._earlier.recall()
        if earlier and quick != _USUAL_NOISE and abs(quick / earlier[0] - 1) < _SAME_NOISE:
            return earlier[1]
        noise = measure_noise(levels, self._layout)
        self._earlier.keep((quick, noise))
        return noise


def _roughness(levels: np.ndarray, layout: Layout, spacing: int, every: int = 1) -> float:
    """The phase holds no texture, so its roughness is noise."""
    if not layout.groups:
        return _noise_beside_texture(_sampled(levels, spacing=spacing, every=every))
    fine = layout.groups[0]
    mean, fringe = _fit(_sampled(levels[fine.frames], spacing=spacing, every=every), fine)
    lit = np.abs(fringe).min(axis=0) > _LIT
    fringe = fringe[:, lit]
    roughness = _CURVATURE @ np.angle(fringe * fringe[_CENTRE].conj()) * np.abs(fringe[_CENTRE])
    return _noise(roughness**2 * len(fine.group.places) / 2, mean[_CENTRE, lit])


def gamma_at_rest(levels: np.ndarray, layout: Layout) -> float:
    """The most that any group shows before it is aligned. Left in the frames, it would pass for motion."""
    harmonics = [0.0]
    for steps in layout.groups:
        blocks = _sampled(levels[steps.frames], _CORNERS)
        blocks = blocks[..., np.ptp(blocks, axis=0).min(axis=0) > 3 * SURELY_LIT][..., ::4]
        samples = blocks.reshape(len(blocks), -1).T
        if len(blocks) > 3 and len(samples):
            table = np.broadcast_to(_still_table(steps.group), (len(samples), 5, len(blocks)))
            harmonics.append(SampledFit(samples, table).harmonic)
    return gamma_of(max(harmonics, key=abs))


def systematic_errors(
    levels: np.ndarray, layout: Layout, residuals: Residuals, straightened: bool
) -> np.ndarray:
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
    for number in np.flatnonzero(np.isin(residuals.kinds, (OWN, SAME_GAIN, CONTRAST))):
        frames = residuals.frames[number, : residuals.lengths[number]]
        values = residuals.table[step_model.ROWS // 2, number, VALUE, : len(frames)] @ samples[frames]
        own = _fit(samples, next(steps for steps in layout.groups if steps.frames.start == frames[0]))[1]
        if residuals.kinds[number] == SAME_GAIN:
            values, harmonics = values - mean, [_harmonic(own, 3), _harmonic(fine[lit], 3)]
        elif residuals.kinds[number] == CONTRAST:
            values, harmonics = np.abs(own) - mean * np.median(np.abs(own) / mean), [_harmonic(own, 3)]
        else:
            harmonics = [_harmonic(own, 2), _harmonic(own, 3)]
        causes = np.array([mean, *(part for wave in harmonics for part in (wave.real, wave.imag))], float)
        weights = np.linalg.solve(causes @ causes.T + np.eye(len(causes)), causes @ values)
        if residuals.kinds[number] == CONTRAST:
            weights[0] = 0  # each cell has a contrast of its own
        if residuals.kinds[number] == OWN and straightened:
            weights[1:3] *= _HARMONIC_LEFT
        errors[number] = np.linalg.norm(weights @ causes) / np.linalg.norm(mean)
    return errors


def _harmonic(fringe: np.ndarray, order: int) -> np.ndarray:
    return fringe**order / (np.abs(fringe) + 1e-3) ** (order - 1)
