from pathlib import Path

import yaml
from sensor_msgs.msg import PointCloud2

from rpsp_ros.core import Settings
from rpsp_ros.io import write_rig
from rpsp_ros.nodes.outputs.clouds import OUTPUTS
from rpsp_ros.nodes.outputs.transforms import FRAME_PREFIX, LINK
from rpsp_ros.nodes.plumbing.qos import STREAM
from rpsp_ros.nodes.trials.truth import judge_clouds

CONFIG = Path(__file__).parents[2] / "config"


def check_run(graph, probe, simulator, processes):
    verdicts, clouds = judge_clouds(probe, simulator.scene), probe.collect(PointCloud2, "points")
    probe.until(lambda: len(verdicts) >= 2 and clouds)
    assert not [verdict for verdict in verdicts if verdict.wrong]
    assert (clouds[0].width, clouds[0].header.frame_id) == (
        408,
        f"{graph.namespace[1:]}_primary_optical_frame",
    )
    assert graph.interrupt() == {"launch": 0}
    assert graph.log().count("process has finished cleanly") == processes
    assert "Traceback" not in graph.log()


def test_simulator(ros2_launch, small_simulator, tmp_path):
    write_rig(tmp_path / "rig.yaml", small_simulator.rig)
    graph, probe = ros2_launch("simulator.launch.py", scene="board", rig=tmp_path / "rig.yaml")
    check_run(graph, probe, small_simulator, 1)


def test_replay_in_four_processes(ros2_launch, small_capture, small_simulator):
    arguments = {"capture": small_capture, "processes": 4, "speed": 0.1, "params": CONFIG / "settings.yaml"}
    check_run(*ros2_launch("replay.launch.py", **arguments), small_simulator, 4)


def test_the_example_settings_are_the_defaults():
    assert (
        Settings(**yaml.safe_load((CONFIG / "settings.yaml").read_text())["/**"]["ros__parameters"])
        == Settings()
    )


def test_rviz_reads_topics_that_exist_in_a_way_that_matches():
    manager = yaml.safe_load((CONFIG / "scanning.rviz").read_text())["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == FRAME_PREFIX.default + LINK
    displays = [display for display in manager["Displays"] if "Topic" in display]
    assert "points" in [display["Topic"]["Value"] for display in displays if display["Enabled"]]
    for display in displays:
        topic = display["Topic"]
        assert display["Class"] == f"rviz_default_plugins/{OUTPUTS[topic['Value']].__name__}"
        assert topic["Reliability Policy"].upper() == STREAM.reliability.name
        assert topic["Durability Policy"].upper() == STREAM.durability.name
