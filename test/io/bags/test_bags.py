import re
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from tiny_captures import RIG, SEQUENCE, assert_same, frame

from rpsp_ros import io
from rpsp_ros.cli.main import main
from rpsp_ros.core import InputError
from rpsp_ros.io.bags.messages import stored_image
from rpsp_ros.io.bags.reader import CALIBRATION, DEFINITIONS, FRAME_SET, IMAGE, typestore
from rpsp_ros.io.rigs.rig_file import rig_to_text
from rpsp_ros.simulation import Simulator, default_rig

rosbag2 = pytest.importorskip("rosbags.rosbag2")
TYPES = typestore().types
FRAMES = [frame(index) for index in range(44)]
STORAGES = ["MCAP", "SQLITE3"]


def header(stamp):
    time = TYPES["builtin_interfaces/msg/Time"](*divmod(round(stamp * 1e9), 10**9))
    return TYPES["std_msgs/msg/Header"](time, "camera")


def image(pixels, stamp=0.0, encoding="mono8", padding=0):
    rows = np.pad(pixels.reshape(len(pixels), -1).view(np.uint8), ((0, 0), (0, padding)))
    big = pixels.dtype.byteorder == ">"
    return TYPES[IMAGE](header(stamp), *pixels.shape[:2], encoding, int(big), rows.shape[1], rows.ravel())


def calibration(rig=RIG, sequence=SEQUENCE):
    cycle, depths = list(sequence.cycle), np.array(sequence.depth_range)
    return TYPES[CALIBRATION](
        "id", rig_to_text(rig), cycle, sequence.period, sequence.frame_rate, depths, "{}"
    )


def frame_set(frames, **described):
    images = [[image(getattr(f, camera), f.stamp) for f in frames] for camera in ("primary", "secondary")]
    message = TYPES[FRAME_SET](header(frames[0].stamp), calibration(**described), frames[0].index, *images)
    return "/rpsp/frame_sets", frames[-1].stamp, message


def record(path, messages, storage="MCAP", compression=None):
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for topic, time, message in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=typestore())
            data = typestore().serialize_cdr(message, message.__msgtype__)
            writer.write(connections[topic], round(time * 1e9), data)
    return path


def test_our_copies_of_the_message_definitions_are_current():
    for name, text in DEFINITIONS.items():
        source = (Path(__file__).parents[3] / "msg" / f"{name.rpartition('/')[2]}.msg").read_text()
        assert re.sub("#.*", "", source).split() == text.split()


@pytest.mark.parametrize("storage", STORAGES)
def test_frame_sets_with_one_lost(tmp_path, storage):
    bag = record(tmp_path / "bag é", [frame_set(FRAMES[at : at + 11]) for at in (0, 11, 33)], storage)
    capture, reasons = io.open_capture(bag), []
    assert (capture.rig, capture.sequence, capture.frame_count) == (RIG, SEQUENCE, 33)
    assert_same(capture.frames(reasons.append), FRAMES[:22] + FRAMES[33:])
    assert reasons == [f"{bag}: frames 22 to 32 are missing"]
    (bag / "metadata.yaml").unlink()
    for path in (bag, *bag.iterdir()):
        assert len(list(io.open_capture(path).frame_sets())) == 3


@pytest.mark.parametrize(
    ("storage", "compression"),
    [*((storage, mode) for storage in STORAGES for mode in ("FILE", "MESSAGE")), ("MCAP", "STORAGE")],
)
def test_a_compressed_bag_opens_with_or_without_its_metadata(tmp_path, storage, compression):
    bag = record(tmp_path / "bag", [frame_set(FRAMES[:11]), frame_set(FRAMES[11:22])], storage, compression)
    assert_same(io.open_capture(bag).frames(), FRAMES[:22])
    (bag / "metadata.yaml").unlink()
    (file,) = bag.iterdir()
    for path in (bag, file):
        assert_same(io.open_capture(path).frames(), FRAMES[:22])


@pytest.mark.parametrize("storage", STORAGES)
def test_a_compressed_file_that_is_cut_short_is_refused_by_name(tmp_path, storage):
    (file,) = record(tmp_path / "bag", [frame_set(FRAMES[:11])], storage, "FILE").glob("*.zstd")
    file.write_bytes(file.read_bytes()[:-200])
    with pytest.raises(InputError, match=r"zstd: cannot be read as a bag"):
        io.open_capture(file)


def test_overlapping_windows_give_each_frame_once(tmp_path):
    fringes = replace(SEQUENCE, cycle=("F0", "F1", "F2", "F3"))
    bag = record(tmp_path / "bag", [frame_set(FRAMES[at : at + 8], sequence=fringes) for at in (0, 1, 2, 5)])
    assert_same(io.open_capture(bag).frames(), FRAMES[:13])


def test_frames_of_another_calibration_are_not_mixed_in(tmp_path):
    other = replace(RIG, projector=replace(RIG.projector, t=[-0.2, 0, 0]))
    bag = record(tmp_path / "bag", [frame_set(FRAMES[:11]), frame_set(FRAMES[11:22], rig=other)])
    reasons = []
    assert_same(io.open_capture(bag).frames(reasons.append), FRAMES[:11])
    assert "another rig" in reasons[0]
    assert_same(io.open_capture(bag, rig=RIG).frames(reasons.append), FRAMES[:11])
    assert_same(io.open_capture(bag, rig=other).frames(), FRAMES[:22])


