"""Whatever happens to the graph, clouds resume and none is wrong. The benchmark measures how soon."""

import array
import copy
import os
import re
import signal
import sys
import time
from pathlib import Path

import pytest
from rosgraph_msgs.msg import Clock
from rpsp_ros.msg import AlignedFrames, FrameSet, PhaseMap
from sensor_msgs.msg import PointCloud2

from rpsp_ros.io import CaptureWriter
from rpsp_ros.nodes.messages.basics import seconds_of, time_message
from rpsp_ros.nodes.middleware.ports import listening_ports
from rpsp_ros.nodes.trials.graph import FOUR_NODES, ONE_PROCESS
from rpsp_ros.nodes.trials.truth import judge_clouds

pytestmark = pytest.mark.slow

READER = """
import os, sys, time, rclpy
from sensor_msgs.msg import PointCloud2
def receive(_):
    print("got", flush=True)
    while os.path.exists(sys.argv[2]):
        time.sleep(0.05)
rclpy.init()
node = rclpy.create_node("reader")
node.create_subscription(PointCloud2, sys.argv[1], receive, 5)
rclpy.spin(node)
"""

STUCK = """
import ctypes
from rclpy.node import Node
from rpsp_ros.nodes.plumbing import process
class Stuck(Node):
    def destroy_node(self):
        ctypes.PyDLL(None).sleep(600)
def nodes():
    yield Stuck("stuck")
    print("ready", flush=True)
process._PATIENCE = 0.5
process.run(nodes)
"""


@pytest.fixture
def looping(small_capture):
    return {"source": small_capture, "loop": True, "speed": 0.1}


def wait_for_fresh_clouds(probe, verdicts, count=2):
    since = time.time()
    probe.until(lambda: sum(verdict.stamp > since for verdict in verdicts) >= count)


def test_nodes_start_in_any_order_and_come_back_after_a_kill(run_graph, looping, small_simulator):
    graph, probe = run_graph((), looping)
    verdicts, status = judge_clouds(probe, small_simulator.scene), probe.diagnostics()
    for name in ("phase", "trigger", "triangulation", "alignment"):
        graph.start(f"{name}_node")
        probe.until(lambda name=name: name in status)
    wait_for_fresh_clouds(probe, verdicts)
    for executable in FOUR_NODES:
        graph.kill(executable)
        graph.start(executable)
        wait_for_fresh_clouds(probe, verdicts)
    assert not [verdict for verdict in verdicts if verdict.wrong]
    assert set(graph.interrupt().values()) == {0}
    assert "Traceback" not in graph.log()


def spoilt_copies(message):
    def cut_data(part):
        part.data = array.array("B", part.data[:-1])

    def swap_frames(m):
        m.primary[1], m.primary[2] = m.primary[2], m.primary[1]

    def fold(m):
        part = max(m.fields, key=lambda item: len(item.data))
        part.shape = array.array("I", reversed(part.shape))

    changes = [lambda m: setattr(m.calibration, "period", 31.0)]
    if isinstance(message, FrameSet):
        changes += [lambda m: cut_data(m.primary[3]), swap_frames, lambda m: m.secondary.pop()]
        changes += [lambda m: setattr(m, "first_index", m.first_index + 1)]
    else:
        changes += [lambda m: cut_data(m.fields[2]), lambda m: m.fields.pop(2), fold]
        changes += [lambda m: setattr(m.fields[2], "dtype", "object")]
    yield type(message)()
    for change in changes:
        spoilt = copy.deepcopy(message)
        change(spoilt)
        yield spoilt


def test_malformed_messages_are_refused_and_counted(run_graph, looping, small_simulator):
    graph, probe = run_graph(FOUR_NODES, looping)
    verdicts, status = judge_clouds(probe, small_simulator.scene), probe.diagnostics()
    inputs = {"alignment": (FrameSet, "frame_sets"), "phase": (AlignedFrames, "aligned_frames")}
    inputs["triangulation"] = (PhaseMap, "phase_maps")
    samples = {name: probe.collect(*channel) for name, channel in inputs.items()}
    publishers = {name: probe.node.create_publisher(*channel, 10) for name, channel in inputs.items()}
    probe.until(lambda: all(samples.values()) and verdicts and len(status) == 4)
    probe.until(lambda: all(publisher.get_subscription_count() == 2 for publisher in publishers.values()))

    for count, spoilt in enumerate(
        zip(*(spoilt_copies(samples[name][0]) for name in inputs), strict=True), 1
    ):
        for name, message in zip(inputs, spoilt, strict=True):
            publishers[name].publish(message)
        probe.until(
            lambda count=count: all(status[name]["refused_messages"] == str(count) for name in inputs), 60
        )
    wait_for_fresh_clouds(probe, verdicts)
    assert not [verdict for verdict in verdicts if verdict.wrong]
    assert "does not match its id" in graph.log() and "Traceback" not in graph.log()


def mapped_ports(process):
    """Fast DDS's files in /dev/shm that the process uses. A removed one ends in "(deleted)"."""
    return set(re.findall(r"/dev/shm/fast\w+_port.*", Path(f"/proc/{process.pid}/maps").read_text()))


