"""The paper's claims about binomial self-compensation."""

import math

import numpy as np
import pytest

from rpsp_ros.evaluation import methods
from rpsp_ros.evaluation.theory import noise, ripple


@pytest.mark.parametrize("rate", [0.25, -0.25])
def test_ripple_falls_faster_than_two_to_the_minus_k(rate):
    ripples = np.array([ripple("I-BSC", order, rate, 0.01) for order in range(9)])
    assert ripples[0] > 0.05
    assert (ripples[1:] < ripples[:-1] / 2).all()


@pytest.mark.parametrize("other", ["P-BSC, four-step", "P-BSC, three-step"])
def test_ibsc_converges_faster_than_pbsc(other):
    assert all(ripple("I-BSC", order) < ripple(other, order) for order in range(2, 9))
    assert ripple("I-BSC", 6) < ripple(other, 6) / 10
    assert ripple(other, 4) < ripple(other, 0) / 10


def test_gamma_leaves_a_floor_and_hurts_three_steps_most():
    bent = [ripple("I-BSC", order, gamma=1.15) for order in range(9)]
    assert bent[3] < bent[0] / 2**3
    assert bent[8] > 100 * ripple("I-BSC", 8)
    assert bent[8] > bent[4] / 2**4
    assert ripple("P-BSC, three-step", 4, gamma=1.15) > 3 * ripple("P-BSC, four-step", 4, gamma=1.15)


def test_noise_falls_with_the_order_alike_in_both_but_slower_than_n_step():
    counts = (4, 6, 8, 12, 19)
    levels = [noise(methods.ibsc, count, 4) for count in counts]
    assert levels == sorted(levels, reverse=True)
    for count, level in zip(counts[1:], levels[1:], strict=True):
        assert noise(methods.pbsc, count, 4) == pytest.approx(level, rel=0.01)
        assert noise(methods.n_step, count, count) == pytest.approx(math.sqrt(2 / count), rel=0.02)
        assert level > 1.05 * math.sqrt(2 / count)
        assert level**2 == pytest.approx(1 / math.sqrt(count), rel=0.1)  # the paper's empirical law


def test_no_order_helps_near_a_quarter_turn_per_frame():
    assert ripple("I-BSC", 4, 0.8, 0) < ripple("I-BSC", 0, 0.8, 0) / 2**4
    for order in (4, 15):
        assert ripple("I-BSC", order, math.pi / 2 - 0.02, 0) > 0.4
