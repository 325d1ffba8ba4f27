import time
from contextlib import suppress

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped, TwistWithCovarianceStamped
from sensor_msgs.msg import MultiDOFJointState, PointCloud2, TimeReference
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from rpsp_ros.core import InputError

pytest.importorskip("open3d", reason="needs the localization extra")

import open3d as o3d
import rpsp_ros.msg as msg
from parts import PARTS, RIG, cast_cloud, placed
from rpsp_ros.srv import PoseAt

from rpsp_ros.core import Settings
from rpsp_ros.core.poses import step_between
from rpsp_ros.evaluation.robots import miss
from rpsp_ros.localization import read_mesh
from rpsp_ros.nodes.messages.basics import header, seconds_of, transform_message
from rpsp_ros.nodes.messages.calibration import Calibration
from rpsp_ros.nodes.messages.clouds import cloud_message
from rpsp_ros.nodes.messages.poses import pose_of
from rpsp_ros.nodes.plumbing.backlog import Backlog
from rpsp_ros.nodes.plumbing.frame_tree import FrameTree
from rpsp_ros.nodes.plumbing.qos import LATCHED
from rpsp_ros.simulation import Motion, default_sequence
from rpsp_ros.simulation.heaps import heap
from rpsp_ros.simulation.workcell import circling, sample_part

pytestmark = pytest.mark.slow


def matrix(message):
    return pose_of(message.pose.pose.position, message.pose.pose.orientation)


def test_the_backlog_keeps_the_span_and_steps_through_it():
    backlog = Backlog()
    for stamp in range(100):
        backlog.put(stamp, stamp)
    assert backlog.take(-1, 0) == 0
    assert 35 < backlog.take(50, 0) <= 50
    assert backlog.take(np.inf, 0) == 99
    assert (backlog.take(np.inf, 0), backlog.dropped) == (None, 97)


def test_a_backlog_that_reaches_too_far_back_is_given_up():
    backlog = Backlog()
    for stamp in range(10):
        backlog.put(stamp, stamp)
    assert backlog.take(-1, 0, max_lag=9) == 0
    assert backlog.take(-1, 0, max_lag=5) == 9


def test_the_node_tracks_says_when_the_part_is_lost_and_outlives_faults(run_graph):
    graph, probe = run_graph(["localization_node"], {"part_frame": "thing"})
    part, path = sample_part(), Motion((0, 0, 0.5), (0.45, -0.5, 0.3), (0.25, 0, 0), (0, 0, 1))
    poses = probe.collect(PoseWithCovarianceStamped, "part/pose")
    velocities = probe.collect(TwistWithCovarianceStamped, "part/velocity")
    markers, statuses = probe.collect(Marker, "part/marker"), probe.collect(String, "part/status", LATCHED)
    transforms, health = probe.collect(TFMessage, "/tf"), probe.diagnostics()
    calibrations = probe.node.create_publisher(msg.Calibration, "calibration", LATCHED)
    calibrations.publish(Calibration(RIG, default_sequence(), Settings()).message)
    clouds = probe.node.create_publisher(PointCloud2, "points", 1)

    def message(mesh, stamp, epoch=100):
        cloud = cast_cloud([placed(mesh, path(stamp))])
        return cloud_message(header(epoch + stamp, "eye"), cloud.xyz, cloud.intensity, ("intensity",))

    def send(cloud, answered):
        """Again and again, as the first may come before discovery or the calibration."""
        due = 0

        def done():
            nonlocal due
            if not answered() and time.monotonic() > due:
                clouds.publish(cloud)
                due = time.monotonic() + 2
            return answered()

        probe.until(done)

    def track(stamp, epoch=100):
        def matching():
            return [pose for pose in poses if seconds_of(pose.header.stamp) == pytest.approx(epoch + stamp)]

        send(message((part.vertices, part.triangles), stamp, epoch), matching)
        assert max(miss(matrix(matching()[0]), path(stamp))) < 0.1
        return matching()[0]

    track(0)
    pose = track(0.04)
    probe.until(lambda: velocities and markers and transforms)
    assert pose.header.frame_id == "eye"
    assert 0 < np.linalg.eigvalsh(np.reshape(pose.pose.covariance, (6, 6))).min() < 1e-8
    twist = velocities[0].twist.twist
    assert (twist.linear.x, twist.angular.z) == pytest.approx((0.25, 1), abs=0.02)
    sent = next(item for each in transforms for item in each.transforms if item.child_frame_id == "thing")
    assert pose_of(sent.transform.translation, sent.transform.rotation) == pytest.approx(matrix(poses[0]))
    assert (markers[0].header.frame_id, len(markers[0].points)) == ("thing", 3 * len(part.triangles))

    send(message(PARTS["blob"](), 0.08), lambda: statuses[-1].data.startswith("lost"))
    probe.until(lambda: markers[-1].action == Marker.DELETE)
    broken = message(PARTS["blob"](), 0.1)
    broken.height += 1
    send(broken, lambda: int(health.get("localization", {}).get("refused_messages", 0)))
    assert max(seconds_of(pose.header.stamp) for pose in poses) < 100.05

    track(0.12, epoch=5)  # the clock jumped back
    refusal = probe.set_parameters({"model": "missing.stl"}, "localization")
    assert not refusal.successful and "missing.stl" in refusal.reason
    graph.kill("localization_node")
    graph.start("localization_node")
    track(0.16, epoch=5)
    assert graph.interrupt() == {"localization_node": 0}
    assert "Traceback" not in graph.log()


