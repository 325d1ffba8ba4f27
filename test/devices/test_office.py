"""An office projector and a video camera, from the window to the cloud."""

import itertools
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest
from office_rig import LATENCY, RIG, TRUE_RIG

from rpsp_ros.calibration import simulated
from rpsp_ros.calibration.board.target import Board
from rpsp_ros.cli.main import main
from rpsp_ros.core import Sequence
from rpsp_ros.core.errors import InputError
from rpsp_ros.core.frames import group_frames
from rpsp_ros.core.scanner import Scanner
from rpsp_ros.core.sequence import PAPER_CYCLE
from rpsp_ros.devices.office import controls
from rpsp_ros.devices.office.controls import next_exposure
from rpsp_ros.devices.office.cycle import with_own_speckle
from rpsp_ros.devices.office.poses import PoseTaker, fit_curve
from rpsp_ros.devices.office.screen import Screen
from rpsp_ros.devices.office.source import OfficeSource, frames_of
from rpsp_ros.devices.office.stamps import Stamper
from rpsp_ros.devices.office.video_cameras import VideoCameras
from rpsp_ros.evaluation.measures import accuracy
from rpsp_ros.io.rigs.rig_file import read_rig
from rpsp_ros.simulation.motion import Motion
from rpsp_ros.simulation.scene import Body, Scene
from rpsp_ros.simulation.shapes import Ball
from rpsp_ros.simulation.textures import plain
from rpsp_ros.sync.untriggered.film_image import response_of


def scan(camera, folder, *more):
    words = [
        "--camera",
        camera,
        "--rig",
        folder / "rig.yaml",
        "--depth-range",
        "0.38,0.66",
        "--out",
        folder / "out",
    ]
    return main(["scan", *map(str, [*words, *more])])


def assert_right(camera, folder, rmse=0.15e-3):
    xyz = np.load(max((folder / "out").glob("*.npz")))["xyz"]
    result = accuracy(camera.simulator.distance(xyz, 0), camera.simulator.truth(0).measurable)
    assert result.rmse < rmse and result.kept > 0.8 and result.outliers < 0.001, result


@pytest.mark.slow
def test_scan_shows_films_and_records(office, tmp_path, capsys):
    assert scan(office.url, tmp_path, "--clouds", 2, "--record", tmp_path / "capture") == 0
    assert_right(office, tmp_path)
    assert "could not lock the camera's exposure" in capsys.readouterr().err
    assert not office.screen().any()
    assert main(["reconstruct", str(tmp_path / "capture"), "--out", str(tmp_path / "out"), "--force"]) == 0
    assert_right(office, tmp_path)


@pytest.mark.slow
def test_the_same_set_up_calibrates(office, tmp_path, monkeypatch):
    board, wait = Board("chessboard", (9, 6), 0.02), PoseTaker.wait_for_new_pose
    poses = itertools.cycle(list(simulated.board_poses(RIG, board, 6)))

    def move_and_wait(taker):
        office.show(Scene([simulated.printed_board(board, next(poses))]))
        wait(taker)

    monkeypatch.setattr(PoseTaker, "wait_for_new_pose", move_and_wait)
    words = ["--camera", office.url, "--corners", "9x6", "--spacing", "0.02", "--poses", "6", "--force"]
    assert main(["calibrate", str(tmp_path / "poses"), "--out", str(tmp_path / "rig.yaml"), *words]) == 0
    rig = read_rig(tmp_path / "rig.yaml")
    assert rig.projector.gamma == pytest.approx(2.05, abs=0.2)  # as the camera sees it, through the blur
    assert rig.primary.response == pytest.approx(TRUE_RIG.primary.response, abs=4)
    office.show(simulated.ball_scene(0.04))
    assert scan(office.url, tmp_path, "--clouds", 1) == 0
    assert_right(office, tmp_path, rmse=0.6e-3)


