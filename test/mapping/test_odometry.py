"""The sensor's pose and its map, at half the default rig's resolution."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from rpsp_ros.core.poses import make_pose, step_between
from rpsp_ros.core.scanner import Scanner
from rpsp_ros.evaluation.odometry import carried_over, mesh_accuracy
from rpsp_ros.io.captures.capture_writer import CaptureWriter
from rpsp_ros.io.opening import open_capture
from rpsp_ros.io.text.pose_table import read_poses
from rpsp_ros.localization.models.fusion import Fusion
from rpsp_ros.mapping.odometry import Odometer
from rpsp_ros.mapping.surface_map import SurfaceMap
from rpsp_ros.simulation.defaults import default_rig
from rpsp_ros.simulation.simulator import Simulator
from rpsp_ros.simulation.survey import table_with_parts, with_passer_by
from rpsp_ros.simulation.textures import blotches, plain

pytest.importorskip("open3d")

from rpsp_ros.cli.main import main
from rpsp_ros.simulation.survey import floor

pytestmark = pytest.mark.slow

RIG = default_rig(2)
SCENES = {
    "parts": table_with_parts,
    "floor": lambda: floor(blotches(0.015)),
    "bare": lambda: floor(plain(0.6)),
    "passer-by": lambda: with_passer_by(table_with_parts()),
}


@cache
def carried_along(name):
    return carried_over(SCENES[name](), RIG, 6)


def tracked(clouds):
    return list(map(Odometer(RIG.primary).track, clouds))


def in_sigmas(run, found):
    return np.abs(step_between(run.true_pose(found.stamp), found.pose)) / np.sqrt(np.diag(found.covariance))


@pytest.mark.parametrize("name", ["parts", "floor", "passer-by"])
def test_the_pose_is_right_and_knows_its_error(name):
    run = carried_along(name)
    poses = tracked(run.clouds)
    millimetres, degrees = run.worst(each.pose for each in poses)
    assert millimetres < 0.15 and degrees < 0.03 and max(in_sigmas(run, each).max() for each in poses) < 4
    before, after = (
        np.linalg.inv(poses[3].pose) @ run.true_pose(poses[3].stamp + lag) for lag in (-1e-3, 1e-3)
    )
    assert poses[3].twist.value == pytest.approx(step_between(before, after) / 2e-3, abs=0.06)
    mesh = mesh_accuracy(run, poses)
    assert mesh.rmse < 0.15e-3 and mesh.outliers < 0.002


def test_a_bare_floor_leaves_three_directions_open():
    run = carried_along("bare")
    last = tracked(run.clouds)[-1]
    sigmas = np.sqrt(np.diag(last.covariance))
    assert sigmas[[0, 1, 5]].min() > 0.02 > 10 * sigmas[[3, 4]].max() and in_sigmas(run, last).max() < 3


def test_lost_tracking_is_reported_and_recovered():
    run = carried_along("parts")
    clouds = list(run.clouds)
    clouds[2] = replace(clouds[2], problem="the images are dark")
    clouds[3] = replace(
        carried_along("floor").clouds[0], stamp=clouds[3].stamp, xyz=clouds[3].xyz * np.float32(0.8)
    )
    poses = tracked(clouds)
    assert [each.state for each in poses] == ["tracking"] * 2 + ["lost"] * 2 + ["tracking"] * 2
    assert np.abs(step_between(run.true_pose(poses[-1].stamp), poses[-1].pose)).max() < 2e-4


def test_the_maps_memory_follows_the_surface_up_to_its_limit():
    cloud, fused = carried_along("floor").clouds[0], SurfaceMap(RIG.primary, megabytes=8)
    sizes = [fused.add(cloud, np.eye(4)) or fused.fusion.megabytes for _ in range(5)]
    assert sizes[1] == sizes[-1] and not fused.warning
    for step in range(1, 5):
        fused.add(cloud, make_pose(np.eye(3), (step, 0, 0)))
    assert fused.fusion.megabytes == 8 and "grows no more" in fused.warning


def test_fusion_weighs_by_sigma():
    fusion, grid = Fusion(0.001), np.dstack([*np.mgrid[:40, :40] * 0.0005, np.zeros((40, 40))]).reshape(-1, 3)
    for height, sigma in ((0.0002, 1e-4), (0.0007, 2e-4)):
        fusion.add(
            grid + np.array([0, 0, height]),
            np.tile([0, 0, 1.0], (1600, 1)),
            np.full(1600, sigma),
            np.zeros(1600),
        )
    vertices, triangles = fusion.surface()[:2]
    assert vertices[:, 2] == pytest.approx(0.0003, abs=6e-5)
    a, b, c = vertices[triangles].swapaxes(0, 1)
    assert (np.cross(b - a, c - a)[:, 2] > 0).all()


def test_on_the_real_statue_it_comes_back_to_its_start(shared_data):
    capture = open_capture(shared_data / "captures" / "statue")
    scanner = Scanner(capture.rig, capture.sequence)
    clouds = list(scanner.stream(capture.frame_sets(), velocity=True))
    positions = [each.pose[:3, 3] for each in map(Odometer(scanner.camera).track, clouds + clouds[-2::-1])]
    assert np.linalg.norm(positions[len(clouds) - 1]) > 0.01 and np.linalg.norm(positions[-1]) < 1e-4


def test_the_command_writes_poses_that_evo_reads_and_a_map_that_open3d_reads(tmp_path, monkeypatch):
    import open3d

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))  # evo writes its settings there
    simulator = Simulator(carried_along("parts").scene, RIG)
    writer = CaptureWriter("capture", RIG, simulator.sequence, image_format="pgm")
    for frame in simulator.frames(33):
        writer.add(frame)
    words = "odometry capture --out poses.csv --tum poses.txt --mesh map.ply --cloud points.ply"
    assert main(words.split()) == 0
    stamps, poses = read_poses("poses.csv")
    assert poses == pytest.approx(
        np.array([carried_along("parts").true_pose(stamp) for stamp in stamps]), abs=3e-4
    )
    mesh = open3d.io.read_triangle_mesh("map.ply")
    assert (
        mesh.has_vertex_colors()
        and len(open3d.io.read_point_cloud("points.ply").points) == len(mesh.vertices) > 9999
    )

    assert main(["reconstruct", "capture", "--out", "clouds", "--rectified"]) == 0
    camera = open3d.io.read_pinhole_camera_intrinsic("clouds/rectified/intrinsics.json")
    depth = open3d.io.read_image("clouds/rectified/depth_000000.png")
    points = np.asarray(
        open3d.geometry.PointCloud.create_from_depth_image(depth, camera, depth_scale=5000).points
    )
    assert np.median(np.abs(simulator.distance(points[::7], stamps[0]))) < 1e-4

    trajectory = pytest.importorskip("evo.tools.file_interface").read_tum_trajectory_file("poses.txt")
    assert trajectory.check()[0] and np.array(trajectory.poses_se3) == pytest.approx(poses, abs=1e-6)


@pytest.mark.parametrize("axis", range(3))
def test_a_wall_along_any_axis_is_fused(axis):
    from rpsp_ros.localization.models.fusion import Fusion

    points = np.insert(np.mgrid[:200, :200].reshape(2, -1).T * 5e-4, axis, 0.5004, axis=1)
    ones, fusion = np.ones(len(points)), Fusion(0.001)
    fusion.add(points, np.outer(ones, np.eye(3)[axis]), 1e-4 * ones, ones)
    assert fusion.surface().vertices[:, axis] == pytest.approx(0.5004, abs=1e-6)
