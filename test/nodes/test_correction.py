import re

import numpy as np
import pytest
from rpsp_ros.srv import Capture
from sensor_msgs.msg import PointCloud2

from rpsp_ros.calibration import simulated
from rpsp_ros.calibration.board.plan import Plan, default_groups
from rpsp_ros.calibration.board.target import Board
from rpsp_ros.cli.main import main
from rpsp_ros.io import CaptureWriter, read_rig, write_rig
from rpsp_ros.nodes.trials.graph import ONE_PROCESS
from rpsp_ros.simulation import Simulator, default_rig
from rpsp_ros.simulation.miscalibration import knocked

pytestmark = pytest.mark.slow


def test_one_pose_mends_the_running_scanner(run_graph, tmp_path):
    true = default_rig(binning=2)
    stale = knocked(true, projector=(0, 0.3, 0))
    wall = Simulator(simulated.plane_scene(), true)
    writer = CaptureWriter(tmp_path / "wall", stale, wall.sequence, image_format="pgm")
    for frame in wall.frames(11):
        writer.add(frame)
    _, probe = run_graph(ONE_PROCESS, {"source": str(tmp_path / "wall"), "loop": True})
    clouds = probe.collect(PointCloud2, "points")

    def error():
        if not clouds:
            return np.nan
        xyz = np.frombuffer(clouds[-1].data, np.float32).reshape(-1, clouds[-1].point_step // 4)[:, :3]
        return np.nanmedian(np.abs(wall.distance(xyz, 0)))

    answer = probe.call(Capture, "correct", folder=str(tmp_path))
    assert not answer.success and "no poses.yaml" in answer.message

    plan = Plan(true.projector.size, Board("chessboard", (7, 5), 0.03), default_groups(true.projector.size))
    simulated.write_pose(tmp_path / "poses", true, plan, next(simulated.board_poses(true, plan.board, 1)))
    answer = probe.call(Capture, "correct", folder=str(tmp_path / "poses"))
    assert answer.success
    assert abs(float(re.search(r"projector has turned by (\S+)", answer.message)[1]) - 0.3) < 0.01
    probe.until(lambda: error() < 8e-5)
    assert "has not moved" in probe.call(Capture, "correct", folder=str(tmp_path / "poses")).message

    write_rig(tmp_path / "stale.yaml", stale)
    files = (tmp_path / "poses", "--rig", tmp_path / "stale.yaml", "--out", tmp_path / "new.yaml")
    assert main(["correct", *map(str, files)]) == 0
    command, service = read_rig(tmp_path / "new.yaml"), read_rig(tmp_path / "poses" / "corrected-rig.yaml")
    assert (command.primary, command.secondary) == (service.primary, service.secondary)
    # The node's BLAS has one thread, and rounds otherwise.
    for name in ("K", "D", "R", "t"):
        assert getattr(command.projector, name) == pytest.approx(getattr(service.projector, name), abs=1e-8)
