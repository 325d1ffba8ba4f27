import numpy as np
import pytest

from rpsp_ros.calibration.hand_eye.solve import MOUNTINGS, solve_hand_eye
from rpsp_ros.calibration.hand_eye.transform_file import read_hand_eye, write_hand_eye
from rpsp_ros.cli.main import main
from rpsp_ros.core import InputError
from rpsp_ros.core.poses import stepped
from rpsp_ros.io.text.pose_table import write_poses
from rpsp_ros.simulation import Motion

SENSOR, PART = Motion((0.06, -0.04, 0.09), (0.1, -0.2, 3.1))(0), Motion((0.1, 0.1, 0.6), (3, 0.2, 0))(0)


def poses(mounting="eye-in-hand", count=15, turns=(0.4, 0.4, 0.8)):
    """The flange in the base and the part in the optical frame, from the chain of frames written out."""
    random = np.random.default_rng(0)
    flanges = np.array(
        [Motion(random.uniform(-0.1, 0.1, 3), random.uniform(-1, 1, 3) * turns)(0) for _ in range(count)]
    )
    if mounting == "eye-in-hand":
        parts = np.linalg.inv(flanges @ SENSOR) @ PART
    else:
        parts = np.linalg.inv(SENSOR) @ flanges @ PART
    return flanges, np.array([stepped(part, random.normal(0, np.repeat([2e-5, 2e-4], 3))) for part in parts])


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_solves_and_names_the_poses_that_disagree(mounting):
    flanges, parts = poses(mounting)
    parts[3] = stepped(parts[3], np.array([0, 0, 0, np.pi, 0, 0]))
    parts[8] = stepped(parts[8], np.array([0.004, 0, 0, 0, 0, 0]))
    result = solve_hand_eye(flanges, parts, mounting)
    assert result.rejected == (3, 8)
    assert result.pose == pytest.approx(SENSOR, abs=2e-4)
    assert np.linalg.norm(result.pose[:3, 3] - SENSOR[:3, 3]) < 4 * result.uncertainty[0] < 3e-4


@pytest.mark.parametrize("mounting", MOUNTINGS)
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"turns": (0, 0, 0)}, "hardly turns"),
        ({"turns": (0.005, 0.005, 1)}, "one axis only"),
        ({"count": 3}, "at least 5"),
    ],
)
def test_refuses_degenerate_motion(mounting, options, cause):
    with pytest.raises(InputError, match=cause):
        solve_hand_eye(*poses(mounting, **options), mounting)


def test_refuses_the_wrong_mounting_and_unrelated_poses():
    flanges, parts = poses("eye-to-hand")
    with pytest.raises(InputError, match="they fit eye-to-hand"):
        solve_hand_eye(flanges, parts, "eye-in-hand")
    with pytest.raises(InputError, match="disagree"):
        solve_hand_eye(flanges, np.roll(parts, 1, axis=0), "eye-to-hand")


def test_the_command_reads_a_spreadsheets_csv_in_millimetres(tmp_path, capsys):
    flanges, parts = poses()
    flanges[:, :3, 3] *= 1000
    robot, part, out = tmp_path / "robot.csv", tmp_path / "part.csv", tmp_path / "hand eye.yaml"
    write_poses(robot, list(enumerate(flanges))[:0:-1])
    write_poses(part, enumerate(parts))
    robot.write_text(robot.read_text().upper().replace(",", ";").replace(".", ","), encoding="utf-16")
    command = ["hand-eye", f"--robot={robot}", f"--part={part}", f"--out={out}", "--mounting=eye-in-hand"]

    assert main(command) == 1
    assert "--robot-units mm" in capsys.readouterr().err
    assert main([*command, "--robot-units=mm"]) == 0
    assert "1 rows have no robot pose" in capsys.readouterr().err
    parent, pose = read_hand_eye(out)
    assert parent == "tool0"
    assert pose == pytest.approx(SENSOR, abs=2e-4)
    assert main([*command, "--robot-units=mm"]) == 1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format: 1", "format: 2", "newer"),
        ("translation_m: [", "translation_m: [6", "millimetres"),
        ("translation_m:", "translation:", "did you mean"),
        ("xyzw: [", "xyzw: [1", "length 1"),
        ("child_frame: primary_optical_frame", "child_frame: tool0", "child_frame"),
    ],
)
def test_a_broken_file_is_refused(tmp_path, old, new, cause):
    path = tmp_path / "hand_eye.yaml"
    write_hand_eye(path, solve_hand_eye(*poses(), "eye-in-hand"), "tool0")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"hand_eye.yaml: .*{cause}"):
        read_hand_eye(path)
