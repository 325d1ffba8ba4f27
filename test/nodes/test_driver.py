"""What a robot expects of a 3D camera's driver, from real processes."""

import time

import cv2
import numpy as np
import pytest
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter
from rpsp_ros.srv import Record, SaveCloud
from sensor_msgs.msg import CameraInfo, Image, PointCloud2, TimeReference
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from rpsp_ros.core import Scanner
from rpsp_ros.io import CaptureWriter, open_capture
from rpsp_ros.nodes.messages.basics import header, seconds_of, transform_message
from rpsp_ros.nodes.messages.clouds import cloud_fields
from rpsp_ros.nodes.plumbing.qos import LATCHED
from rpsp_ros.nodes.trials.graph import FOUR_NODES, ONE_PROCESS
from rpsp_ros.nodes.trials.truth import judge_clouds
from rpsp_ros.simulation import named_scene


def load(probe, values):
    """As `ros2 param load` does: in one request, sorted. Gives the reasons of the refusals."""
    parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in sorted(values.items())]
    results = probe.call(SetParameters, "trigger/set_parameters", parameters=parameters).results
    return {
        name: item.reason for name, item in zip(sorted(values), results, strict=True) if not item.successful
    }


def dump(probe):
    names = probe.call(ListParameters, "trigger/list_parameters").result.names
    values = probe.call(GetParameters, "trigger/get_parameters", names=names).values
    message = Parameter("name", value=0).to_parameter_msg()
    shown = {}
    for name, message.value in zip(names, values, strict=True):
        value = Parameter.from_parameter_msg(message).value
        shown[name] = value.tolist() if hasattr(value, "tolist") else value
    return shown


def test_parameters_as_ros2_param_sends_them(run_graph, small_capture):
    _, probe = run_graph(
        ["trigger_node"], {"source": small_capture, "use_sim_time": True, "raft_device": "12"}
    )
    status, first = probe.diagnostics(), dump(probe)
    typed = {
        "depth_range": "[0.4,1]",
        "primary.K": "[[445, 0, 204.5], [0, 445, 156], [0, 0, 1]]",
        "period": 33,
    }
    assert not load(probe, {**typed, "primary.D": ["1e-05", "0", "0", "0"]})
    second = dump(probe)
    assert (second["depth_range"], second["primary.K"][2], repr(second["period"])) == (
        [0.4, 1],
        204.5,
        "33.0",
    )

    assert set(load(probe, {**second, "raft_device": 12})) <= {"start_type_description_service"}
    assert dump(probe) == second
    assert "quotes" in load(probe, {"raft_device": 15})["raft_device"]
    assert "primary.K" in load(probe, {**first, "primary.size": [816, 624]})
    assert dump(probe) == first | {name: second[name] for name in ("primary.K", "primary.D")}, "half a rig"

    probe.until(lambda: "trigger" in status)
    assert status["trigger"]["level"] == 2 and "/clock" in status["trigger"]["message"]


def test_a_lifecycle_manager_switches_the_sensor(run_graph, small_capture):
    parameters = {"source": small_capture, "loop": True, "speed": 0.1, "auto_activate": False}
    graph, probe = run_graph(ONE_PROCESS, {**parameters, "publish_tf": False})
    clouds = probe.collect(PointCloud2, "points")

    def change(name):
        transition = Transition(id=getattr(Transition, f"TRANSITION_{name}"))
        done = probe.call(ChangeState, "trigger/change_state", transition=transition).success
        return done, probe.call(GetState, "trigger/get_state").current_state.label

    assert change("ACTIVATE") == (False, "unconfigured")
    for _ in range(2):
        assert change("CONFIGURE") == (True, "inactive")
        assert "not active" in probe.call(Trigger, "start").message
        probe.spin(0.3)
        activated = time.time()
        assert change("ACTIVATE") == (True, "active")
        probe.until(lambda activated=activated: clouds and seconds_of(clouds[-1].header.stamp) > activated)
        assert change("DEACTIVATE") == (True, "inactive")
        assert "not active" in probe.call(Trigger, "scan").message
        stopped = time.time()
        assert change("CLEANUP") == (True, "unconfigured")
    probe.spin(0.5)
    assert seconds_of(clouds[-1].header.stamp) < stopped
    publishers = probe.node.get_publishers_info_by_topic("/tf_static")
    assert graph.namespace not in [publisher.node_namespace for publisher in publishers]
    assert graph.interrupt() == {"scanner": 0}


@pytest.fixture(scope="module")
def orange_capture(small_simulator, tmp_path_factory):
    """The primary camera sees red and green as 3 to 2, and no blue."""
    folder = tmp_path_factory.mktemp("orange") / "capture"
    writer = CaptureWriter(folder, small_simulator.rig, small_simulator.sequence, image_format="png")
    for frame in small_simulator.frames(11):
        writer.add(frame)
    for path in (folder / "primary").iterdir():
        cv2.imwrite(str(path), (cv2.imread(str(path)) * [0, 0.6, 0.9]).round().astype(np.uint8))
    return folder


def one_scan(probe, received):
    since = time.time()

    def stamps():
        every = ({seconds_of(message.header.stamp) for message in topic} for topic in received.values())
        return [stamp for stamp in set.intersection(*every) if stamp > since]

    probe.until(stamps)
    stamp = stamps()[0]
    return {
        name: next(m for m in topic if seconds_of(m.header.stamp) == stamp)
        for name, topic in received.items()
    }