def test_a_cloud_that_follows_a_change_of_model_is_searched_for_the_new_one(run_graph, tmp_path):
    _, probe = run_graph(["localization_node"])
    statuses = probe.collect(String, "part/status", LATCHED)
    calibrations = probe.node.create_publisher(msg.Calibration, "calibration", LATCHED)
    calibrations.publish(Calibration(RIG, default_sequence(), Settings()).message)
    clouds, part = probe.node.create_publisher(PointCloud2, "points", 1), sample_part()
    cloud = cast_cloud([placed((part.vertices, part.triangles), Motion((0, 0, 0.5), (0.45, -0.5, 0.3))(0))])
    message = cloud_message(header(100, "eye"), cloud.xyz, cloud.intensity, ("intensity",))
    cone = str(tmp_path / "cone.stl")
    other = o3d.geometry.TriangleMesh.create_cone(0.02, 0.05).compute_triangle_normals()
    assert o3d.io.write_triangle_mesh(cone, other)
    probe.until(lambda: statuses and clouds.get_subscription_count())

    for model, found in ((cone, False), ("sample", True)):
        assert probe.set_parameters({"model": model}, "localization").successful
        said = len(statuses)
        clouds.publish(message)
        probe.until(lambda said=said: len(statuses) > said)
        assert (statuses[said].data == "tracking") == found


def test_the_launch_file_locates_the_simulators_part_in_the_robots_frame(ros2_launch, tmp_path):
    (hand_eye := tmp_path / "hand eye.yaml").write_text(
        "parent_frame: wrist\ntranslation_m: [0.1, 0, 0.2]\nrotation_quaternion_xyzw: [0, 0, 1, 0]\n"
    )
    (params := tmp_path / "params.yaml").write_text("/**: {ros__parameters: {simulator.loop_frames: 110}}")
    graph, probe = ros2_launch(
        "arm.launch.py", hand_eye=hand_eye, params=params, frame_prefix="a_", calibrate="eye-in-hand"
    )
    times, tree = probe.collect(TimeReference, "source_time", 1000), FrameTree(probe.node)
    poses, health = probe.collect(PoseWithCovarianceStamped, "part/pose"), probe.diagnostics()

    def judged():
        scene_times = {seconds_of(time.header.stamp): seconds_of(time.time_ref) for time in times}
        stamps = [seconds_of(pose.header.stamp) for pose in poses]
        return [
            (pose, scene_times[stamp])
            for pose, stamp in zip(poses, stamps, strict=True)
            if stamp in scene_times
        ]

    probe.until(lambda: len(judged()) >= 3 and {"localization", "mount", "hand_eye"} <= set(health))
    path = circling(read_mesh("sample").centre, 110 / 454)
    for pose, scene_time in judged():
        # At half size, and in whichever clouds of the loop the machine had time for.
        sigmas = np.sqrt(np.diag(np.reshape(pose.pose.covariance, (6, 6))))
        assert (np.abs(step_between(path(scene_time), matrix(pose))) < 5 * sigmas).all()
        assert max(miss(matrix(pose), path(scene_time))) < 0.25
    in_wrist = tree.lookup("wrist", "a_part", seconds_of(poses[-2].header.stamp))
    assert in_wrist == pytest.approx(Motion((0.1, 0, 0.2), (0, 0, np.pi))(0) @ matrix(poses[-2]), abs=1e-6)
    graph.interrupt()
    assert "Traceback" not in graph.log() and "process has died" not in graph.log()