@pytest.mark.parametrize("frozen", [False, True], ids=["in its callback", "as a whole process"])
def test_a_stalled_subscriber_holds_up_nobody(run_graph, looping, small_simulator, tmp_path, frozen):
    graph, probe = run_graph(ONE_PROCESS, looping)
    verdicts, hold = judge_clouds(probe, small_simulator.scene), tmp_path / "hold"
    hold.touch()
    graph.launch("reader", [sys.executable, "-c", READER, f"{graph.namespace}/points", str(hold)])
    reader = graph.processes["reader"]
    probe.until(lambda: "got" in graph.log())
    if frozen:
        reader.send_signal(signal.SIGSTOP)
    try:
        assert probe.set_parameters({"speed": 0.5}).successful
        wait_for_fresh_clouds(probe, verdicts, 40)  # more than the shared memory holds
    finally:
        hold.unlink()
        reader.send_signal(signal.SIGCONT)
    before, fresh = graph.log().count("got"), len(verdicts) + 60

    def resumed():
        return graph.log().count("got") > before + 8

    def cut_off():
        return frozen and len(verdicts) > fresh and any("(deleted)" in port for port in mapped_ports(reader))

    probe.until(lambda: resumed() or cut_off())
    assert not [verdict for verdict in verdicts if verdict.wrong]
    if not resumed():  # Fast DDS has removed the woken reader's port, and the manual says to restart it
        reader.kill()
        reader.wait()
        graph.launch("reader", [sys.executable, "-c", READER, f"{graph.namespace}/points", str(hold)])
        probe.until(resumed)


def test_a_node_whose_port_is_removed_starts_anew(run_graph, looping, small_simulator):
    graph, probe = run_graph(FOUR_NODES, looping)
    verdicts = judge_clouds(probe, small_simulator.scene)
    wait_for_fresh_clouds(probe, verdicts)
    assert "was removed" not in graph.log()
    ports = listening_ports(graph.processes["phase_node"].pid)
    if not ports:
        pytest.skip("needs Fast DDS with shared memory")
    for port in ports:
        os.remove(port)
    probe.until(lambda: "reaches it: restarting" in graph.log())
    wait_for_fresh_clouds(probe, verdicts)
    assert not [verdict for verdict in verdicts if verdict.wrong]
    assert set(graph.interrupt().values()) == {0}
    assert graph.log().count("was removed") == 1 and "Traceback" not in graph.log()


def test_ctrl_c_ends_a_node_whose_middleware_hangs(run_graph):
    graph, probe = run_graph(())
    graph.launch("stuck", [sys.executable, "-c", STUCK])
    probe.until(lambda: "ready" in graph.log())
    assert graph.interrupt() == {"stuck": 1}
    assert "destroy_node" in graph.log()


def test_stamps_follow_a_simulated_clock_that_jumps_back(run_graph, looping, small_simulator):
    _, probe = run_graph(ONE_PROCESS, {**looping, "use_sim_time": True})
    verdicts = judge_clouds(probe, small_simulator.scene)
    clock, offset = probe.node.create_publisher(Clock, "/clock", 1), 0.0
    probe.node.create_timer(0.02, lambda: clock.publish(Clock(clock=time_message(time.monotonic() + offset))))
    for start in (50_000, 2_000, 90_000):
        offset = start - time.monotonic()
        probe.until(
            lambda start=start: sum(start < verdict.stamp < start + 1000 for verdict in verdicts) >= 3
        )
    assert not [verdict for verdict in verdicts if verdict.wrong]


def test_overload_and_lost_frames_cost_whole_sets_and_are_counted(run_graph, looping, small_simulator):
    _, probe = run_graph(ONE_PROCESS, {**looping, "speed": 20, "frame_loss": 0.05})
    verdicts, status = judge_clouds(probe, small_simulator.scene), probe.diagnostics()
    probe.until(
        lambda: len(verdicts) > 30 and len(status) == 4 and int(status["trigger"]["dropped_sets"]) > 0
    )
    assert int(status["trigger"]["lost_frames"]) > 0
    assert {status[name]["dropped_sets"] for name in ("alignment", "phase", "triangulation")} == {"0"}
    assert not [verdict for verdict in verdicts if verdict.wrong]
    stamps = [verdict.stamp for verdict in verdicts]
    assert stamps == sorted(set(stamps))


def test_a_black_scene_gives_a_warning_and_no_cloud(run_graph, small_simulator, tmp_path):
    writer = CaptureWriter(
        tmp_path / "black", small_simulator.rig, small_simulator.sequence, image_format="pgm"
    )
    for frame in small_simulator.frames(11):
        frame.primary[:] = frame.secondary[:] = 0
        writer.add(frame)
    _, probe = run_graph(ONE_PROCESS, {"source": tmp_path / "black", "loop": True, "speed": 0.1})
    clouds, status = probe.collect(PointCloud2, "points"), probe.diagnostics()
    probe.until(lambda: int(status.get("triangulation", {}).get("empty_clouds", 0)) > 1)
    assert status["triangulation"]["level"] == 1 and status["triangulation"]["message"].startswith(
        "no cloud: "
    )
    assert [seconds_of(cloud.header.stamp) for cloud in clouds] == []
