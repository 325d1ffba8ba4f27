import numpy as np
import pytest

from rpsp_ros.calibration.board.gains import _fringe_gains, _stripe_gains

X = np.arange(4000)
ALBEDO = np.where(X // 130 % 2, 1, 0.3)
NOISE = np.random.default_rng(0).normal(0, 1, (8, len(X)))


@pytest.mark.parametrize("steps", [4, 6, 8])
@pytest.mark.parametrize("swing", [0, 0.2])
def test_the_gains_of_fringes(steps, swing):
    gains = 1 + swing * 0.6 ** np.arange(steps)
    light = 20 + 150 * (0.5 + 0.5 * np.cos(X / 9 - 2 * np.pi * np.arange(steps)[:, None] / steps))
    found = _fringe_gains(gains[:, None] * ALBEDO * light + NOISE[:steps], steps)
    assert np.allclose(found / found[0], gains / gains[0], atol=0.01)


def test_the_gains_of_stripes():
    gains = np.array([2.0, 1.5, 1, 1, 1, 1, 1, 1])
    lit = np.array([X >> bit & 1 for bit in range(11, 3, -1)])
    assert np.allclose(_stripe_gains(gains[:, None] * ALBEDO * (10 + 100 * lit) + NOISE), gains, atol=0.15)
