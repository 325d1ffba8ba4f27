"""The nodes as real processes, seen by a subscriber with default settings."""

import time

import cv2
import numpy as np
import pytest
import yaml
from rclpy.qos import qos_profile_sensor_data
from rpsp_ros.msg import PhaseMap
from rpsp_ros.srv import Record
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, Image, PointCloud2
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from rpsp_ros.core import Scanner, Settings
from rpsp_ros.io import open_capture
from rpsp_ros.nodes.messages.basics import seconds_of
from rpsp_ros.nodes.messages.clouds import cloud_fields
from rpsp_ros.nodes.plumbing.qos import LATCHED
from rpsp_ros.nodes.trials.graph import FOUR_NODES, ONE_PROCESS
from rpsp_ros.nodes.trials.truth import judge_clouds, watch_clouds

BOTH = pytest.mark.parametrize("executables", [ONE_PROCESS, FOUR_NODES], ids=["scanner", "four processes"])


def pixels(image):
    dtype = {"32FC1": np.float32, "mono8": np.uint8}[image.encoding]
    return np.frombuffer(image.data, dtype).reshape(image.height, image.width)


@BOTH
def test_one_pass_gives_every_cloud_where_the_surface_was(
    executables, run_graph, small_capture, small_simulator
):
    graph, probe = run_graph(executables, {"source": small_capture})
    status = probe.diagnostics()
    probe.until(lambda: len(status) == 4)
    assert all(node["published"] == "0" for node in status.values()), "it must wait for a reader"

    start = time.time()
    verdicts = judge_clouds(probe, small_simulator.scene)
    probe.until(lambda: len(verdicts) == 4 and status["triangulation"]["published"] == "4")

    assert [verdict.scene_time for verdict in verdicts] == pytest.approx(
        (4.5 + 11 * np.arange(4)) / 454, abs=1e-6
    )
    assert np.diff([verdict.stamp for verdict in verdicts]) == pytest.approx(11 / 454, abs=1e-5)
    assert start < verdicts[0].stamp < time.time()
    for verdict in verdicts:
        assert verdict.rmse < 0.0002 and abs(verdict.median) < 0.00003
        assert verdict.outlier_share < 0.005 and verdict.valid_share > 0.25
    assert float(status["triangulation"]["valid_share"]) > 0.25
    assert set(graph.interrupt().values()) == {0}
    assert "Traceback" not in graph.log()


def test_outputs_agree_with_each_other_and_follow_region_and_binning(
    run_graph, small_capture, small_simulator
):
    parameters = {
        "source": small_capture,
        "loop": True,
        "speed": 0.1,
        "roi": [40, 30, 330, 250],
        "binning": 2,
    }
    _, probe = run_graph(ONE_PROCESS, {**parameters, "frame_prefix": "left_"}, ["-r", "points:=cloud"])
    kinds = {"cloud": PointCloud2, "normals": PointCloud2, "velocity": PointCloud2, "camera_info": CameraInfo}
    kinds |= {"depth": Image, "confidence": Image, "texture": Image, "phase_maps": PhaseMap}
    received = {topic: probe.collect(kind, topic) for topic, kind in kinds.items()}
    transforms = probe.collect(TFMessage, "/tf_static", LATCHED)

    def common_stamps():
        return set.intersection(*({seconds_of(m.header.stamp) for m in topic} for topic in received.values()))

    probe.until(
        lambda: common_stamps() and any(m.transforms[0].header.frame_id == "left_link" for m in transforms)
    )
    stamp = min(common_stamps())
    out = {
        name: next(m for m in topic if seconds_of(m.header.stamp) == stamp)
        for name, topic in received.items()
    }
    assert {message.header.frame_id for message in out.values()} == {"left_primary_optical_frame"}

    xyz, info = cloud_fields(out["cloud"]), out["camera_info"]
    valid = np.isfinite(xyz[..., 2])
    assert xyz.shape[:2] == (info.height, info.width) == (125, 165)
    assert not out["cloud"].is_dense and 0.3 < valid.mean() < 1
    projected, _ = cv2.projectPoints(
        xyz[valid], np.zeros(3), np.zeros(3), info.k.reshape(3, 3), np.array(info.d)
    )
    assert np.abs(projected[:, 0] - np.argwhere(valid)[:, ::-1]).max() < 0.01
    np.testing.assert_array_equal(pixels(out["depth"]), xyz[..., 2])
    np.testing.assert_array_equal(pixels(out["texture"]), cloud_fields(out["cloud"], ("intensity",))[..., 0])
    np.testing.assert_array_equal(pixels(out["confidence"]) > 0, valid)

    board, moved = (small_simulator.scene.poses(instant)[0] for instant in (0.0, 0.01))
    normals = cloud_fields(out["normals"], ("normal_x", "normal_y", "normal_z"))
    assert np.nanmedian(normals, axis=(0, 1)) == pytest.approx(-board[:3, 2], abs=0.02)
    assert probe.set_parameters({"binning": 1}).successful  # flow cannot follow markers of a few pixels
    probe.until(lambda: received["velocity"][-1].width == 330)
    velocity = cloud_fields(received["velocity"][-1], ("vx", "vy", "vz"))
    assert np.nanmedian(velocity, axis=(0, 1)) == pytest.approx((moved - board)[:3, 3] / 0.01, abs=0.04)

    frames = {item.child_frame_id: item.transform for message in transforms for item in message.transforms}
    for name, device in (
        ("secondary", small_simulator.rig.secondary),
        ("projector", small_simulator.rig.projector),
    ):
        shift, turn = (
            frames[f"left_{name}_optical_frame"].translation,
            frames[f"left_{name}_optical_frame"].rotation,
        )
        point = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).apply([0.1, 0.2, 0.5])
        assert device.R @ np.add(point, [shift.x, shift.y, shift.z]) + device.t == pytest.approx(
            [0.1, 0.2, 0.5]
        )


