"""Other people's real, still captures, against a plain decoder's depth."""

import re

import numpy as np
import pytest
from scipy import ndimage

from rpsp_ros.core import Settings
from rpsp_ros.evaluation.yardstick.score import compare


@pytest.mark.parametrize(
    ("name", "kept", "tolerance"),
    [
        ("blurred-gray", 0.95, 0.003),
        ("clipped-teeth", 0.85, 0.003),
        ("drifting-plane", 0.95, 0.01),
        ("gray-wall", 0.95, 0.003),
        ("jpeg-bust", 0.95, 0.003),
        ("micro-shifts", 0.95, 0.003),
        ("speckle-bust", 0.92, 0.003),
        ("square-waves", 0.95, 0.003),
        ("unequal-steps", 0.95, 0.003),
    ],
)
def test_the_default_settings_keep_what_a_plain_decoder_keeps(shared_data, name, kept, tolerance):
    cloud, _, expected, distance = compare(shared_data / "real" / name, Settings())
    assert np.isfinite(distance[expected]).mean() >= kept
    assert np.mean(np.abs(distance[np.isfinite(distance)]) > tolerance) <= 0.02
    assert not re.search("motion|moves|speed|fast|flicker", cloud.warning)


def test_a_wall_is_no_rougher_than_twice_its_sigma(shared_data):
    cloud = compare(shared_data / "real" / "gray-wall", Settings()).cloud
    depth = cloud.xyz[20:300, 20:480, 2].astype(float)
    roughness = (depth - ndimage.gaussian_filter(depth, 8))[32:-32, 32:-32].std()
    assert roughness < 2 * np.nanmedian(cloud.sigma) < 0.0003


@pytest.mark.parametrize("name", ["gamma", "gamma-frequencies", "one-camera", "two-cameras"])
def test_cluttered_scenes_from_another_renderer(shared_data, name):
    score = compare(shared_data / "cluttered" / name, Settings()).score()
    assert score.accuracy.kept > 0.8 and score.accuracy.outliers < 0.001 and score.understated < 0.01
    assert score.warning == "" or (name == "gamma" and "saturated" in score.warning)