def pixels(image, encoding, dtype):
    assert image.encoding == encoding
    return np.frombuffer(image.data, dtype).reshape(image.height, image.width)


def test_rectified_depth_colour_crop_and_saving(run_graph, orange_capture, small_simulator, tmp_path):
    _, probe = run_graph(FOUR_NODES, {"source": orange_capture, "loop": True, "speed": 0.05})
    status = probe.diagnostics()
    assert probe.call(SaveCloud, "save_cloud", path=str(tmp_path / "one.npz")).success, "with no other reader"
    assert "exists" in probe.call(SaveCloud, "save_cloud", path=str(tmp_path / "one.npz")).message
    assert ".ply" in probe.call(SaveCloud, "save_cloud", path="one.stl").message

    kinds = {"points": PointCloud2, "points_rgb": PointCloud2, "source_time": TimeReference}
    kinds |= {f"rectified/{name}": Image for name in ("depth", "depth_mm", "texture")}
    received = {
        name: probe.collect(kind, name)
        for name, kind in {**kinds, "rectified/camera_info": CameraInfo}.items()
    }
    scan = one_scan(probe, received)
    xyz, info = cloud_fields(scan["points"]), scan["rectified/camera_info"]
    np.testing.assert_array_equal(np.load(tmp_path / "one.npz")["xyz"], xyz)

    depth = pixels(scan["rectified/depth"], "32FC1", "<f4")
    rows, columns = np.indices(depth.shape)
    rays = np.dstack([columns, rows, np.ones_like(rows)]) @ np.linalg.inv(info.p.reshape(3, 4)[:, :3]).T
    distance = small_simulator.scene.distance(
        rays * depth[..., None], seconds_of(scan["source_time"].time_ref)
    )
    assert not any(info.d) and np.isfinite(depth).sum() > 0.9 * np.isfinite(xyz[..., 2]).sum()
    assert np.sqrt(np.nanmean(distance**2)) < 0.0001
    millimetres = pixels(scan["rectified/depth_mm"], "16UC1", "<u2")
    assert np.abs(millimetres - np.nan_to_num(depth) * 1000).max() < 0.501
    assert pixels(scan["rectified/texture"], "mono8", "u1").shape == depth.shape

    for message in received["points_rgb"]:
        packed = cloud_fields(message, ("rgb",)).copy().view(np.uint8)[np.isfinite(xyz[..., 2])]
        blue, green, red, _ = packed.mean(axis=0)
        assert blue == 0 and red / green == pytest.approx(1.5, abs=0.03)

    box = {"crop_box": "[1, -1, -1, 2, 1, 1]", "crop_frame": "table"}
    assert not probe.set_parameters({"crop_box": [1, 0, 0, 0, 1, 1]}, "triangulation").successful
    assert probe.set_parameters(box, "triangulation").successful
    probe.until(lambda: "TF does not connect table" in status.get("triangulation", {}).get("message", ""))
    pose = np.eye(4)
    pose[0, 3] = 1
    pose[:2, :2] = [[0, 1], [-1, 0]]  # so the box begins at the link's y of 0, and holds the left half
    transforms = [transform_message(pose, header(0, "table"), "rpsp_link")]
    probe.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=transforms))
    cropped = cloud_fields(one_scan(probe, received)["points"])
    np.testing.assert_array_equal(cropped, np.where(xyz[..., :1] <= 0, xyz, np.nan))
    assert {"flicker", "disagreement", "camera_offset"} <= set(status["triangulation"])


@pytest.mark.parametrize(("name", "executables"), [("skull", ONE_PROCESS), ("stereo-cast", FOUR_NODES)])
def test_other_rigs_give_the_librarys_cloud(name, executables, run_graph, shared_data):
    capture = open_capture(source := shared_data / "other-rigs" / name)
    (expected,) = Scanner(capture.rig, capture.sequence).stream(capture.frame_sets())
    _, probe = run_graph(executables, {"source": source})
    clouds = probe.collect(PointCloud2, "points_rgb")
    probe.until(lambda: clouds)
    assert expected.valid_share > 0.05
    np.testing.assert_allclose(cloud_fields(clouds[0]), expected.xyz, atol=1e-6)
    packed = cloud_fields(clouds[0], ("rgb",)).copy().view(np.uint8)
    np.testing.assert_array_equal(packed[..., :3], np.dstack([expected.intensity] * 3))


def test_a_typed_cycle_on_a_rig_without_a_projector_is_simulated_scanned_and_recorded(run_graph, tmp_path):
    cycle = "white, fringes steps=6 period=32, gray bits=6 width=32, black"
    parameters = {
        "simulator.binning": 2,
        "simulator.scene": "board",
        "simulator.loop_frames": 1,
        "speed": 0.1,
    }
    _, probe = run_graph(ONE_PROCESS, {**parameters, "cycle": cycle, "projector.size": [0, 0]})
    assert probe.call(Record, "start_recording", folder=str(tmp_path / "take"), frames=28).success
    verdicts, status = judge_clouds(probe, named_scene("board")), probe.diagnostics()
    probe.until(lambda: verdicts and status.get("trigger", {}).get("recorded_frames") == "28")
    assert not verdicts[0].wrong and verdicts[0].valid_share > 0.2

    recording, shown = open_capture(tmp_path / "take"), dump(probe)
    assert recording.rig.projector is None and list(recording.sequence.cycle) == shown["cycle"]
    assert list(recording.frame_sets())
