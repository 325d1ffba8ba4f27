"""From `rpsp patterns` through the flash and the DLPC350 model to a calibration folder and a cloud."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from devices.bench import RIG, WiredCameras
from devices.fringe_scene import PAPER

from rpsp_ros.calibration.board.folder import pose_folders, read_frames
from rpsp_ros.calibration.board.plan import read_plan
from rpsp_ros.calibration.photometric.response import fit_response
from rpsp_ros.cli.main import main
from rpsp_ros.core import InputError, Scanner
from rpsp_ros.core.frames import group_frames
from rpsp_ros.devices import stills
from rpsp_ros.devices.hardware import HardwareSource
from rpsp_ros.devices.projector import LightCrafter, scan_program
from rpsp_ros.evaluation import measure
from rpsp_ros.io.images.files import list_images, read_image
from rpsp_ros.simulation import Simulator, default_rig


@pytest.fixture(scope="module")
def patterns(tmp_path_factory):
    folder = tmp_path_factory.mktemp("patterns")
    main(["patterns", "--out", str(folder)])
    return folder


@pytest.fixture(scope="module")
def mirrors(patterns):
    """What the mirrors show for an entry of the pattern table."""
    flash = [cv2.imread(str(path)) for path in list_images(patterns / "flash")]
    return lambda entry: 255 * (flash[entry.image][..., (1, 2, 0)[entry.number // 8]] >> entry.number % 8 & 1)


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(stills, "PATIENCE", 0.0)
    monkeypatch.setattr(stills, "time", Steps())


class Steps:
    """A clock that advances with each look, so that the waits do not depend on the machine's load."""

    now = 0.0

    def monotonic(self):
        self.now += 0.002
        return self.now


def wire(dlpc350, see, sequence=PAPER, rig=None):
    projector = (LightCrafter(), scan_program(sequence, 0.0019))
    return HardwareSource(WiredCameras(dlpc350, see), projector, sequence, rig)


def test_a_pose_holds_the_calibration_frames_in_order_despite_a_loss(dlpc350, patterns, mirrors, tmp_path):
    plan = read_plan(patterns / "calibration" / "poses.yaml")
    source = wire(dlpc350, lambda entry, _: [mirrors(entry)[:40, :50], mirrors(entry)[-40:, -50:]])
    source.cameras.lose = {(1, 0), (3, 7)}
    pose = stills.capture_pose(source, tmp_path, plan)
    shown = np.array([read_image(path) for path in list_images(patterns / "calibration")])
    assert np.array_equal(read_frames(pose / "primary", plan), shown[:, :40, :50])
    assert np.array_equal(read_frames(pose / "secondary", plan), shown[:, -40:, -50:])
    assert (dlpc350.starts, dlpc350.lit, dlpc350.refusals) == (4, False, [])

    source.cameras.deaf = {1}
    with pytest.raises(InputError, match="24 patterns gave 24 and 0 images"):
        stills.capture_pose(source, tmp_path, plan)
    with pytest.raises(InputError, match="other fringes"):
        stills.capture_pose(source, tmp_path, replace(plan, projector_size=(1280, 800)))
    with pytest.raises(InputError, match="drive_projector"):
        stills.capture_pose(HardwareSource(source.cameras, None, PAPER, RIG), tmp_path, plan)
    assert pose_folders(tmp_path) == [pose]
    assert not dlpc350.lit


def test_a_sweep_gives_the_cameras_response(dlpc350, tmp_path):
    wall, rng = np.linspace(0.7, 1, 90) * np.ones((90, 1)), np.random.default_rng(0)

    def see(entry, _):
        assert (entry.number, entry.invert) == (24, 1)
        assert dlpc350.timing[0] > source.cameras.exposure * 1e6
        light = np.minimum(wall * source.cameras.exposure / 0.0035, 1)
        noisy = (255 * light**power + rng.normal(0, 0.5, wall.shape) for power in (1, 0.9))
        return [np.clip(image.round(), 0, 255).astype(np.uint8) for image in noisy]

    source = wire(dlpc350, see)
    linear, bent = map(fit_response, stills.capture_sweep(source, tmp_path))
    assert linear.nonlinearity < 0.5 < 2 < bent.nonlinearity
    with pytest.raises(InputError, match="exists"):
        stills.capture_sweep(source, tmp_path)


def test_the_flash_images_give_a_true_cloud(dlpc350, mirrors):
    rig = default_rig(binning=2)
    lens = [2100, 0, 912, 0, 2100, 570, 0, 0, 1]
    rig = replace(rig, projector=replace(rig.projector, size=(1824, 1140), K=lens))
    sequence = replace(PAPER, period=72, depth_range=(0.38, 0.66))
    simulator, views = Simulator("still", rig, sequence), {}

    def see(entry, _):
        if entry not in views:
            light = np.zeros((1140, 1824), np.float32)
            light[0::2, 0::2], light[1::2, 1::2] = mirrors(entry)[0::2], mirrors(entry)[1::2]
            views[entry] = np.minimum(cv2.GaussianBlur(light / 127.5, (0, 0), 4.5), 1)
        return simulator.expose(views[entry])  # with noise of its own, also when a pattern comes again

    source = wire(dlpc350, see, sequence, rig)
    source.start()
    try:
        frames = filter(None, (source.read(1) for _ in range(100)))
        cloud = Scanner(rig, sequence).scan(next(group_frames(frames, sequence)))
    finally:
        source.stop()
    result = measure(replace(cloud, stamp=0.0), simulator)
    sinusoids = measure(Scanner(rig, sequence).scan(next(simulator.frame_sets(1))), simulator)
    # Their amplitude alone, 0.89 before defocus and 0.82 after it, makes these fringes 1.2 times as noisy.
    assert result.rmse < 1.3 * sinusoids.rmse
    assert abs(result.median) < 0.00003 and result.kept > 0.9
