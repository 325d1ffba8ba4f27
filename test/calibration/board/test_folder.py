import cv2
import numpy as np
import pytest

from rpsp_ros.calibration.board.folder import add_pose, pose_folders, read_frames
from rpsp_ros.calibration.board.plan import Group, Plan, default_groups, read_plan, write_plan
from rpsp_ros.calibration.board.target import Board
from rpsp_ros.core import InputError

TEXT = """format: 1
projector_size: [64, 48]
board: {kind: chessboard, corners: [13, 9], spacing: 0.010}
groups:
  - {axis: columns, periods: 4, steps: 3}
  - {axis: columns, periods: 1, steps: 3}
  - {axis: rows, periods: 1, steps: 4}
"""
PLAN = Plan(
    (64, 48),
    Board("chessboard", (13, 9), 0.01),
    (Group("columns", 4, 3), Group("columns", 1, 3), Group("rows", 1, 4)),
)


@pytest.mark.parametrize("kind", ["chessboard", "circles", "asymmetric-circles", "charuco"])
def test_plan_round_trip(tmp_path, kind):
    plan = Plan((912, 1140), Board(kind, (4, 11), 0.0125), default_groups((912, 1140)))
    write_plan(tmp_path / "poses.yaml", plan)
    assert read_plan(tmp_path / "poses.yaml") == plan


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.upper().encode(),
        TEXT.replace("0.010", "1e-2").replace("steps: 3", "steps: 3.0").encode(),
        TEXT.replace("[13, 9]", "13x9").replace("chessboard", "checkerboard").encode(),
    ],
)
def test_plan_as_people_save_it(tmp_path, data):
    (tmp_path / "poses.yaml").write_bytes(data)
    assert read_plan(tmp_path / "poses.yaml") == PLAN


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format: 1", "format: 3", "newer"),
        ("0.010", "10", "metres"),
        ("0.010", ".nan", "NaN"),
        ("spacing", "spaceing", "did you mean 'spacing'"),
        ("chessboard", "aprilgrid", "must be one of"),
        ("kind: chessboard", "kind: charuco, dictionary: 3x3", "out of 4X4_50"),
        ("format: 1", "patterns: here", "either groups, or patterns"),
        ("[13, 9]", "[13]", "two whole numbers"),
        ("[64, 48]", "[64, 1e9]", "projector_size"),
        ("steps: 4", "steps: 2", "steps is 2"),
        ("steps: 4", "steps: 255", "limit"),
        ("axis: rows", "axis: columns", "none has axis rows"),
        ("columns, periods: 1", "columns, periods: 2", "repeat"),
    ],
)
def test_broken_plan_names_file_and_cause(tmp_path, old, new, cause):
    (tmp_path / "poses.yaml").write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=f"poses.yaml: .*{cause}"):
        read_plan(tmp_path / "poses.yaml")


def test_patterns_follow_the_documented_formula():
    patterns = list(PLAN.patterns())
    assert patterns[1][5] == pytest.approx(
        127.5 + 127.5 * np.cos(2 * np.pi * (4 * np.arange(64) / 64 - 1 / 3)), abs=0.51
    )
    assert patterns[9][:, 5] == pytest.approx(
        127.5 + 127.5 * np.cos(2 * np.pi * (np.arange(48) / 48 - 3 / 4)), abs=0.51
    )


def test_poses_are_added_in_order_and_read_back(tmp_path):
    images = list(PLAN.patterns())
    added = [add_pose(tmp_path / "my poses", PLAN, images, images[::-1]) for _ in range(2)]
    assert [pose.name for pose in added] == ["pose01", "pose02"]
    assert pose_folders(tmp_path / "my poses") == added
    assert np.array_equal(read_frames(added[1] / "secondary", PLAN), images[::-1])


def test_a_pose_of_another_plan_is_refused(tmp_path):
    add_pose(tmp_path, PLAN, list(PLAN.patterns()))
    other = Plan(PLAN.projector_size, Board("circles", (5, 4), 0.01), PLAN.groups)
    with pytest.raises(InputError, match="another board"):
        add_pose(tmp_path, other, list(PLAN.patterns()))
    assert len(pose_folders(tmp_path)) == 1


def test_frames_in_twelve_bits_with_loose_names_and_strays(tmp_path):
    images = np.array(list(PLAN.patterns()))
    for number, image in enumerate(images, start=1):
        cv2.imwrite(str(tmp_path / f"Frame{number}.TIF"), image.astype(np.uint16) << 4)
    (tmp_path / "Thumbs.db").write_bytes(b"x")
    (tmp_path / "._Frame1.TIF").write_bytes(b"x")
    assert np.array_equal(read_frames(tmp_path, PLAN), images)


def test_a_lost_frame_is_noticed_though_the_count_is_right(tmp_path):
    camera = add_pose(tmp_path, PLAN, list(PLAN.patterns())) / "primary"
    (camera / "0004.png").rename(camera / "0010.png")
    with pytest.raises(InputError, match="number 4 is missing"):
        read_frames(camera, PLAN)
