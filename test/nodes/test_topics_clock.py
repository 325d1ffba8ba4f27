"""Under use_sim_time the cameras are read in the node's own process, which alone knows the clock."""

import time

import pytest
from nodes.camera_driver import RATE, CameraDriver
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2

from rpsp_ros.io import write_rig
from rpsp_ros.nodes.messages.basics import seconds_of, time_message
from rpsp_ros.nodes.trials.graph import ONE_PROCESS

pytest.importorskip("cv_bridge")
START = 500.0  # seconds on /clock


def test_colour_cameras_give_clouds_that_are_stamped_on_the_simulated_clock(
    run_graph, small_simulator, tmp_path
):
    write_rig(tmp_path / "rig.yaml", small_simulator.rig)
    parameters = {"source": "topics", "rig_file": tmp_path / "rig.yaml", "use_sim_time": True}
    parameters |= {"frame_rate": RATE, "period": small_simulator.sequence.period}
    graph, probe = run_graph(ONE_PROCESS, parameters)
    clouds, clock = probe.collect(PointCloud2, "points_rgb"), probe.node.create_publisher(Clock, "/clock", 1)
    frames, began = list(small_simulator.frames(11)), time.time()
    probe.node.create_timer(
        0.01, lambda: clock.publish(Clock(clock=time_message(START + time.time() - began)))
    )
    with CameraDriver(probe.node, frames, clocks=(3.0, 9000.0), formats=({"encoding": "bgr8"}, {})):
        probe.until(lambda: clouds)
    assert START < seconds_of(clouds[0].header.stamp) < START + time.time() - began
    assert set(graph.interrupt().values()) == {0}
    assert "Traceback" not in graph.log()