def test_the_node_publishes_every_copy_and_predicts_one_in_the_robots_frame(run_graph):
    graph, probe = run_graph(["localization_node"], {"part_frame": "thing"})
    part = sample_part()
    paths = [Motion((x, 0, 0.5), (0.45, -0.5, 0.3), (0.25, 0, 0)) for x in (-0.09, 0.07)]
    arrays, states = (
        probe.collect(PoseArray, "parts/poses"),
        probe.collect(MultiDOFJointState, "parts/states"),
    )
    infos, markers = probe.collect(DiagnosticArray, "parts/info"), probe.collect(MarkerArray, "parts/markers")
    singles = probe.collect(PoseWithCovarianceStamped, "part/pose")
    tree, mount = FrameTree(probe.node), Motion((0.1, 0, 0.8), (np.pi, 0, 0))(0)
    # Readers are discovered in order: once this one has the latched status, the node knows them all.
    statuses = probe.collect(String, "part/status", LATCHED)
    static = probe.node.create_publisher(TFMessage, "/tf_static", LATCHED)
    static.publish(TFMessage(transforms=[transform_message(mount, header(0, "base"), "eye")]))
    calibrations = probe.node.create_publisher(msg.Calibration, "calibration", LATCHED)
    calibrations.publish(Calibration(RIG, default_sequence(), Settings()).message)
    clouds, client = (
        probe.node.create_publisher(PointCloud2, "points", 1),
        probe.node.create_client(PoseAt, "parts/pose_at"),
    )
    readers_of = probe.node.get_subscriptions_info_by_topic
    probe.until(lambda: statuses and clouds.get_subscription_count() and client.service_is_ready())
    probe.until(lambda: "localization" in [each.node_name for each in readers_of("/tf_static")])

    def show(stamp, *shown):
        cloud, count = (
            cast_cloud([placed((part.vertices, part.triangles), path(stamp)) for path in shown]),
            len(infos),
        )
        clouds.publish(cloud_message(header(100 + stamp, "eye"), cloud.xyz, cloud.intensity, ("intensity",)))
        probe.until(lambda: len(infos) > count and len(states) == len(arrays) == len(infos))

    def ask(**request):
        probe.until((answer := client.call_async(PoseAt.Request(**request))).done)
        return answer.result()

    show(0, *paths)
    show(0.04, *paths)
    assert set(states[0].joint_names) == set(states[1].joint_names) == {"thing_1", "thing_2"}
    assert [status.name for status in infos[1].status] == states[1].joint_names
    assert [twist.linear.x for twist in states[1].twist] == pytest.approx([0.25, 0.25], abs=0.005)
    probe.until(lambda: markers and len(singles) == 2)
    assert {(each.ns, each.header.frame_id) for each in markers[0].markers[1:]} == {
        (kind, frame) for kind in ("parts", "ids") for frame in states[1].joint_names
    }
    best = pose_of(arrays[1].poses[0].position, arrays[1].poses[0].orientation)

    def on_tf():
        with suppress(InputError):  # /tf may be the last topic to deliver
            return [tree.lookup("eye", states[1].joint_names[0], 100.04)]

    probe.until(on_tf, 30)
    assert on_tf()[0] == pytest.approx(best, abs=1e-6)

    answer = ask(stamp=header(100.24, "").stamp, frame_id="base")
    assert answer.success, answer.message
    assert (answer.pose.header.frame_id, f"thing_{answer.id}") == ("base", states[1].joint_names[0])
    assert max(miss(matrix(answer.pose), mount @ paths[int(best[0, 3] > 0)](0.24))) < 0.5
    assert "does not connect" in ask(stamp=header(100.24, "").stamp, frame_id="moon").message
    assert "no copy 9" in ask(id=9).message

    show(0.08, paths[int(matrix(singles[1])[0, 3] < 0)])  # the one on part/pose is taken
    assert [status.message.partition(":")[0] for status in infos[-1].status] == ["tracking", "lost"]
    probe.until(lambda: statuses[-1].data.startswith("lost"))
    assert len(singles) == 2
    assert graph.interrupt() == {"localization_node": 0}
    assert "Traceback" not in graph.log()


def test_the_launch_file_shows_a_bin(ros2_launch, tmp_path):
    (params := tmp_path / "params.yaml").write_text(
        "/**: {ros__parameters: {simulator.copies: 4, simulator.binning: 2}}"
    )
    graph, probe = ros2_launch("arm.launch.py", scene="bin", params=params)
    arrays = probe.collect(PoseArray, "parts/poses")
    probe.until(lambda: len(arrays) > 1)
    truths = heap([sample_part()] * 4).poses(0)[:4]
    assert len(arrays[-1].poses) >= 3
    for pose in arrays[-1].poses:
        assert min(max(miss(pose_of(pose.position, pose.orientation), truth)) for truth in truths) < 0.5
    graph.interrupt()
    assert "Traceback" not in graph.log() and "process has died" not in graph.log()
