import cv2
import numpy as np
import pytest

from rpsp_ros.calibration.board.plan import read_plan
from rpsp_ros.cli.main import main
from rpsp_ros.core.sequence import FRINGES, PAPER_CYCLE
from rpsp_ros.devices.patterns import LIGHTCRAFTER, Grid, scan_images
from rpsp_ros.devices.patterns.pwm import switching_angles
from rpsp_ros.io.images.files import list_images, read_image


def light(image, diamond, blur=0.0):
    """What a defocused lens makes of the mirrors, on square pixels."""
    shown = image / 255.0
    if diamond:
        shown = np.zeros((image.shape[0], 2 * image.shape[1]))
        shown[0::2, 0::2], shown[1::2, 1::2] = image[0::2] / 127.5, image[1::2] / 127.5
    return cv2.GaussianBlur(shown, (0, 0), blur) if blur else shown


def phase_error(images, period, axis=1):
    steps = np.exp(2j * np.pi * np.arange(len(images)) / len(images))
    x = np.indices(images[0].shape)[axis]
    return np.angle(np.tensordot(steps, images, 1) * np.exp(-2j * np.pi * x / period))[24:-24, 24:-24]


@pytest.fixture(scope="module")
def lightcrafter(tmp_path_factory):
    folder = tmp_path_factory.mktemp("patterns")
    assert main(["patterns", "--out", str(folder)]) == 0
    return folder


@pytest.mark.parametrize("crest", [1, -1])
def test_switching_angles_cancel_harmonics(crest):
    x = (np.arange(400_000) + 0.5) / 400_000 * 2 * np.pi
    from_peak = np.arccos(np.abs(np.cos(x)))
    wave = crest * np.sign(np.cos(x)) * (-1) ** np.searchsorted(switching_angles(crest), from_peak)
    spectrum = np.abs(np.fft.rfft(wave)) * 2 / len(x)
    assert spectrum[[1, 3, 5, 7]] == pytest.approx([0.8, 0, 0, 0], abs=2e-4)


@pytest.mark.parametrize(("period", "diamond"), [(32, False), (36, False), (64, False), (72, True)])
def test_one_bit_fringes_have_a_clean_spectrum_and_the_right_phase(period, diamond):
    images = list(scan_images(FRINGES, period, Grid((5 * period, 96), diamond), bits=1).values())
    for image in images:
        assert set(np.unique(image)) == {0, 255}
        spectrum = np.abs(np.fft.rfft(light(image, diamond).mean(axis=0)[:period])) * 4 / period
        assert spectrum[1] > 0.7
        assert spectrum[2:9].max() < 0.005 * spectrum[1]
    error = phase_error([light(image, diamond, period / 12) for image in images], period)
    assert abs(error.mean()) < 1e-3
    assert error.std() < (0.015 if period == 32 else 0.003)


@pytest.mark.parametrize("diamond", [False, True])
def test_sinusoids_have_the_right_phase(diamond):
    images = scan_images(FRINGES, 44.9, Grid((300, 64), diamond)).values()
    assert np.abs(phase_error([light(image, diamond, 1.5) for image in images], 44.9)).max() < 0.005


def test_speckle_survives_defocus_and_differs_from_fringe_to_fringe():
    speckle = light(scan_images(("S",), 72, LIGHTCRAFTER, 1)["S"], True, 6.0)
    assert speckle.mean() == pytest.approx(0.5, abs=0.01)
    assert speckle.std() > 0.15
    assert abs(np.corrcoef(speckle[:, 72:].ravel(), speckle[:, :-72].ravel())[0, 1]) < 0.05


def test_flash_planes_are_the_patterns(lightcrafter):
    planes = []
    for path in list_images(lightcrafter / "flash"):
        blue, green, red = cv2.split(cv2.imread(str(path), cv2.IMREAD_UNCHANGED))
        assert green.shape == (1140, 912)
        planes += [255 * (channel >> bit & 1) for channel in (green, red, blue) for bit in range(8)]
    scan = [read_image(path) for path in list_images(lightcrafter / "scan")]
    assert len(scan) == len(PAPER_CYCLE)
    assert np.array_equal(scan, [planes[n] for n in (0, 1, 2, 3, 4, 1, 2, 3, 4, 0, 5)])
    calibration = [read_image(path) for path in list_images(lightcrafter / "calibration")]
    assert np.array_equal(calibration, planes[24 : 24 + len(calibration)])


def test_dithered_calibration_frames_follow_poses_yaml(lightcrafter):
    plan = read_plan(lightcrafter / "calibration" / "poses.yaml")
    images = np.array([read_image(path)[:300, :300] for path in list_images(lightcrafter / "calibration")])
    assert plan.projector_size == (1824, 1140)
    assert len(images) == plan.frame_count
    for group in plan.fringes:
        frames, axis, period = images[group.places], int(not group.rows), group.period
        error = phase_error([light(frame, True, 4.5) for frame in frames], period, axis)
        assert abs(error.mean()) < 2e-3
        assert error.std() < 0.025


def test_eight_bit_flash_images_hold_a_pattern_in_each_colour(tmp_path):
    assert main(["patterns", "--out", str(tmp_path), "--bits", "8", "--cycle", "f0,f1,f2,f3,s"]) == 0
    scan = [read_image(path) for path in list_images(tmp_path / "scan")]
    flash = [cv2.imread(str(path)) for path in list_images(tmp_path / "flash")]
    assert np.array_equal(scan, [image[..., colour] for image in flash[:2] for colour in (1, 2, 0)][:5])


def test_overwrites_only_when_asked_and_leaves_no_stale_frames(tmp_path):
    command = ["patterns", "--out", str(tmp_path), "--size", "320x200"]
    assert main(command) == 0
    assert main(command) == 1
    assert main([*command, "--force", "--cycle", "F0 F1 F2 F3"]) == 0
    assert len(list_images(tmp_path / "scan")) == 4
    (tmp_path / "calibration" / "pose01" / "primary").mkdir(parents=True)
    assert main([*command, "--force", "--spacing", "0.02"]) == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--period", "36"], "multiple of 8"),
        (["--period", "nan"], "period"),
        (["--size", "64x64", "--period", "100"], "wider"),
        (["--cycle", "U,F0,F1"], "four fringes"),
        (["--spacing", "15"], "metres"),
        (["--size", "99999x5"], "projector size"),
    ],
)
def test_bad_options_write_nothing(tmp_path, capsys, options, cause):
    assert main(["patterns", "--out", str(tmp_path), *options]) == 1
    assert cause in capsys.readouterr().err
    assert not any(tmp_path.iterdir())
