"""The hardware's way through the nodes, with Viky for the cameras and the DLPC350 model for the projector."""

import os
from pathlib import Path

import pytest
import yaml
from rpsp_ros.srv import Capture
from sensor_msgs.msg import Image

from rpsp_ros.calibration.board.folder import pose_folders
from rpsp_ros.cli.main import main
from rpsp_ros.devices.cameras.features import TRIGGERED
from rpsp_ros.nodes.trials.graph import ONE_PROCESS

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
CONFIG = ROOT / "config" / "paper_rig.yaml"


@pytest.fixture
def viky(tmp_path, monkeypatch):
    """Also puts the model in the place of hidapi, so that no real projector is ever lit."""
    pytest.importorskip("harvesters")
    (tmp_path / "hid.py").write_text(
        (ROOT / "test/devices/dlpc350_model.py").read_text() + "\ndevice = Dlpc350\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    return Path(pytest.importorskip("genicam").__file__).with_name("viky.cti")


def test_hardware_launch_runs_the_papers_config_before_there_is_a_rig(ros2_launch, viky, tmp_path):
    config = yaml.safe_load(CONFIG.read_text())
    cameras = config["/**"]["ros__parameters"]["genicam"]
    assert tuple(cameras["features"]) == TRIGGERED
    cameras["features"] = ["PixelFormat=Mono8", "Width=160", "Height=120"]  # Viky has no trigger
    (tmp_path / "params.yaml").write_text(yaml.safe_dump(config))
    graph, probe = ros2_launch(
        "hardware.launch.py", producer=viky, primary=0, secondary=2, params=tmp_path / "params.yaml"
    )
    previews, status = probe.collect(Image, "secondary/preview"), probe.diagnostics()
    probe.until(lambda: previews and "no rig_file" in status.get("trigger", {}).get("message", ""))
    assert (previews[0].width, previews[0].height) == (160, 120)

    assert "no poses.yaml" in probe.call(Capture, "capture_pose", folder=str(tmp_path)).message
    main(["patterns", "--out", str(tmp_path / "patterns")])
    answer = probe.call(Capture, "capture_pose", folder=str(tmp_path / "patterns" / "calibration"))
    assert not answer.success and "while the projector is stopped" in answer.message
    answer = probe.call(Capture, "capture_sweep", folder=str(tmp_path / "sweep"))
    assert not answer.success and "exposure cannot be set" in answer.message
    previews.clear()
    probe.until(lambda: len(previews) > 3)
    assert graph.interrupt() == {"launch": 0}
    assert "Traceback" not in graph.log()


def test_a_camera_without_a_trigger_ends_the_node_with_the_reason(run_graph, viky):
    parameters = {"source": "genicam", "genicam.producer": viky, "genicam.primary": 1}
    graph, _ = run_graph(ONE_PROCESS, parameters, ["--params-file", str(CONFIG)])
    assert graph.processes["scanner"].wait(300) == 1
    assert "camera 1: genicam.features: cannot set" in graph.log()
    assert "Traceback" not in graph.log()


def test_the_simulator_captures_a_pose(run_graph, tmp_path):
    main(["patterns", "--out", str(tmp_path), "--size", "1600x1200"])
    _, probe = run_graph(ONE_PROCESS, {"simulator.binning": 2})
    answer = probe.call(Capture, "capture_pose", folder=str(tmp_path / "calibration"))
    assert (answer.success, answer.message) == (True, f"wrote {pose_folders(tmp_path / 'calibration')[0]}")
