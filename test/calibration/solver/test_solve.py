"""The solver, on measurements made from a known rig without rendering."""

import re
from dataclasses import replace

import numpy as np
import pytest
from measured_poses import BOARD, PLAN, measured

from rpsp_ros.calibration.board.folder import CAMERAS
from rpsp_ros.calibration.simulated import board_poses, random_rig
from rpsp_ros.calibration.solver import advice
from rpsp_ros.calibration.solver.report import report_html
from rpsp_ros.calibration.solver.solve import solve
from rpsp_ros.core import InputError
from rpsp_ros.simulation import Motion


def assert_close(found, true, share=1e-3):
    for name in (*CAMERAS, "projector"):
        if expected := getattr(true, name):
            device = getattr(found, name)
            assert np.diag(device.K) == pytest.approx(np.diag(expected.K), rel=share)
            assert device.position == pytest.approx(expected.position, abs=0.5 * share)
            assert np.abs(device.R - expected.R).max() < 2 * share


@pytest.mark.parametrize("seed", [0, 3, 6])
def test_rigs_of_any_layout_are_recovered(seed):
    rig = random_rig(seed)
    result = solve(measured(rig, board_poses(rig, BOARD, 10, seed)), PLAN, CAMERAS)
    assert_close(result.rig, rig)
    assert (result.rig.projector.R[1, 1] < 0) == bool(seed % 2)
    assert result.rejected == {}
    assert advice.warnings(result) == []
    assert abs(result.rig.primary.K[0, 0] - rig.primary.K[0, 0]) < 4 * result.errors.devices[0, 0] < 2


def test_few_noisy_poses_do_not_invent_distortion():
    rig = random_rig(0)
    rig = replace(
        rig,
        primary=replace(rig.primary, D=[-0.1, 0, 0, 0, 0]),
        projector=replace(rig.projector, D=np.zeros(5)),
        secondary=None,
    )
    result = solve(measured(rig, board_poses(rig, BOARD, 4), noise=0.15), PLAN, CAMERAS[:1])
    assert not result.rig.primary.D[1:].any()
    assert not result.rig.projector.D[1:].any()
    assert_close(result.rig, rig, 0.01)


def test_a_bowed_and_stretched_print_does_not_bend_the_rig():
    rig = random_rig(1)
    result = solve(measured(rig, board_poses(rig, BOARD, 10), bow=5e-4, stretch=1.004), PLAN, CAMERAS)
    assert_close(result.rig, rig)
    assert np.ptp(result.model.board_shape(BOARD.points)[:, 2]) == pytest.approx(5e-4, abs=3e-5)
    assert re.search(r"its cells are 0\.(39|40)% shorter than wide", " ".join(advice.warnings(result)))


def test_poses_that_do_not_fit_are_rejected_by_name():
    rig = random_rig(2)
    poses = measured(rig, board_poses(rig, BOARD, 9))
    poses[1].views = dict(zip(CAMERAS, reversed(poses[1].views.values()), strict=True))
    for view in poses[4].views.values():
        view.lit_by[:, 1] += 1.5  # the projector was knocked
    result = solve(poses, PLAN, CAMERAS)
    assert set(result.rejected) == {"pose1", "pose4"}
    assert_close(result.rig, rig)


def test_poses_that_one_camera_missed_still_count():
    rig = random_rig(4)
    poses = measured(rig, board_poses(rig, BOARD, 8))
    poses[0].drop("primary", "out of view")
    poses[5].drop("secondary", "out of view")
    result = solve(poses, PLAN, CAMERAS)
    assert len(result.model.poses) == 8
    assert_close(result.rig, rig)


def test_parallel_boards_get_a_warning():
    rig = random_rig(0)
    placements = [Motion((0.01 * n, 0, 0.45 + 0.02 * n), (0.1, 0.01 * n, 0.1 * n))(0) for n in range(6)]
    assert "too alike" in advice.warnings(solve(measured(rig, placements), PLAN, CAMERAS))[0]


def test_one_pose_taken_again_and_again_is_refused():
    with pytest.raises(InputError, match="too alike"):
        solve(measured(random_rig(0), [Motion((0, 0, 0.5), (0.3, 0.2, 0))(0)] * 6), PLAN, CAMERAS)


def test_a_mirrored_projector_is_refused():
    rig = random_rig(0)
    poses = measured(rig, board_poses(rig, BOARD, 5))
    for view in (view for pose in poses for view in pose.views.values()):
        view.lit_by[:, 0] = 1279 - view.lit_by[:, 0]
    with pytest.raises(InputError, match="projector's image is mirrored"):
        solve(poses, PLAN, CAMERAS)


def test_a_rig_that_changed_between_all_poses_is_refused():
    rig, random = random_rig(0), np.random.default_rng(0)
    poses = measured(rig, board_poses(rig, BOARD, 6))
    for pose in poses:
        pose.views["secondary"].pixels[:] += random.normal(0, 15, 2)
    with pytest.raises(InputError, match="fit no one rig"):
        solve(poses, PLAN, CAMERAS)


def test_names_in_the_report_stay_text():
    rig = random_rig(0)
    poses = measured(rig, board_poses(rig, BOARD, 5))
    poses[0].name = poses[1].name = r"<script>$\frac$"
    poses[1].reject("<b>")
    page = report_html(solve(poses, PLAN, CAMERAS), "</title><script>")
    assert "<script>" not in page
    assert "<b>" not in page
    assert page.count("&lt;script&gt;") == 4
    assert page.count("data:image/png") == 2