@pytest.mark.parametrize("storage", STORAGES)
def test_a_truncated_bag_is_refused_by_name(tmp_path, storage):
    bag = record(tmp_path / "bag", [frame_set(FRAMES[:11])], storage)
    (file,) = bag.glob("bag*")
    file.write_bytes(file.read_bytes()[:9000])
    with pytest.raises(InputError, match=r"bag.*cannot be read as a bag"):
        io.open_capture(bag)


GREY = FRAMES[0].primary


@pytest.mark.parametrize(
    ("pixels", "encoding", "expected"),
    [
        (GREY, "8UC1", GREY),
        (np.dstack([GREY] * 4), "bgra8", GREY),
        (np.dstack([GREY, 0 * GREY, 0 * GREY]), "rgb8", np.where(GREY == 255, 255, 0.299 * GREY)),
        ((16 * GREY.astype(int)).astype(">u2"), "mono16", 16.0 * GREY),
        (np.tile(np.array([[200, 0], [0, 0]], np.uint8), (12, 16)), "bayer_rggb8", 0.299 * 200),
        (np.tile(np.array([[0, 200], [0, 0]], np.uint8), (12, 16)), "bayer_grbg8", 0.299 * 200),
    ],
)
def test_encodings_with_padded_rows(pixels, encoding, expected):
    grey = stored_image(image(pixels, 0, encoding, padding=3), (32, 24)).grey()
    assert np.abs(grey - 1.0 * expected).max() <= 0.6


def test_a_clipped_colour_of_a_bayer_tile_saturates_the_pixels_that_it_reaches():
    mosaic = np.full((24, 32), 100, np.uint8)
    mosaic[10, 10] = 255
    expected = np.full_like(mosaic, 100)
    expected[9:12, 9:12] = 255
    assert np.array_equal(stored_image(image(mosaic, 0, "bayer_rggb8"), (32, 24)).grey(), expected)


def test_compressed_and_unsupported_images():
    message = TYPES["sensor_msgs/msg/CompressedImage"](header(0), "png", cv2.imencode(".png", GREY)[1])
    assert np.array_equal(stored_image(message, (32, 24)).grey(), GREY)
    with pytest.raises(InputError, match="yuv422"):
        stored_image(image(GREY, 0, "yuv422"), (32, 24))


@pytest.fixture(scope="module")
def simulated():
    simulator = Simulator("board", default_rig(binning=2))
    return simulator, list(simulator.frames(55))


@pytest.mark.parametrize("storage", STORAGES)
def test_image_topics_that_start_mid_cycle_and_lose_a_frame(simulated, tmp_path, storage, capsys):
    simulator, frames = simulated
    messages = [
        (topic, 100.002 + item.stamp, image(pixels, 100 + item.stamp))
        for item in frames[4:]
        for topic, pixels in (("/b/image", item.primary), ("/a/image", item.secondary))
        if (topic, item.index) != ("/a/image", 36)
    ]
    command = [
        "reconstruct",
        str(record(tmp_path / "bag", messages, storage)),
        "--out",
        str(tmp_path / "out"),
    ]
    io.CaptureWriter(tmp_path / "about", simulator.rig, simulator.sequence)
    described = [
        "--rig",
        str(tmp_path / "about/rig.yaml"),
        "--sequence",
        str(tmp_path / "about/capture.yaml"),
    ]
    for options, hint in (([], "--rig"), (described, "--topics")):
        assert main(command + options) == 1
        assert hint in capsys.readouterr().err
    assert main([*command, *described, "--topics", "/b/image,/a/image"]) == 0
    clouds = [np.load(path) for path in sorted((tmp_path / "out").glob("*.npz"))]
    assert [(cloud["stamp"] - 100) * 454 for cloud in clouds] == pytest.approx([15.5, 26.5, 48.5], abs=0.01)
    for cloud in clouds:
        assert np.nanmedian(np.abs(simulator.distance(cloud["xyz"], cloud["stamp"] - 100))) < 3e-4


def test_image_topics_of_fringes_only_need_the_users_word(tmp_path):
    sequence = replace(SEQUENCE, cycle=("F0", "F1", "F2", "F3"))
    simulator = Simulator("still", default_rig(binning=4), sequence)
    frames = list(simulator.frames(24))
    messages = [("/rpsp/calibration", 0, calibration(simulator.rig, sequence))] + [
        (topic, item.stamp, image(pixels, item.stamp))
        for item in frames
        for topic, pixels in (("/right/image", item.secondary), ("/left/image", item.primary))
    ]
    bag, reasons = record(tmp_path / "bag", messages), []
    assert list(io.open_capture(bag).frames(reasons.append)) == []
    assert "--from-first-frame" in reasons[-1]
    assert_same(io.open_capture(bag, from_first_frame=True).frames(), frames)


@pytest.mark.parametrize("storage", STORAGES)
def test_a_split_bag_whose_last_file_is_cut_gives_the_files_before_it(tmp_path, storage):
    (bag := tmp_path / "bag").mkdir()
    for number, at in ((0, 0), (2, 11), (10, 22)):
        (file,) = record(tmp_path / f"part{at}", [frame_set(FRAMES[at : at + 11])], storage).glob("part*")
        last = file.rename(bag / f"bag_{number}{file.suffix}")
    assert_same(io.open_capture(bag).frames(), FRAMES[:33])
    last.write_bytes(last.read_bytes()[:3000])
    reasons = []
    assert_same(io.open_capture(bag).frames(reasons.append), FRAMES[:22])
    assert last.name in " ".join(reasons)
