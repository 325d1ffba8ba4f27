"""The comparison methods do what their authors claim, so that the tables are fair to them."""

from dataclasses import replace

import numpy as np
import pytest

from rpsp_ros.evaluation import methods, warps
from rpsp_ros.evaluation.comparison import (
    FRAME_ZERO,
    METHODS,
    OURS,
    RIGID,
    SAME_BLUR,
    TRANSLATION,
    VARIANCES,
    compare,
)
from rpsp_ros.simulation import Simulator, default_rig

PHASE = np.linspace(0, 40 * np.pi, 800, endpoint=False) + 0.01


def error(formula, count, steps=4, rate=0.0):
    n = np.arange(count)[:, None]
    fringes = 100 + 80 * np.cos(PHASE + rate * (n - n.mean()) - 2 * np.pi * n / steps)
    return np.abs(methods.wrapped(formula(fringes) - PHASE)).max()


@pytest.mark.parametrize("name", [name for name, method in METHODS.items() if method.formula])
def test_each_is_exact_at_rest_and_all_but_plain_steps_suppress_ripple(name):
    method = METHODS[name]
    assert error(method.formula, method.count, method.steps) < 1e-6
    moving = error(method.formula, method.count, method.steps, 0.2)
    assert moving > 0.05 if method.formula is methods.n_step else moving < 0.025  # four-step has 0.1


def test_the_step_follows_from_variances():
    assert error(lambda f: methods.known_step(f, methods.step_from_variances(f)), 4, rate=0.3) < 1e-9


def test_the_blurring_warp_moves_alike_and_takes_out_most_of_the_noise():
    noise = np.random.default_rng(0).standard_normal((8, 80, 80)).astype(np.float32)
    flow, inside = np.full((80, 80, 2), (0.37, -0.21), np.float32), np.s_[:, 8:-8, 8:-8]
    assert warps.warp_as_rpsp(noise, flow, 3.5)[inside].var() == pytest.approx(0.3, abs=0.02)
    ramps = np.broadcast_to(np.add.outer(np.arange(80), 2 * np.arange(80)), noise.shape).astype(np.float32)
    moved = warps.warp_as_rpsp(ramps, flow, 3.5) - ramps
    assert moved[:, 40, 40] == pytest.approx((np.arange(8) - 3.5) * (2 * 0.37 - 0.21), abs=1e-3)


def test_a_rigid_fit_finds_a_turn_that_a_translation_cannot():
    y, x = np.indices((40, 60))
    flow, mask = np.dstack([1 - 0.01 * y, 0.5 + 0.01 * x]), x > 20
    assert warps.global_rigid(flow, mask) == pytest.approx(flow)
    assert np.ptp(warps.global_translation(flow, mask), axis=(0, 1)).max() == 0


def test_sideways_motion_ranks_the_methods_as_in_the_paper():
    rig = default_rig()
    rig = replace(rig, primary=rig.primary.windowed((280, 216, 256, 192)))
    scores = compare(Simulator("translate-x", rig))
    plain, paper, ours = scores["four-step", False], scores[FRAME_ZERO, True], scores[OURS, True]
    for name in (RIGID, TRANSLATION):
        assert scores[name, False].plane_fit < plain.plane_fit / 2
    for name in ("P-BSC, three-step", "P-BSC, four-step", "two-frame phase sum", "I-BSC"):
        assert scores[name, True].plane_fit < scores[name, False].plane_fit / 2
        assert abs(scores[name, True].accuracy.median) < 3e-5
    for name in (VARIANCES, "adjacent phase deviations", "averaged shift errors"):
        assert scores[name, True].plane_fit < scores["four-step", True].plane_fit / 2
        assert abs(scores[name, True].accuracy.median) < 5e-5
    assert ours.plane_fit < scores[SAME_BLUR, True].plane_fit
    assert ours.plane_fit < paper.plane_fit < 0.153e-3
    assert abs(paper.accuracy.median) > 0.003  # flat, and in the wrong place
