import csv
import os
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("open3d", reason="needs the localization extra")

import open3d as o3d

from rpsp_ros.cli.main import main
from rpsp_ros.core.poses import pose_from_values
from rpsp_ros.io import read_rig
from rpsp_ros.io.text.pose_table import read_poses
from rpsp_ros.localization.models.files import write_mesh

DATA = Path(os.environ.get("RPSP_TEST_DATA", "missing"))
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="needs the shared captures, in RPSP_TEST_DATA")


def test_three_steel_shafts_from_a_mesh_in_inches(tmp_path, capsys):
    capture, mesh, out = DATA / "workshop/bin", tmp_path / "shaft.stl", tmp_path / "poses.csv"
    shaft = o3d.geometry.TriangleMesh.create_cylinder(12 / 25.4, 80 / 25.4, 64)
    write_mesh(mesh, np.asarray(shaft.vertices), np.asarray(shaft.triangles))
    command = ["localize", str(capture), "--model", str(mesh), "--out", str(out), "--all"]
    assert main(command) == 1
    assert "scale is suspect" in (message := capsys.readouterr().err) and "--units in" in message
    assert main([*command, "--units", "in"]) == 0

    header, *rows = csv.reader(out.read_text().splitlines())
    assert header == ["stamp", "x", "y", "z", "qx", "qy", "qz", "qw", "id", "residual"]
    assert sorted(row[8] for row in rows) == ["1", "2", "3"]
    truth = read_rig(capture / "rig.yaml").primary.rays() * np.load(capture / "truth.npz")["depth"][..., None]
    for row in rows:
        pose = pose_from_values([float(value) for value in row[1:8]])
        x, y, z = ((truth[np.isfinite(truth[..., 2])] - pose[:3, 3]) @ pose[:3, :3]).T
        on_side = (np.abs(np.hypot(x, y) - 0.012) < 0.0002) & (np.abs(z) < 0.045)
        on_side &= (pose[2, 0] * x + pose[2, 1] * y) < 0  # and not on the floor
        assert on_side.sum() > 4000
        assert (z[on_side].min(), z[on_side].max()) == pytest.approx((-0.04, 0.04), abs=0.0004)


def test_a_model_from_the_statues_first_clouds_is_tracked_through_the_rest(tmp_path):
    common, mesh = [str(DATA / "captures/statue"), "--binning", "2"], str(tmp_path / "statue.ply")
    assert main(["model", *common, "--clouds", "3", "--out", mesh]) == 0
    assert main(["localize", *common, "--model", mesh, "--out", str(tmp_path / "poses.csv")]) == 0
    positions = read_poses(tmp_path / "poses.csv")[1][:, :3, 3]
    assert len(positions) == 17
    assert np.linalg.norm(positions[-1] - positions[0]) > 0.015
    assert np.abs(np.diff(positions, 3, axis=0)).max() < 0.0003  # a hand moves it smoothly
