"""The odometry, map and inspection nodes, on the simulator."""

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Trigger

from rpsp_ros import msg, srv
from rpsp_ros.nodes.messages.poses import pose_of

pytest.importorskip("open3d")
pytestmark = pytest.mark.slow
SURVEY = {"simulator.scene": "survey", "simulator.binning": 2, "speed": 0.2}


def assert_odometry_and_map(probe, tmp_path):
    poses, maps = probe.collect(Odometry, "odometry"), probe.collect(PointCloud2, "map/points")
    probe.until(lambda: len(poses) > 30 and maps)
    assert (poses[-1].header.frame_id, poses[-1].child_frame_id[-4:]) == ("odom", "link")
    # The link's x is the optical axis, and the sensor circles across that.
    places = np.array([pose_of(each.pose.pose.position, each.pose.pose.orientation)[:3, 3] for each in poses])
    centre = np.linalg.lstsq(
        np.c_[2 * places[:, 1:], np.ones(len(places))], (places[:, 1:] ** 2).sum(axis=1), rcond=None
    )[0]
    radii = np.linalg.norm(places[:, 1:] - centre[:2], axis=1)
    assert radii == pytest.approx(0.3 * 154 / 454 / (2 * np.pi), abs=3e-4) and np.ptp(places[:, 0]) < 3e-4
    speed = poses[-1].twist.twist.linear
    assert (
        np.hypot(speed.y, speed.z) == pytest.approx(0.3, abs=0.04) and 0 < poses[-1].pose.covariance[0] < 1e-6
    )
    assert "mesh must be" in probe.call(srv.SaveCloud, "map/save", path=str(tmp_path / "map.txt")).message
    assert probe.call(srv.SaveCloud, "map/save", path=str(tmp_path / "map.ply")).success
    assert (tmp_path / "map.ply").stat().st_size > 1e5 and probe.call(Trigger, "map/reset").success


@pytest.mark.parametrize("poses", ["odometry", "tf"])
def test_odometry_and_the_map(run_graph, tmp_path, poses):
    _, probe = run_graph(
        ["scanner", "odometry_node", "map_node"], {**SURVEY, "publish_tf": True, "poses": poses}
    )
    assert_odometry_and_map(probe, tmp_path)


def test_the_launch_file_for_mapping(ros2_launch, tmp_path):
    assert_odometry_and_map(ros2_launch("mapping.launch.py")[1], tmp_path)


def assert_inspects(probe, report):
    verdicts, maps = (
        probe.collect(msg.Verdict, "inspection/verdicts"),
        probe.collect(PointCloud2, "inspection/deviations"),
    )
    probe.until(
        lambda: (
            {"pass", "fail"} <= {each.verdict for each in verdicts}
            and maps
            and (report / "parts.csv").exists()
        ),
        900,  # seconds; the line is slow to render
    )
    assert all(abs(each.deviation - 5e-4) < 1.5e-4 for each in verdicts if each.verdict == "fail")


def test_inspection(run_graph, tmp_path):
    parameters = {"simulator.scene": "line", "speed": 0.05, "report": tmp_path / "report"}
    assert_inspects(run_graph(["scanner", "inspection_node"], parameters)[1], tmp_path / "report")


def test_the_launch_file_for_inspection(ros2_launch, tmp_path):
    assert_inspects(ros2_launch("inspection.launch.py", report=tmp_path / "report")[1], tmp_path / "report")
