"""The commands, end to end."""

import shutil
from dataclasses import replace

import cv2
import numpy as np
import pytest

from rpsp_ros.calibration import simulated
from rpsp_ros.calibration.board.folder import add_pose, pose_folders
from rpsp_ros.calibration.board.plan import read_plan
from rpsp_ros.calibration.verification.verify import verify
from rpsp_ros.cli.main import main
from rpsp_ros.core import Scanner
from rpsp_ros.io import open_capture, read_rig, write_rig
from rpsp_ros.io.images.files import list_images, read_image
from rpsp_ros.simulation import Scene, Simulator, default_rig
from rpsp_ros.simulation.miscalibration import knocked

pytestmark = pytest.mark.slow


def rpsp(*words):
    return main([str(word) for word in words])


def scan(simulator, rig, ball=None):
    cloud = Scanner(rig, simulator.sequence).scan(next(simulator.frame_sets(1)))
    return verify(cloud.xyz, rig, simulator.sequence.period, ball)


def test_real_poses_give_the_published_rig(shared_data, tmp_path, capsys):
    assert rpsp("calibrate", shared_data / "calibration" / "board-poses", "--out", tmp_path / "rig.yaml") == 0
    rig = read_rig(tmp_path / "rig.yaml")
    assert np.diag(rig.primary.K)[:2] == pytest.approx(1097.6, rel=0.01)
    assert np.diag(rig.projector.K)[:2] == pytest.approx(2601.5, rel=0.01)
    assert np.linalg.norm(rig.projector.t) == pytest.approx(0.1645, rel=0.02)
    assert rig.secondary is None
    assert "Used 6 of 6" in capsys.readouterr().out

    # One of the poses brings a turned projector back.
    write_rig(tmp_path / "turned.yaml", knocked(rig, projector=(0, 0.05, 0)))
    source = shared_data / "calibration" / "board-poses"
    for entry in (source / "poses.yaml", pose_folders(source)[2]):
        (tmp_path / entry.name).symlink_to(entry)
    assert (
        rpsp("correct", tmp_path, "--rig", tmp_path / "turned.yaml", "--out", tmp_path / "mended.yaml") == 0
    )
    point = np.array([0, 0, 0.39])
    turned, mended = (
        read_rig(tmp_path / f"{name}.yaml").projector.project(point) for name in ("turned", "mended")
    )
    assert abs(mended - rig.projector.project(point))[0] < 0.1 * abs(turned - rig.projector.project(point))[0]


def test_patterns_then_calibration_then_scan_measure_a_ball(tmp_path):
    unknown = simulated.random_rig(3)
    assert rpsp("patterns", "--out", tmp_path, "--size", "1280x800") == 0
    folder = tmp_path / "calibration"
    plan, patterns = read_plan(folder / "poses.yaml"), [read_image(path) for path in list_images(folder)]
    for seed, pose in enumerate(simulated.board_poses(unknown, plan.board, 3)):
        simulator = Simulator(Scene([simulated.printed_board(plan.board, pose)]), unknown, seed=seed)
        add_pose(folder, plan, *zip(*map(simulator.expose, patterns), strict=True))
    assert rpsp("calibrate", folder, "--out", tmp_path / "rig.yaml") == 0
    for radius in (0.02, 0.04):
        simulator = Simulator(simulated.ball_scene(radius), unknown)
        ball = scan(simulator, read_rig(tmp_path / "rig.yaml"), radius).shape
        assert ball.radius == pytest.approx(radius, abs=5e-5)
        assert ball.centre == pytest.approx([0, 0, simulated.DISTANCE], abs=3e-4)


@pytest.fixture(scope="module")
def small_rig():
    rig = default_rig(binning=2)
    return replace(rig, projector=rig.projector.windowed((0, 0, 0, 0), 2))


@pytest.fixture(scope="module")
def practice(tmp_path_factory, small_rig):
    """A nonlinear rig's data, and its geometry alone in linear.yaml."""
    root = tmp_path_factory.mktemp("données de calibration")
    write_rig(root / "linear.yaml", small_rig)
    command = ["--out", root / "data", "--rig", root / "linear.yaml", "--poses", 6, "--nonlinear"]
    assert rpsp("simulate-calibration", *command) == 0
    return (root / "linear.yaml").rename(root / "data" / "linear.yaml").parent


def test_rectification_brings_the_ripple_back_to_the_linear_case(practice, small_rig, tmp_path):
    first, rectified = tmp_path / "response.yaml", tmp_path / "rectified.yaml"
    sweep = practice / "sweeps" / "primary"
    assert rpsp("response", sweep, "--camera", "both", "--rig", practice / "linear.yaml", "--out", first) == 0
    assert rpsp("gamma", practice / "plane", "--rig", first, "--out", rectified) == 0
    assert read_rig(rectified).projector.gamma == pytest.approx(1.15, abs=0.025)
    for scene in (simulated.plane_scene(), "translate-z"):
        nonlinear = Simulator(scene, simulated.nonlinear(small_rig))
        before, after = scan(nonlinear, small_rig), scan(nonlinear, read_rig(rectified))
        linear = scan(Simulator(scene, small_rig), small_rig)
        assert before.rms < 1.05 * linear.rms  # the scanner finds most of a gamma by itself
        assert after.rms < 1.05 * linear.rms
        assert max(after.ripple.values()) < 6e-6


