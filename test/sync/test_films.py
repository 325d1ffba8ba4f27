"""Films of an office projector: the shared ones, rendered ones with faults, and broken ones."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from rpsp_ros.core.patterns.description import parse_description
from rpsp_ros.core.settings import Settings
from rpsp_ros.evaluation.films import filmed
from rpsp_ros.evaluation.measures import measure
from rpsp_ros.io.captures.capture_file import read_sequence
from rpsp_ros.io.images.files import list_images, read_image
from rpsp_ros.io.rigs.rig_file import write_rig
from rpsp_ros.io.videos.reader import VideoFile
from rpsp_ros.io.videos.writer import MJPEG, write_video
from rpsp_ros.simulation.defaults import default_rig, default_sequence, with_known_speckle
from rpsp_ros.simulation.film import slowed, slowing
from rpsp_ros.simulation.scenes import named_scene

pytest.importorskip("av")

from rpsp_ros.cli.main import main
from rpsp_ros.evaluation.yardstick.score import compare
from rpsp_ros.simulation.film import CAMERAS

pytestmark = pytest.mark.slow

WHOLE = default_rig()
RIG = replace(WHOLE, primary=WHOLE.primary.windowed((308, 232, 200, 160)), secondary=None)
WEBCAM = CAMERAS["webcam"][0]


def sequence_of(description, rate=10.0):
    cycle, period = parse_description([description], 32.0)
    return with_known_speckle(
        replace(default_sequence(), cycle=cycle, period=period, frame_rate=rate), (1600, 1200)
    )


PAPER = "U F0 F1 F2 F3 F0 F1 F2 F3 U S"


def assert_right(description, filming, rig=RIG, rate=10.0):
    simulator, clouds = filmed(
        slowed(named_scene("full"), slowing(rate)), rig, sequence_of(description, rate), filming
    )
    results = [measure(cloud, simulator) for cloud in clouds]
    assert results and all(
        each.rmse < 0.13e-3 and each.kept > 0.83 and each.outliers < 0.001 for each in results
    ), results


@pytest.mark.parametrize(
    "faults",
    [
        {},
        {"lost": (20, 31)},
        {"doubled": (25,)},
        {"stalls": ((7, 1 / 60),)},
        {"jitter": 0.001},
        {"clock_error": 0.01},
    ],
    ids=str,
)
def test_a_webcam_survives(faults):
    assert_right(PAPER, replace(WEBCAM, **faults))


def test_a_phone_and_a_gray_code():
    assert_right("white, fringes steps=6 period=40, gray bits=6 width=40", CAMERAS["phone"][0], rate=30.0)


def test_two_cameras():
    assert_right(PAPER, WEBCAM, replace(RIG, secondary=WHOLE.secondary.windowed((268, 212, 280, 200))))


@pytest.mark.parametrize(("name", "rmse"), [("webcam", 0.13e-3), ("phone", 0.19e-3)])
def test_the_shared_films(shared_data, name, rmse):
    score = compare(shared_data / "films" / name, Settings()).score()
    assert score.parts_rmse < rmse and score.accuracy.kept > 0.83 and score.accuracy.outliers < 0.0015


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    folder = tmp_path_factory.mktemp("film")
    write_rig(folder / "small.yaml", RIG)
    assert (
        main(
            [
                "simulate",
                "full",
                "--film",
                "webcam",
                "--rig",
                str(folder / "small.yaml"),
                "--out",
                str(folder / "film"),
            ]
        )
        == 0
    )
    return folder / "film"


def rewritten(change):
    def apply(folder):
        images = [(each.stamp, each.image) for each in VideoFile(folder / "primary.mkv").images()]
        write_video(folder / "primary.mkv", change(images), 30, MJPEG, overwrite=True)

    return apply


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda folder: None, "Wrote"),
        (lambda folder: (folder / "primary.mkv").unlink(), "video is missing"),
        (lambda folder: (folder / "primary.mkv").write_bytes(b"no video" * 99), "damaged"),
        (rewritten(lambda images: images[:20]), "shorter than one cycle"),
        (rewritten(lambda images: images[::3]), "too fast for the camera"),
        (
            rewritten(
                lambda images: [
                    (stamp, images[0][1] + np.uint8(n % 2)) for n, (stamp, _) in enumerate(images)
                ]
            ),
            "does not see the projector",
        ),
    ],
)
def test_reconstruct_takes_a_film_or_names_its_fault(film, tmp_path, capsys, spoil, cause):
    spoil(shutil.copytree(film, tmp_path / "film"))
    assert main(["reconstruct", str(tmp_path / "film"), "--out", str(tmp_path / "out")]) == (cause != "Wrote")
    assert cause in "".join(capsys.readouterr())


def test_the_video_of_patterns_shows_them_in_a_loop(tmp_path):
    assert main(["patterns", "--size", "320x200", "--video", "--out", str(tmp_path)]) == 0
    patterns, shown = (
        list(map(read_image, list_images(tmp_path / "scan"))),
        list(VideoFile(tmp_path / "patterns.mp4").images()),
    )
    assert len(shown) % len(patterns) == 0 and shown[1].stamp - shown[0].stamp == pytest.approx(0.1)
    assert all(
        np.abs(each.image - patterns[n % len(patterns)].astype(int)).max() <= 3
        for n, each in enumerate(shown)
    )
    assert read_sequence(tmp_path / "capture.yaml").frame_rate == 10
