from dataclasses import replace

import numpy as np
import pytest
from ideal_fringes import INSIDE, PHASE, X, Y, fringes
from scipy import ndimage, special

from rpsp_ros.core import Settings
from rpsp_ros.core.geometry.cells import BORDER
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.model import bsc, fringe_model
from rpsp_ros.core.phase.finish import texture_edges
from rpsp_ros.core.phase.finish.correction import Doubts, Pixels, correct_phase
from rpsp_ros.core.phase.finish.depth_edges import drop_flying_pixels
from rpsp_ros.core.phase.quarter_steps.tuned_fit import FringeFitter
from rpsp_ros.core.results import LEVELS_PER_GREY, NO_LEVEL
from rpsp_ros.evaluation import methods
from rpsp_ros.evaluation.methods import wrapped
from rpsp_ros.evaluation.speed.yardsticks import numpy_ibsc


def run_ibsc(levels, first=0, direction=1):
    out = *np.empty((2, *PHASE.shape), np.float32), np.empty(PHASE.shape, np.uint8)
    bsc.ibsc(levels, bsc.ibsc_filters(len(levels) - 4, first, direction), *out)
    return out


def fit(levels, first=0, direction=1):
    fitter = FringeFitter(len(levels), direction, BufferPool())
    return fitter.fit(levels, first, np.empty(PHASE.shape, np.uint8))


@pytest.mark.parametrize("order", range(16))
def test_ibsc_and_pbsc(order):
    levels = fringes(order + 4, rate=0.2, noise=2)
    phase, modulation, _ = run_ibsc(levels)
    expected_phase, expected_modulation = numpy_ibsc(levels / LEVELS_PER_GREY)
    assert np.abs(wrapped(phase - expected_phase)).max() < 1e-5
    assert np.allclose(modulation, expected_modulation, rtol=1e-5)
    bsc.pbsc(levels, *bsc.pbsc_filters(order, 0), phase)
    assert np.abs(wrapped(phase - methods.pbsc(levels.astype(float)))).max() < 1e-5


def test_the_weights_of_order_four_are_the_papers():
    assert list(bsc.frame_weights(4) * 64) == [1, 5, 11, 15, 15, 11, 5, 1]


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("first", range(4))
def test_a_window_may_start_on_any_fringe_and_step_either_way(first, direction):
    levels = fringes(8, 0.2, first, direction)
    assert np.abs(wrapped(run_ibsc(levels, first, direction)[0] - PHASE)).max() < 1e-3
    tuned = fit(levels, first, direction)
    assert np.abs(wrapped(tuned.maps[0][INSIDE] - PHASE)).max() < 1e-3
    assert np.allclose(tuned.rate, 0.2, atol=2e-3)


@pytest.mark.parametrize("count", [4, 7, 8, 19])
def test_the_tuned_fit(count):
    levels = fringes(count, rate=-0.4, noise=1)
    tuned = fit(levels)
    rows = np.abs(np.pi / 2 - fringe_model.steps() - tuned.rate[..., None]).argmin(axis=-1)
    filters = fringe_model.fringe_table(count)[np.kron(rows, np.ones((8, 8), int))]
    cosine, sine = np.einsum("yxpn,nyx->pyx", filters[:, :, :2], levels / LEVELS_PER_GREY)
    expected = np.arctan2(sine, cosine) + (count - 1) * np.pi / 4
    assert np.abs(wrapped(tuned.maps[0][INSIDE] - expected)).max() < 1e-4
    assert np.allclose(tuned.maps[1][INSIDE], np.hypot(sine, cosine), rtol=1e-4)
    assert np.abs(tuned.rate + 0.4).max() < 0.01


@pytest.mark.parametrize("rate", [-0.9, 0.9])
def test_the_tuned_fit_has_no_ripple_where_ibsc_does(rate):
    levels = fringes(8, rate)
    assert np.std(wrapped(run_ibsc(levels)[0] - PHASE)) > 0.01
    assert np.std(wrapped(fit(levels).maps[0][INSIDE] - PHASE)) < 0.001


