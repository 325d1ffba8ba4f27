"""Surfaces that keep pace with the fringes or outrun them."""

import numpy as np
import pytest
from ideal_fringes import INSIDE, PHASE, X, Y, fringes

from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.model.gamma import harmonics
from rpsp_ros.core.phase.finish.fit import noise_power
from rpsp_ros.core.phase.quarter_steps.aliasing import unmirror
from rpsp_ros.core.phase.quarter_steps.slow_fringes import refit_slow_cells
from rpsp_ros.core.phase.quarter_steps.tuned_fit import FringeFitter
from rpsp_ros.core.results import LEVELS_PER_GREY
from rpsp_ros.evaluation.methods import wrapped

EVERY_CELL = np.ones((4, 6), bool)


def fit(levels, first=0, direction=1):
    fitter = FringeFitter(len(levels), direction, BufferPool())
    return fitter.fit(levels, first, np.empty(PHASE.shape, np.uint8))


def error(fitted):
    return np.sqrt(np.mean(wrapped(fitted.maps[0][INSIDE] - PHASE) ** 2))


@pytest.mark.parametrize("count", [7, 8])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("rate", [2.4, -2.4])
def test_a_mirrored_phase_is_turned_back(count, direction, rate):
    fitted = fit(fringes(count, rate, 1, direction), 1, direction)
    assert error(fitted) > 1
    found, borne_out = unmirror(fitted, EVERY_CELL, np.full((4, 6), rate + 0.2), EVERY_CELL)
    assert error(fitted) < 2e-3
    assert np.allclose(found, rate, atol=5e-3) and borne_out.all()


def test_falling_phase_that_the_motion_does_not_explain_stays():
    fitted = fit(fringes(8, 0.3))
    unmirror(fitted, EVERY_CELL, np.full((4, 6), 1.0), EVERY_CELL)
    assert error(fitted) < 1e-3


@pytest.mark.parametrize("direction", [1, -1])
def test_the_uniform_frames_give_a_short_arc_its_mean(direction):
    times, rate = np.arange(-4.5, 5)[:, None, None], direction * 1.35
    albedo = (0.6 + 0.3 * np.sin(0.2 * X + 0.7 * Y)) * (1 + 0.005 * times)
    light = 100 + 75 * np.cos(PHASE + rate * times - direction * (times + 3.5) * np.pi / 2)
    light[[0, -1]] = 180
    grey = albedo * light + 0.4 * np.random.default_rng(0).standard_normal(light.shape)
    frames = np.rint(grey * LEVELS_PER_GREY).astype(np.uint16)
    levels, uniforms = read_only(frames[1:-1]), read_only(frames[[0, -1]])
    fitted = fit(levels, direction=direction)
    assert error(fitted) > 0.05
    refit_slow_cells(fitted, levels, uniforms, (-4.5, 4.5), EVERY_CELL, harmonics(1))
    assert error(fitted) < 0.02
    assert np.allclose(fitted.rate, rate, atol=0.01)


def test_fringes_that_stand_still_never_get_a_negative_noise():
    bend = 4 * np.arange(-3.5, 4)[:, None, None] ** 2
    levels = np.rint((150 - bend + 0 * PHASE) * LEVELS_PER_GREY).astype(np.uint16)
    assert (noise_power(fit(read_only(levels))) > 0).all()