def test_verify_points_to_gamma_only_where_it_is_uncorrected(practice, tmp_path, capsys):
    assert rpsp("verify", practice / "plane", "--rig", practice / "linear.yaml") == 0
    assert "points to gamma" in capsys.readouterr().out
    assert rpsp("verify", practice / "plane", "--picture", tmp_path / "plane.png") == 0
    assert "points to" not in capsys.readouterr().out
    assert read_image(tmp_path / "plane.png").std() > 10


def test_verify_fails_a_rig_of_the_wrong_scale(practice, tmp_path, capsys):
    rig = open_capture(practice / "ball").rig
    grown = {
        name: replace(getattr(rig, name), t=1.02 * getattr(rig, name).t)
        for name in ("projector", "secondary")
    }
    write_rig(tmp_path / "rig.yaml", replace(rig, **grown))
    command = ["verify", practice / "ball", "--ball", 0.02, "--tolerance", 0.0002]
    assert rpsp(*command) == 0
    assert rpsp(*command, "--rig", tmp_path / "rig.yaml") == 1
    assert "beyond the tolerance" in capsys.readouterr().err


def test_calibrate_names_broken_poses_and_stores_response_and_gamma(practice, small_rig, tmp_path, capsys):
    folder = shutil.copytree(practice / "poses", tmp_path / "poses")
    for camera in ("primary", "secondary"):
        (folder / "pose02" / camera / "0031.png").unlink()
    cut = folder / "pose04" / "secondary" / "0003.png"
    cut.write_bytes(cut.read_bytes()[:500])
    for path in list_images(folder / "pose05" / "primary"):
        cv2.imwrite(str(path), read_image(path)[:-4])
    sweeps = [practice / "sweeps" / camera for camera in ("primary", "secondary")]
    options = ["--response", *sweeps, "--store-gamma", "--picture", tmp_path / "poses.png"]
    assert rpsp("calibrate", folder, "--out", tmp_path / "rig.yaml", *options) == 0
    assert read_image(tmp_path / "poses.png").std() > 10
    said = capsys.readouterr().err
    assert "pose02: rejected" in said
    assert "0003.png: is truncated" in said
    assert "pose05: used without primary: its images are 408x308" in said
    assert "pose02" in (tmp_path / "rig.report.html").read_text()
    rig = read_rig(tmp_path / "rig.yaml")
    assert rig.projector.gamma == pytest.approx(1.15, abs=0.035)
    assert rig.secondary.response == pytest.approx(simulated.nonlinear(small_rig).secondary.response, abs=3)
    assert rig.projector.position == pytest.approx(small_rig.projector.position, abs=3e-4)


def test_calibrate_writes_nothing_from_a_wrong_board(practice, tmp_path, capsys):
    folder = tmp_path / "poses"
    shutil.copytree(practice / "poses" / "pose01", folder / "pose01")
    (folder / "poses.yaml").write_text(
        (practice / "poses" / "poses.yaml").read_text().replace("13, 9", "14, 10")
    )
    assert rpsp("calibrate", folder, "--out", tmp_path / "rig.yaml") == 1
    assert "pose01: no chessboard of 14x10 inner corners" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["poses"]


def test_results_and_real_poses_are_not_overwritten(practice, tmp_path):
    (tmp_path / "rig.yaml").write_text("mine")
    (tmp_path / "poses").mkdir()
    assert rpsp("calibrate", practice / "poses", "--out", tmp_path / "rig.yaml") == 1
    assert rpsp("simulate-calibration", "--out", tmp_path, "--force") == 1
    assert (tmp_path / "rig.yaml").read_text() == "mine"
    assert (tmp_path / "poses").is_dir()


@pytest.mark.skipif(not hasattr(cv2, "aruco"), reason="this OpenCV has no aruco module")
def test_gray_code_alone_on_a_charuco_board_that_leaves_the_view(tmp_path, capsys):
    rig = default_rig()
    rig = replace(rig, projector=rig.projector.windowed((0, 0, 0, 0), 4), secondary=None)
    write_rig(tmp_path / "true.yaml", rig)
    options = ["--board", "charuco", "--cycle", "white, gray bits=8 width=2, gray bits=8 width=2 rows"]
    assert (
        rpsp(
            "simulate-calibration",
            "--out",
            tmp_path / "a",
            "--rig",
            tmp_path / "true.yaml",
            "--poses",
            4,
            *options,
        )
        == 0
    )
    assert rpsp("calibrate", tmp_path / "a" / "poses", "--out", tmp_path / "rig.yaml", "--store-gamma") == 0
    said = capsys.readouterr()
    assert "Used 4 of 4" in said.out
    assert "no gamma is stored" in said.err
    found = read_rig(tmp_path / "rig.yaml")
    assert np.abs(found.projector.K - rig.projector.K).max() < 1
    assert found.projector.position == pytest.approx(rig.projector.position, abs=3e-4)
