import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from rpsp_ros.calibration.hand_eye.transform_file import read_hand_eye
from rpsp_ros.nodes.messages.basics import header, transform_message
from rpsp_ros.nodes.messages.poses import pose_message
from rpsp_ros.nodes.plumbing.clocks import now
from rpsp_ros.nodes.plumbing.qos import LATCHED
from rpsp_ros.simulation import Motion

SENSOR, PART = Motion((0.6, -0.04, 0.9), (2.9, -0.2, 0.4))(0), Motion((0, 0.02, 0.1), (0.3, 0.2, 0))(0)
PEDESTAL, TOOL = Motion((1, 0, 0.3), (0, 0, 1))(0), Motion((0, 0, 0.15), (0, 1.5, 0))(0)


def test_samples_a_robots_tf_and_writes_the_transform(run_graph, tmp_path):
    out = tmp_path / "hand_eye.yaml"
    parameters = {"mounting": "eye-to-hand", "base_frame": "foot", "flange_frame": "hand", "output": out}
    graph, probe = run_graph(["hand_eye_node"], {**parameters, "timeout": 0.2})
    assert "no new pose" in probe.call(Trigger, "hand_eye/sample").message
    assert probe.set_parameters({"timeout": 200}, "hand_eye").successful

    fixed = [
        transform_message(PEDESTAL, header(0, "room"), "foot"),
        transform_message(TOOL, header(0, "wrist"), "hand"),
    ]
    probe.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=fixed))
    joints = probe.node.create_publisher(TFMessage, "/tf", 10)
    sightings = probe.node.create_publisher(PoseWithCovarianceStamped, "part/pose", 10)
    flange = np.eye(4)

    def publish():
        """The robot's poses lie either side of the part's, and in another branch of the tree."""
        stamp, wrist = now(probe.node), PEDESTAL @ flange @ np.linalg.inv(TOOL)
        moving = [transform_message(wrist, header(stamp + lag, "room"), "wrist") for lag in (-0.001, 0.001)]
        joints.publish(TFMessage(transforms=moving))
        sighting = PoseWithCovarianceStamped(header=header(stamp, "eye"))
        sighting.pose.pose = pose_message(np.linalg.inv(SENSOR) @ flange @ PART)
        sightings.publish(sighting)

    probe.node.create_timer(0.03, publish)
    probe.until(lambda: joints.get_subscription_count() and sightings.get_subscription_count())
    probe.spin(0.5)
    random = np.random.default_rng(0)
    for axes, verdict in (((0, 0, 1), "one axis only"), ((1, 1, 1), "wrote")):
        for _ in range(5):
            flange = Motion(random.uniform(-0.1, 0.1, 3), random.uniform(-0.5, 0.5, 3) * axes)(0)
            assert probe.call(Trigger, "hand_eye/sample").success
        assert verdict in probe.call(Trigger, "hand_eye/solve").message
    parent, pose = read_hand_eye(out)
    assert parent == "foot"
    assert pose == pytest.approx(SENSOR, abs=1e-6)
    assert "exists already" in probe.call(Trigger, "hand_eye/solve").message
    assert graph.interrupt() == {"hand_eye_node": 0}
