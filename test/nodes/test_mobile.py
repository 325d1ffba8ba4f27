import os
import re
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2

from rpsp_ros.core import InputError
from rpsp_ros.core.poses import carried
from rpsp_ros.nodes.messages.basics import header, seconds_of, time_message
from rpsp_ros.nodes.messages.clouds import cloud_fields, cloud_message
from rpsp_ros.nodes.plumbing.frame_tree import FrameTree
from rpsp_ros.simulation import Scene
from rpsp_ros.simulation.drive import drive_scene

STILL_WORLD = Scene(drive_scene(np.eye(4)).bodies)


def in_odom(tree, clouds):
    """The points of the clouds that TF can place."""
    placed = []
    for cloud in clouds:
        try:
            pose = tree.lookup("odom", cloud.header.frame_id, seconds_of(cloud.header.stamp))
        except InputError:
            continue
        placed.append(carried(pose, cloud_fields(cloud).reshape(-1, 3)))
    return placed


def check_costmap_heights(points):
    """Nav2 keeps a source's points between its two heights. The crates are 40 to 80 mm high."""
    config = yaml.safe_load((Path(__file__).parents[2] / "config" / "nav2_costmap.yaml").read_text())
    layer = config["local_costmap"]["local_costmap"]["ros__parameters"]["rpsp_layer"]
    height = points[:, 2]
    floor, crate_tops = np.abs(height) < 0.005, height > 0.039
    assert floor.any() and crate_tops.any()
    for source in (layer[name] for name in layer["observation_sources"].split()):
        kept = (source["min_obstacle_height"] <= height) & (height <= source["max_obstacle_height"])
        assert kept[crate_tops].all() and (kept[floor] == source["clearing"]).all()
        assert source["marking"] != source["clearing"]


def test_two_sensors_on_one_drive_agree_in_odom_on_a_simulated_clock(ros2_launch):
    graph, probe = ros2_launch("mobile.launch.py", frame_prefix="front_", use_sim_time="true")
    other, _ = ros2_launch(
        "mobile.launch.py",
        pose="0.1,0.1,0.44,0,1.2,1",
        odometry="false",
        voxel_size=0.02,
        use_sim_time="true",
    )
    clock, start = probe.node.create_publisher(Clock, "/clock", 1), time.monotonic()
    probe.node.create_timer(
        0.05, lambda: clock.publish(Clock(clock=time_message(7 + (time.monotonic() - start) / 10)))
    )
    tree, odometry, health = FrameTree(probe.node), probe.collect(Odometry, "/odom"), probe.diagnostics()
    fronts = probe.collect(PointCloud2, "points_thinned")
    sides = probe.collect(PointCloud2, f"{other.namespace}/points_thinned")
    probe.until(lambda: min(len(in_odom(tree, clouds[-3:])) for clouds in (fronts, sides)) >= 2)

    assert fronts[0].header.frame_id == "front_primary_optical_frame"
    assert sides[0].header.frame_id == f"{other.namespace[1:]}_primary_optical_frame"
    assert 7 < seconds_of(fronts[-1].header.stamp) < 100
    assert fronts[-1].is_dense and 200 < sides[-1].width < fronts[-1].width / 2 < 5000
    for points in in_odom(tree, fronts + sides):
        assert np.quantile(np.abs(STILL_WORLD.distance(points, 0)), 0.9) < 0.00025
    check_costmap_heights(np.concatenate(in_odom(tree, fronts + sides)))
    assert np.median([message.twist.twist.linear.x for message in odometry]) == pytest.approx(0.3, abs=0.02)

    probe.until(lambda: {"voxel", "mount", "drive"} <= set(health))
    for launched in (other, graph):
        launched.interrupt()
        assert "Traceback" not in launched.log() and "process has died" not in launched.log()


def test_a_killed_node_respawns_when_the_launch_is_split_in_two(ros2_launch, tmp_path):

    (params := tmp_path / "params.yaml").write_text("/**: {ros__parameters: {simulator.binning: 4}}")
    graph, probe = ros2_launch(
        "mobile.launch.py", side="sensor", params=params, odometry="false", mount="false"
    )
    ros2_launch("mobile.launch.py", side="compute", namespace=graph.namespace)
    clouds = probe.collect(PointCloud2, "points_thinned")
    probe.until(lambda: clouds)
    (pid,) = re.findall(r"process started with pid \[(\d+)\]", graph.log())
    os.kill(int(pid), signal.SIGKILL)
    killed = time.time()
    probe.until(lambda: seconds_of(clouds[-1].header.stamp) > killed)


def test_the_voxel_node_refuses_a_malformed_cloud_and_goes_on(run_graph):
    graph, probe = run_graph(["voxel_node"], {"voxel_size": 1})
    thinned, health = probe.collect(PointCloud2, "points_thinned"), probe.diagnostics()
    xyz = np.array([[[0.1, 0.1, 0.1], [0.4, 0.5, 0.5], [np.nan] * 3, [1.5, 0, 0]]])
    good, bad = (cloud_message(header(3, "eye"), xyz, np.arange(4)[None], ("intensity",)) for _ in range(2))
    bad.width = 9
    clouds = probe.node.create_publisher(PointCloud2, "points", 1)
    queue = [bad]
    probe.node.create_timer(0.1, lambda: clouds.publish(queue[-1]))
    probe.until(lambda: int(health.get("voxel", {}).get("refused_messages", 0)))
    assert not thinned
    queue.append(good)
    probe.until(lambda: thinned)
    assert cloud_fields(thinned[0], ("x", "y", "z", "intensity"))[0] == pytest.approx(
        np.array([[0.4, 0.5, 0.5, 1], [1.5, 0, 0, 3]])
    )
    assert graph.interrupt() == {"voxel_node": 0}


def test_the_example_subscriber(run_graph):
    pytest.importorskip("sensor_msgs_py", reason="needs sensor_msgs_py, which the ROS 2 wheels lack")
    graph, probe = run_graph(())
    example = Path(__file__).parents[2] / "examples" / "nearest_point.py"
    remap = ["--ros-args", "-r", f"/rpsp/points:={graph.namespace}/points"]
    graph.launch("example", [sys.executable, str(example), *remap])
    xyz = np.array([[[0, 0, 0.6], [np.nan] * 3], [[0.1, 0.2, 0.4], [0, 0, 0.5]]])
    clouds = probe.node.create_publisher(PointCloud2, "points", 1)
    probe.node.create_timer(
        0.1, lambda: clouds.publish(cloud_message(header(1, "eye"), xyz, xyz[..., 0], ("intensity",)))
    )
    probe.until(lambda: "3 points; nearest at 0.1000 0.2000 0.4000 m in eye" in graph.log())
    assert graph.interrupt() == {"example": 0}
    assert "Traceback" not in graph.log()
