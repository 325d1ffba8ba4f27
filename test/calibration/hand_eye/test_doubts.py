"""Hand-eye poses that would give a wrong result in silence."""

import numpy as np
import pytest
from numpy.linalg import inv
from scipy.spatial.transform import Rotation

from rpsp_ros.calibration.hand_eye.solve import solve_hand_eye
from rpsp_ros.core import InputError
from rpsp_ros.core.poses import make_pose


def pose(turn=(0, 0, 0), shift=(0, 0, 0)):
    return make_pose(Rotation.from_rotvec(turn).as_matrix(), np.array(shift, float))


SENSOR, PART = pose((0.1, 0, 1.2), (0.05, 0.03, 0.1)), pose((0.2, -0.1, 0.5), (0.4, 0.2, 0.0))


def orbit(tilt=0.4, error=1e-4):
    random = np.random.default_rng(1)
    above = pose((np.pi, 0, 0), PART[:3, 3])
    views = [
        above @ pose(random.uniform(-tilt, tilt, 3)) @ pose(shift=random.normal((0, 0, -0.5), 0.03))
        for _ in range(12)
    ]
    flanges = [view @ inv(SENSOR) @ pose(*random.normal(0, error, (2, 3))) for view in views]
    return np.array(flanges), inv(views) @ PART


def test_the_result_does_not_depend_on_the_origin_of_the_mesh():
    flanges, parts = orbit(error=5e-4)
    near, far = (solve_hand_eye(flanges, parts @ pose(shift=(x, 0, 0)), "eye-in-hand") for x in (0, 12))
    assert np.allclose(near.pose, far.pose, atol=1e-4) and np.allclose(far.pose, SENSOR, atol=2e-3)
    assert not far.warnings


def test_inverted_files_are_noticed():
    flanges, parts = orbit()
    for given in ((inv(flanges), parts), (flanges, inv(parts))):
        with pytest.raises(InputError, match="inverted"):
            solve_hand_eye(*given, "eye-in-hand")
    assert "inverses" in str(solve_hand_eye(inv(flanges), inv(parts), "eye-in-hand").warnings)


def test_poses_that_fit_both_mountings_bring_a_warning():
    turns = [(0.3 * np.cos(angle), 0.3 * np.sin(angle), 0) for angle in np.arange(12) / 2]
    flanges = np.array([pose((np.pi, 0, 0), (0.4, 0.2, 0.6)) @ pose(turn) for turn in turns])
    for mounting in ("eye-in-hand", "eye-to-hand"):
        assert "mounting" in str(solve_hand_eye(flanges, inv(flanges @ SENSOR) @ PART, mounting).warnings)


def test_an_uncertainty_too_large_to_pick_with_brings_a_warning():
    assert "a pick may be" in str(solve_hand_eye(*orbit(0.08, 1e-3), "eye-in-hand").warnings)
