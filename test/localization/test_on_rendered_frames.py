"""The whole chain: rendered frames, the scanner, and what a robot gets from its clouds."""

from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("open3d", reason="needs the localization extra")

from rpsp_ros.cli.main import main
from rpsp_ros.core.geometry.axes import OPTICAL_IN_LINK
from rpsp_ros.core.poses import mount_pose, pose_values
from rpsp_ros.evaluation import robots
from rpsp_ros.io import CaptureWriter
from rpsp_ros.io.text.pose_table import read_poses
from rpsp_ros.localization import read_mesh
from rpsp_ros.simulation import Motion, Simulator, default_rig
from rpsp_ros.simulation.drive import DEFAULT_MOUNT
from rpsp_ros.simulation.workcell import sample_part, workcell

pytestmark = pytest.mark.slow


def cropped(width, height):
    """The full resolution, but only the middle of the images."""
    rig, roi = default_rig(), (408 - width // 2, 312 - height // 2, width, height)
    return replace(rig, primary=rig.primary.windowed(roi), secondary=rig.secondary.windowed(roi))


@pytest.fixture(scope="module")
def model():
    return read_mesh("sample")


def test_a_moving_turning_part_is_located_within_a_tenth_of_a_millimetre_and_degree(model):
    result = robots.tracking(model, cropped(416, 336), range(0, 12, 4))  # ten clouds a second
    assert None not in result.misses
    assert np.max(result.misses) < 0.1
    assert 0.1 < np.abs(result.sigmas).max() < 3.5
    assert result.velocity_miss[0] < 0.003 and result.velocity_miss[1] < 0.03


def test_a_moving_part_is_found_whichever_way_it_faces(model):
    strays = robots.searches(model, default_rig(binning=2), 2)
    assert None not in strays
    assert max(strays) < 0.5


def test_hand_eye_calibration_of_both_mountings(model):
    results = robots.hand_eye(model, cropped(448, 400), 10)
    assert len(results) == 2
    for miss in results.values():
        assert miss.millimetres < 0.3 and miss.degrees < 0.05


def test_the_drives_clouds_coincide_in_odom():
    between, to_truth = robots.drive(
        mount_pose(DEFAULT_MOUNT) @ OPTICAL_IN_LINK, cropped(480, 320), range(0, 9, 4)
    )
    assert between < 0.2 and to_truth < 0.2


def test_the_localize_command(tmp_path, capsys):
    part, path = sample_part(), Motion((-0.01, 0, 0.5), (0.4, -0.5, 1), (0.25, 0, 0), (0, 1, 0))
    simulator = Simulator(workcell(part, path), cropped(336, 304))
    writer = CaptureWriter(tmp_path / "capture", simulator.rig, simulator.sequence, image_format="pgm")
    for frame in simulator.frames(22):
        writer.add(frame)
    for name, scale in (("part.obj", 1000), ("other.obj", 800)):
        lines = [f"v {x} {y} {z}" for x, y, z in part.vertices * scale]
        lines += [f"f {a} {b} {c}" for a, b, c in part.triangles + 1]
        (tmp_path / name).write_text("\n".join(lines))
    out = tmp_path / "poses.csv"
    command = ["localize", str(tmp_path / "capture"), "--out", str(out), "--model"]

    for extra in ([], ["--force", "--initial", ",".join(map(str, pose_values(path(0))))]):
        assert main([*command, str(tmp_path / "part.obj"), *extra]) == 0
        stamps, poses = read_poses(out)
        assert stamps == pytest.approx([4.5 / 454, 15.5 / 454])
        assert all(
            max(robots.miss(pose, path(stamp))) < 0.1 for stamp, pose in zip(stamps, poses, strict=True)
        )

    assert main([*command, str(tmp_path / "other.obj")]) == 1
    assert "exists already" in capsys.readouterr().err
    assert main([*command, str(tmp_path / "other.obj"), "--force"]) == 0
    assert "the part is absent" in capsys.readouterr().err
    assert out.read_text() == "stamp,x,y,z,qx,qy,qz,qw,residual\n"
