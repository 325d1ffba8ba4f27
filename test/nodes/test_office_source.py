"""The source `video`, on a real X server and a stand-in camera."""

import queue
import time

import pytest
from sensor_msgs.msg import CompressedImage, PointCloud2

from rpsp_ros.evaluation.measures import accuracy
from rpsp_ros.nodes.messages.basics import header
from rpsp_ros.nodes.messages.clouds import cloud_fields
from rpsp_ros.nodes.trials.graph import ONE_PROCESS

pytestmark = pytest.mark.slow


def assert_scans(probe, office):
    clouds = probe.collect(PointCloud2, "points")
    probe.until(lambda: len(clouds) > 1)
    xyz = cloud_fields(clouds[-1])
    result = accuracy(office.simulator.distance(xyz, 0), office.simulator.truth(0).measurable)
    assert result.rmse < 0.15e-3 and result.kept > 0.8, result


@pytest.mark.parametrize("topic", [False, True], ids=["a stream", "a compressed topic"])
def test_the_scanner_runs_on_it(run_graph, office, tmp_path, topic):
    camera = "topic:camera/compressed" if topic else office.url
    parameters = {"source": "video", "video.primary": camera, "depth_range": [0.38, 0.66]}
    _, probe = run_graph(ONE_PROCESS, {**parameters, "rig_file": tmp_path / "rig.yaml"})
    if topic:
        pytest.importorskip("cv_bridge")
        publisher = probe.node.create_publisher(CompressedImage, "camera/compressed", 30)
        office.listeners.append(frames := queue.Queue())

        def publish():
            while not frames.empty():
                due, jpeg = frames.get()
                stamp = due + time.time() - time.monotonic()
                publisher.publish(CompressedImage(header=header(stamp, "camera"), format="jpeg", data=jpeg))

        probe.node.create_timer(0.02, publish)
    assert_scans(probe, office)


def test_its_launch_file(office, ros2_launch, tmp_path):
    arguments = {"camera": office.url, "rig": tmp_path / "rig.yaml", "depth_range": "0.38,0.66"}
    assert_scans(ros2_launch("office.launch.py", **arguments)[1], office)
