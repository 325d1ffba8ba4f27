import numpy as np
import pytest

pytest.importorskip("open3d", reason="needs the localization extra")

from rpsp_ros.core.poses import step_between, stepped
from rpsp_ros.localization.tracking.prediction import Sample, predicted
from rpsp_ros.simulation import Motion

SIGMAS = np.repeat([5e-5, 1e-3], 3)


def errors(path):
    random, covariance = np.random.default_rng(0), np.diag(SIGMAS**2)
    samples = [
        Sample(t, stepped(path(t), random.normal(0, SIGMAS / 2)), covariance) for t in np.arange(12) / 41
    ]
    ahead, _ = predicted(samples, samples[-1].stamp + 0.2)
    return np.abs(step_between(path(ahead.stamp), ahead.pose)), np.sqrt(np.diag(ahead.covariance))


def test_noise_is_averaged_over_a_steady_motion():
    error, sigma = errors(Motion(velocity=(0.5, 0, 0), spin=(0, 1, 0)))
    assert error[:3].max() < 1e-4 and sigma[:3].max() < 5e-4
    assert (error < 3 * sigma).all()


def test_an_acceleration_widens_the_covariance_to_cover_it():
    error, sigma = errors(Motion(velocity=(0.5, 0, 0), acceleration=(-1, 0, 0)))
    assert 0.01 < error[0] < 2 * sigma[0]
    assert sigma[1] < sigma[0] / 5
