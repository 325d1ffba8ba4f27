"""A drifted rig, mended from measurements that are made from the true one without rendering."""

from dataclasses import replace

import numpy as np
import pytest
from measured_poses import BOARD, PLAN, measured
from scipy.spatial.transform import Rotation

from rpsp_ros.calibration.board.target import Board
from rpsp_ros.calibration.correction import report
from rpsp_ros.calibration.correction.correct import correct_from
from rpsp_ros.calibration.simulated import board_poses, random_rig
from rpsp_ros.core import InputError

RIG = random_rig(1)
PLACEMENTS = list(board_poses(RIG, BOARD, 3))[:2]
POINTS = np.random.default_rng(0).uniform([-0.12, -0.1, 0.4], [0.12, 0.1, 0.62], (200, 3))


def moved(rig, name, degrees=(0, 0, 0), millimetres=(0, 0, 0), zoom=1):
    device = getattr(rig, name)
    turn = Rotation.from_rotvec(np.radians(degrees)).as_matrix() @ device.R
    position, matrix = device.position + np.divide(millimetres, 1000), device.K * [zoom, zoom, 1]
    return replace(rig, **{name: replace(device, K=matrix, R=turn, t=-turn @ position)})


def mend(true, rig=RIG, count=1, plan=PLAN):
    poses = measured(replace(true, projector=true.projector or RIG.projector), PLACEMENTS[:count], noise=0.01)
    return correct_from(rig, poses, plan)


def depth_error(true, rig, name="projector", points=POINTS):
    """The RMS error of the points when they are triangulated between the primary camera and that device."""
    columns = getattr(true, name).project(points)[:, 0]
    here, farther = (getattr(rig, name).project(points * factor)[:, 0] for factor in (1, 1.001))
    return np.sqrt(np.mean(((columns - here) / (farther - here) * 0.001 * points[:, 2]) ** 2))


def test_a_turned_projector_is_mended_and_nothing_else_is_touched():
    true = moved(RIG, "projector", (0, 0.05, 0))
    result = mend(true)
    assert depth_error(true, result.rig) < 2e-5
    assert result.error_before == pytest.approx(depth_error(true, RIG), rel=0.25)
    assert (
        replace(result.rig, projector=replace(result.rig.projector, R=RIG.projector.R, t=RIG.projector.t))
        == RIG
    )
    assert report.findings(result)[:2] == [
        "The secondary camera has not moved.",
        "The projector has turned by 0.050 degrees.",
    ]


@pytest.mark.parametrize("count", [1, 2])
def test_turns_and_shifts_of_both_devices(count):
    true = moved(
        moved(RIG, "projector", (0.3, -1, 0.2), (1, -2, 1)), "secondary", (0.15, 0, 0.1), (0, 0.5, 0)
    )
    result = mend(true, count=count)
    assert depth_error(true, result.rig) < min(result.uncertainty, 8e-5)
    assert result.rig.secondary.project(POINTS) == pytest.approx(true.secondary.project(POINTS), abs=0.05)


def test_a_sound_rig_is_left_as_it_is():
    assert mend(RIG).rig == RIG


def test_a_fisheye_pair_without_a_projector():
    rig = replace(
        RIG, projector=None, secondary=replace(RIG.secondary, model="equidistant", D=[0.02, 0, 0, 0])
    )
    true = moved(rig, "secondary", (0, 0.15, 0))
    assert depth_error(true, mend(true, rig, 2).rig, "secondary") < 8e-5


def test_a_turned_primary_camera_is_named():
    turn = Rotation.from_rotvec([0.002, 0.001, 0]).as_matrix()
    others = {name: getattr(RIG, name) for name in ("secondary", "projector")}
    true = replace(RIG, **{name: replace(device, R=device.R @ turn) for name, device in others.items()})
    assert "primary camera that turned" in report.warnings(mend(true))[-1]


def test_what_no_correction_can_mend_is_refused():
    with pytest.raises(InputError, match=r"projector's focal length by \+0.5"):
        mend(moved(RIG, "projector", zoom=1.005))
    with pytest.raises(InputError, match=r"spacing is 0.02(20|199)\d*, and not 0.0221"):
        mend(RIG, plan=replace(PLAN, board=replace(BOARD, spacing=0.0221)))
    with pytest.raises(InputError, match="calibrate again"):
        mend(RIG, random_rig(5))


def test_poses_from_before_and_after_the_knock_are_refused():
    poses = measured(RIG, PLACEMENTS[:1]) + measured(moved(RIG, "projector", (0, 0.05, 0)), PLACEMENTS[1:])
    with pytest.raises(InputError, match="disagrees with the other poses"):
        correct_from(RIG, poses, PLAN)


def test_a_small_board_is_refused():
    board = Board("chessboard", (4, 4), 0.008)
    with pytest.raises(InputError, match="fix the depth only to"):
        correct_from(RIG, measured(RIG, PLACEMENTS[:1], board=board), replace(PLAN, board=board))