def test_services_scan_stop_start_and_record(run_graph, small_capture, small_simulator, tmp_path):
    _, probe = run_graph(
        ONE_PROCESS, {"source": small_capture, "loop": True, "speed": 0.2, "autostart": False}
    )
    unread = probe.call(Trigger, "scan")
    assert not unread.success and "nobody reads" in unread.message

    clouds, status = probe.collect(PointCloud2, "points"), probe.diagnostics()
    for count in (1, 2):
        scan = probe.call(Trigger, "scan")
        assert scan.success
        probe.until(lambda count=count: len(clouds) >= count)
        assert seconds_of(clouds[-1].header.stamp) == pytest.approx(float(scan.message.split()[-1]), abs=1e-5)
    probe.spin(0.5)
    assert len(clouds) == 2

    assert not probe.call(Record, "start_recording", folder=str(small_capture)).success, "it would overwrite"
    assert probe.call(Record, "start_recording", folder=str(tmp_path / "take"), frames=33).success
    assert probe.call(Trigger, "start").success
    probe.until(lambda: len(clouds) > 4 and status.get("trigger", {}).get("recorded_frames") == "33")
    assert "33 frames" in probe.call(Trigger, "stop_recording").message
    assert probe.call(Trigger, "stop").success
    stopped = time.time()
    probe.spin(0.5)
    assert seconds_of(clouds[-1].header.stamp) < stopped

    recording = open_capture(tmp_path / "take")
    originals = {frame.primary.tobytes(): frame.index for frame in open_capture(small_capture).frames()}
    assert recording.rig == small_simulator.rig and len(list(recording.frame_sets())) == 3
    assert all((originals[frame.primary.tobytes()] - frame.index) % 11 == 0 for frame in recording.frames())


def test_the_default_source_follows_the_clock_without_a_loop(run_graph, small_simulator):
    parameters = {"simulator.scene": "board", "simulator.binning": 2, "loop": False}
    _, probe = run_graph(ONE_PROCESS, parameters)
    verdicts = judge_clouds(probe, small_simulator.scene)
    probe.until(lambda: len(verdicts) >= 3)
    assert np.ptp([verdict.stamp - verdict.scene_time for verdict in verdicts]) < 1e-5
    assert np.median([verdict.rmse for verdict in verdicts]) < 0.0002


def test_full_size_clouds_reach_reliable_and_best_effort_readers(run_graph, shared_data, small_simulator):
    capture = shared_data / "captures" / "board"
    _, probe = run_graph(FOUR_NODES, {"source": capture, "loop": True, "speed": 0.1})
    hasty, clouds = probe.collect(PointCloud2, "points", qos_profile_sensor_data), []
    watch_clouds(probe, lambda xyz, stamp, instant: clouds.append((xyz, instant)))
    probe.until(lambda: len(clouds) >= 8)
    assert len(hasty) >= 4 and (hasty[0].width, hasty[0].height) == (816, 624)

    truth = {
        name: np.array(value) for name, value in yaml.safe_load((capture / "truth.yaml").read_text()).items()
    }
    for xyz, instant in clouds:
        distance = (xyz[np.isfinite(xyz[..., 2])] - truth["point"] - truth["velocity"] * instant) @ truth[
            "normal"
        ]
        assert len(distance) > 100_000 and np.mean(np.abs(distance) > 0.003) < 0.005
        assert np.sqrt(np.mean(distance[np.abs(distance) <= 0.003] ** 2)) < 0.0002


@pytest.mark.parametrize(("name", "executables"), [("statue", FOUR_NODES), ("hand", ONE_PROCESS)])
def test_real_captures_give_the_librarys_clouds(name, executables, run_graph, shared_data):
    capture, settings = open_capture(shared_data / "captures" / name), Settings(method="ibsc", stride=8)
    expected = list(Scanner(capture.rig, capture.sequence, settings).stream(capture.frame_sets(settings)))
    _, probe = run_graph(
        executables, {"source": shared_data / "captures" / name, "method": "ibsc", "stride": 8}
    )
    clouds = probe.collect(PointCloud2, "points")
    probe.until(lambda: len(clouds) == len(expected) == 3)
    for message, cloud in zip(clouds, expected, strict=True):
        assert cloud.valid_share > 0.05
        np.testing.assert_allclose(cloud_fields(message), cloud.xyz, atol=1e-6)
