import numpy as np
import pytest

from rpsp_ros.calibration.simulated import ball_scene, plane_scene
from rpsp_ros.calibration.verification.verify import verify
from rpsp_ros.core import InputError
from rpsp_ros.simulation import Simulator, default_rig

RIG, PERIOD = default_rig(binning=2), 32.0


def cloud(scene, ripple=0.0, order=4):
    """The true surface with noise and ripple in depth, and one wild point in fifty."""
    xyz, random = Simulator(scene, RIG).truth(0).xyz, np.random.default_rng(0)
    phase = 2 * np.pi * RIG.projector.project(xyz)[..., 0] / PERIOD
    error = ripple * np.sin(order * phase + 1) + random.normal(0, 5e-5, phase.shape)
    error += 0.03 * (random.random(phase.shape) < 0.02)
    return (xyz * (1 + error / xyz[..., 2])[..., None]).astype(np.float32)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_ripple_is_measured_and_told_apart(order):
    result = verify(cloud(plane_scene(), 3e-5, order), RIG, PERIOD)
    assert result.ripple[order] == pytest.approx(3e-5, rel=0.05)
    assert [other for other in result.ripple if result.stands_out(other)] == [order]
    assert result.rms == pytest.approx(np.hypot(5e-5, 3e-5 / 2**0.5), rel=0.05)


@pytest.mark.parametrize("radius", [0.0203, 0.04])
def test_a_ball_is_found_before_a_wall(radius):
    result = verify(cloud(ball_scene(radius, (0.05, -0.04, 0.48))), RIG, PERIOD, round(radius, 2))
    assert result.shape.radius == pytest.approx(radius, abs=2e-5)
    assert result.shape.centre == pytest.approx([0.05, -0.04, 0.48], abs=3e-5)
    assert not any(map(result.stands_out, result.ripple))


@pytest.mark.parametrize("scene", [plane_scene(), ball_scene(0.02)], ids=["no ball", "diameter given"])
def test_a_ball_that_is_not_there_is_not_reported(scene):
    with pytest.raises(InputError, match="no ball with a radius near 40 mm"):
        verify(cloud(scene), RIG, PERIOD, 0.04)


def test_a_ball_is_not_taken_for_a_plane():
    xyz = cloud(ball_scene(0.06))
    xyz[xyz[..., 2] > 0.55] = np.nan
    with pytest.raises(InputError, match="no plane"):
        verify(xyz, RIG, PERIOD)