@pytest.mark.slow
def test_an_unplugged_camera_comes_back_and_its_latency_is_found(office):
    sequence = with_own_speckle(Sequence(PAPER_CYCLE, 28, 7.5, (0.38, 0.66)), RIG.projector.size)
    with closing(OfficeSource(VideoCameras([office.url]), Screen(), RIG, sequence)) as source:
        source.start()
        faults = []

        def plug_in(fault):
            faults.append(fault)
            office.plugged = True

        sets = group_frames(frames_of(source, 60, plug_in), sequence)
        next(sets)
        office.plugged = False
        later = next(each for each in sets if faults)
        assert "come back" in faults[0] and not Scanner(RIG, sequence).scan(later).problem
        assert source.latency == pytest.approx(LATENCY, abs=0.07)


@pytest.mark.slow
def test_the_doctor_finds_nothing_wrong_until_the_camera_looks_away(office, tmp_path, capsys):
    words = [
        "doctor",
        "--camera",
        office.url,
        "--rig",
        str(tmp_path / "rig.yaml"),
        "--out",
        str(tmp_path / "report"),
    ]
    assert main([*words, "--depth-range", "0.38,0.66"]) == 0
    assert "have a point" in capsys.readouterr().out
    office.show(Scene([Body(Ball(0.01), Motion((9, 0, 1)), plain())]))
    assert main([*words, "--force"]) == 1
    assert "does not see the projector" in capsys.readouterr().out
    assert scan(office.url, tmp_path, "--clouds", 1) == 1
    assert "does not see the projector" in capsys.readouterr().err


def test_the_screen_shows_each_pixel_and_goes_black_when_its_program_is_killed(office):
    program = (
        "import numpy, time; from rpsp_ros.devices.office.screen import Screen; screen = Screen(); "
        "screen.open();screen.play([numpy.random.default_rng(0).integers(256, size=screen.size[::-1], "
        "dtype='u1')]);time.sleep(60)"
    )
    expected = np.random.default_rng(0).integers(256, size=RIG.projector.size[::-1], dtype="u1")

    def shows(image):
        return any(np.array_equal(office.screen(), image) or time.sleep(0.05) for _ in range(600))

    with subprocess.Popen([sys.executable, "-c", program]) as process:
        shown = shows(expected)
        process.kill()
    assert shown and shows(0 * expected)


def test_bad_equipment_is_named(office, tmp_path, capsys, monkeypatch):
    def refused(camera, *more):
        return scan(camera, tmp_path, *more) == 1 and capsys.readouterr().err

    assert "/dev/video97: the camera cannot be opened" in refused("/dev/video97")
    assert "gone.mp4" in refused(tmp_path / "gone.mp4")
    assert "among 0 (1024x768)" in refused(office.url, "--screen", 3)
    with pytest.raises(InputError, match="scaling to 100%"):
        Screen(size=(1280, 960)).open()
    monkeypatch.delenv("DISPLAY")
    assert "no display" in refused(office.url)


def test_stamps_keep_the_beat_through_bursts_and_lost_frames():
    exposed = np.delete(np.arange(300), [100, 180, 181]) / 30
    delays = 0.1 + np.random.default_rng(0).exponential(0.004, len(exposed))
    delays[[50, 220]] += 0.09
    stamper = Stamper()
    stamped = [
        item
        for n, time in enumerate(np.maximum.accumulate(exposed + delays))
        for item in stamper.add(n, time, None)
    ]
    errors = np.array([stamp - exposed[n] for stamp, n in stamped[20:]])
    assert np.abs(errors - np.median(errors)).max() < 0.2 / 30


@pytest.mark.parametrize(("brightest", "chosen"), [(0.3, 1 / 30), (0.7, 1 / 60), (1.0, 1 / 120)])
def test_the_exposure_is_whole_refreshes_where_the_light_allows(brightest, chosen):
    assert next_exposure(1 / 60, brightest, 60, 1 / 30) == pytest.approx(chosen)


def test_what_is_no_camera_locks_nothing():
    assert {"exposure", "gain", "white balance", "focus"} <= set(controls.lock("/dev/null"))


@pytest.mark.parametrize("transfer", ["srgb", "linear", "gamma28"])
def test_a_cameras_curve_follows_from_dithered_light(transfer):
    response, albedo = response_of(transfer), np.linspace(0.4, 0.9, 900).reshape(30, 30)
    images = [
        np.rint(np.interp(albedo * (10 + 60 * lit), response, np.arange(256))).astype(np.uint8)
        for lit in range(5)
    ]
    assert fit_curve(images) == pytest.approx(response, abs=3)