@pytest.mark.parametrize("count", [7, 8, 19])
def test_the_scatter_is_the_noise_even_where_the_rate_varies_within_a_cell(count):
    tuned = fit(fringes(count, rate=0.2 + 0.08 / count * (X % 8), noise=1))
    assert tuned.scatter.mean() == pytest.approx(1 / 116, rel=0.15)
    assert tuned.misfit.mean() > 2 * tuned.scatter.mean()


def test_a_saturated_sample_gives_no_phase():
    levels = fringes(8).copy()
    levels[3, 5, 7] = NO_LEVEL
    for phase in (run_ibsc(read_only(levels))[0], fit(read_only(levels)).maps[0][INSIDE]):
        assert np.argwhere(np.isnan(phase)).tolist() == [[5, 7]]


def test_the_texture_correction():
    amplitude = 45 + 25 * np.sin(0.9 * X + 0.4 * Y)
    tuned = fit(fringes(8, amplitude=amplitude))
    gradient = texture_edges.phase_gradient(tuned.maps)
    assert np.allclose(gradient, [0.33, 0.05], atol=1e-3)

    lever = np.zeros(tuned.maps.shape[1:], np.float32)
    texture_edges.measure_lever(tuned.maps, gradient, lever)
    down, right = (ndimage.correlate1d(amplitude, np.array([1, -8, 0, 8, -1]) / 12, axis) for axis in (0, 1))
    expected = (0.33 * right + 0.05 * down) / amplitude
    assert np.abs(lever[INSIDE] - expected)[2:-2, 2:-2].max() < 1e-3

    tuned.maps[0] = wrapped(tuned.maps[0] + 1.5 * lever)
    noise, still = np.full((4, 6), 0.01, np.float32), np.zeros((4, 6), bool)
    blur = texture_edges.estimate_blur(tuned.maps, lever, gradient, noise, still)
    assert np.allclose(blur, 1.5, atol=0.05)

    flags = np.empty((32, 48), np.uint8), np.full((32, 48), 100, np.uint8)
    out = Pixels(np.empty_like(lever), *np.empty((2, 32, 48), np.float32), *flags)
    tuned = replace(tuned, misfit=noise, scatter=noise)
    correct_phase(tuned, (lever, blur), Doubts(~still, noise, still), still, Settings(), out)
    assert np.abs(wrapped(out[0][INSIDE] - PHASE)).max() < 0.01
    sigma = np.hypot(np.sqrt(0.01 * 116 * tuned.noise_gain.mean()) / amplitude, 0.12 * 1.5 * lever[INSIDE])
    assert np.allclose(out[1], sigma, rtol=0.04)


def without_flying_pixels(surface):
    phase = np.pad(wrapped(PHASE + surface), BORDER, constant_values=np.nan).astype(np.float32)
    modulation, sigma = np.full(phase.shape, 50, np.float32), np.full(PHASE.shape, 0.005, np.float32)
    out = np.empty(phase.shape, np.float32)
    drop_flying_pixels(phase, modulation, sigma, 0.06, np.zeros(phase.shape, np.uint8), out)
    return out[INSIDE], sigma


@pytest.mark.parametrize("blur", [0.3, 0.7, 1.0])
@pytest.mark.parametrize("edge", [20.0, 20.5])
def test_the_pixels_that_mix_two_surfaces_are_dropped_and_no_others(blur, edge):
    step = special.ndtr((X - edge) / blur)
    out, _ = without_flying_pixels(step)
    assert np.isnan(out[np.abs(step - 0.5) < 0.4]).all()
    assert np.isfinite(out[np.abs(X - edge) > 1 + 1.5 * blur]).all()


def test_a_pin_keeps_its_crest_and_its_flanks_get_a_larger_sigma():
    out, sigma = without_flying_pixels(0.12 * np.sqrt(np.maximum(5.5**2 - (X - 20) ** 2, 0)))
    assert np.isfinite(out[:, 17:24]).all()
    assert (sigma[:, 24] > sigma[:, 5]).all()
