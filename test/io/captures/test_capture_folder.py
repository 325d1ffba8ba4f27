import shutil
import threading
import time
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from tiny_captures import RIG, SEQUENCE, assert_same, frame, save

from rpsp_ros.core import InputError
from rpsp_ros.io import open_capture
from rpsp_ros.io.captures.read_ahead import read_ahead
from rpsp_ros.io.images.files import write_image

FRAMES = [frame(index) for index in range(25)]


def read(folder):
    reasons = []
    return list(open_capture(folder).frames(reasons.append)), reasons


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("{}.png", 0),
        ("{}.bmp", 1),
        ("img_{}.tif", 1),
        ("CAM2_FRAME{:03d}.TIFF", 0),
        ("{:d}_cam1.pgm", 0),
        ("scan 2026-01-02 ({}).PNG", 1),
        ("{:06d}.png", 1234),
        ("1700000{}22022.png", 100),
    ],
)
def test_names_and_formats_give_the_same_frames(tmp_path, name, first):
    folder = save(tmp_path / "mes données é", FRAMES, name, first)
    assert_same(open_capture(folder).frames(), FRAMES)


@pytest.mark.parametrize(
    "convert",
    [
        lambda image: np.dstack([image] * 3),
        lambda image: np.dstack([image] * 3 + [np.full_like(image, 255)]),
        lambda image: image.astype(np.uint16),
        lambda image: image.astype(np.uint16) * 257,
        lambda image: image.astype(np.uint16) << 8,
        lambda image: image.astype(np.uint16) << 4,
        lambda image: image.astype(np.uint16) << 2,
        lambda image: np.rint(image * (4095 / 255)).astype(np.uint16),
        lambda image: (image * (1023 / 255)).astype(np.uint16),
        lambda image: np.dstack([image.astype(np.uint16) << 4] * 3),
    ],
)
@pytest.mark.parametrize("name", ["{}.png", "{}.tif"])
def test_eight_bits_stored_any_way_come_back_exactly(tmp_path, convert, name):
    assert_same(open_capture(save(tmp_path, FRAMES, name, convert=convert)).frames(), FRAMES)


@pytest.mark.parametrize("bits", [8, 12, 16])
def test_a_pixel_is_saturated_where_one_of_its_colours_is(tmp_path, bits):
    def red(image):
        values = image if bits == 8 else np.rint(image * ((2**bits - 1) / 255)).astype(np.uint16)
        return np.dstack([0 * values, 0 * values, values])

    for found, item in zip(read(save(tmp_path, FRAMES, convert=red))[0], FRAMES, strict=True):
        assert np.abs(found.primary - np.where(item.primary == 255, 255, 0.299 * item.primary)).max() <= 0.6


def deep(index, limit):
    primary, secondary = np.random.default_rng(index).integers(0, limit, (2, 24, 32), np.uint16)
    return replace(frame(index), primary=primary, secondary=secondary)


@pytest.mark.parametrize("bits", [10, 12, 14, 16])
def test_bit_depth_belongs_to_the_capture_so_a_dark_frame_stays_dark(tmp_path, bits):
    stored = [deep(index, 200 if index == 0 else 2**bits) for index in range(12)]
    for found, item in zip(read(save(tmp_path, stored, "{}.pgm"))[0], stored, strict=True):
        assert np.array_equal(found.primary, item.primary << (16 - bits))


@pytest.mark.parametrize("factor", [4, 16, 256, 257])
def test_a_dim_capture_of_widened_bytes_stays_dim(tmp_path, factor):
    save(tmp_path, FRAMES[:2], convert=lambda image: (image // 8).astype(np.uint16) * factor)
    assert np.array_equal(read(tmp_path)[0][0].primary, FRAMES[0].primary // 8)


def test_bit_depth_key_settles_a_dim_capture(tmp_path):
    save(tmp_path, [deep(0, 900)])
    with (tmp_path / "capture.yaml").open("a") as file:
        file.write("bit_depth: 12\n")
    assert np.array_equal(read(tmp_path)[0][0].primary, deep(0, 900).primary << 4)


def test_a_frame_beyond_the_sampled_bit_depth_is_skipped_not_wrapped(tmp_path):
    frames, reasons = read(
        save(tmp_path, [deep(index, 4096 if index == 20 else 1024) for index in range(60)])
    )
    assert len(frames) == 59
    assert "0020.png" in reasons[0]
    assert "bit_depth" in reasons[0]


def test_stray_files_are_ignored(tmp_path):
    primary = save(tmp_path, FRAMES) / "primary"
    for name in ("Thumbs.db", "._0000.png", ".DS_Store", "notes.txt", "0003.png~"):
        (primary / name).write_bytes(b"\0\5\26\7")
    for name in ("preview.png", "Screenshot 2024.png", "0003 - Copy.png", "0004 (1).png"):
        shutil.copy(primary / "0009.png", primary / name)
    (primary / "0030.png").mkdir()
    assert_same(open_capture(tmp_path).frames(), FRAMES)


def test_folder_names_in_upper_case_and_cameras_numbered_differently(tmp_path):
    save(tmp_path, FRAMES)
    for path in list((tmp_path / "secondary").iterdir()):
        path.rename(path.with_name(f"right{int(path.stem) + 1}.png"))
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_name(path.name.upper()))
    assert_same(open_capture(tmp_path).frames(), FRAMES)


def test_an_incomplete_last_cycle_gives_no_set(tmp_path):
    assert [item.frames[0].index for item in open_capture(save(tmp_path, FRAMES)).frame_sets()] == [0, 11]


@pytest.mark.parametrize("cameras", [["primary"], ["secondary"], ["primary", "secondary"]])
def test_a_gap_in_the_numbers_shifts_nothing(tmp_path, cameras):
    save(tmp_path, FRAMES)
    for camera in cameras:
        (tmp_path / camera / "0004.png").unlink()
    frames, reasons = read(tmp_path)
    assert_same(frames, FRAMES[:4] + FRAMES[5:])
    assert len(reasons) == 1
    assert "frame 4" in reasons[0]


def test_cameras_that_lost_opposite_ends_are_not_paired_one_off(tmp_path):
    save(tmp_path, FRAMES, first=5)
    (tmp_path / "primary" / "0005.png").unlink()
    (tmp_path / "secondary" / "0029.png").unlink()
    with pytest.raises(InputError, match=r"0006.png.*0005.png"):
        open_capture(tmp_path)


@pytest.mark.filterwarnings("ignore:Corrupt EXIF")
@pytest.mark.parametrize("suffix", ["png", "bmp", "tif", "pgm", "jpg"])
@pytest.mark.parametrize("kept", [0, 0.02, 0.6, 0.97])
def test_a_truncated_image_is_skipped_by_name(tmp_path, suffix, kept):
    path = save(tmp_path, FRAMES[:4], "{}." + suffix) / "secondary" / f"2.{suffix}"
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    frames, reasons = read(tmp_path)
    assert [item.index for item in frames] == [0, 1, 3]
    assert str(path) in reasons[0]
    assert "truncated" in reasons[0]


def test_skips_are_logged_when_nobody_asks(tmp_path, caplog):
    write_image(save(tmp_path, FRAMES[:4]) / "primary" / "0002.png", np.zeros((20, 20), np.uint8), True)
    assert len(list(open_capture(tmp_path).frames())) == 3
    assert "0002.png: is 20x20" in caplog.text


def test_two_files_for_one_frame_are_refused(tmp_path):
    cv2.imwrite(str(save(tmp_path, FRAMES) / "primary" / "0003.bmp"), FRAMES[0].primary)
    with pytest.raises(InputError, match="same number"):
        open_capture(tmp_path)


def test_a_rig_with_one_camera_needs_one_folder(tmp_path):
    shutil.rmtree(save(tmp_path, FRAMES, rig=replace(RIG, secondary=None)) / "secondary")
    assert [item.secondary for item in read(tmp_path)[0]] == [None] * 25


def test_reading_stays_a_bounded_way_ahead_and_stops_with_its_reader():
    made, before = [], set(threading.enumerate())
    items = read_ahead((made.append(n) or n for n in range(1000)), 4)
    assert next(items) == 0
    time.sleep(0.05)
    items.close()
    for thread in set(threading.enumerate()) - before:
        thread.join()
    assert len(made) <= 5


def test_the_stored_format_1_capture_still_opens():
    capture = open_capture(Path(__file__).parent / "format-1")
    assert capture.sequence == replace(SEQUENCE, cycle=("F0", "F1", "F2", "F3"))
    assert capture.rig.primary.size == (16, 16)
    assert capture.rig.primary.K.tolist() == [[20, 0.5, 7.5], [0, 21, 8], [0, 0, 1]]
    assert capture.rig.secondary.model == "equidistant"
    assert capture.rig.projector.gamma == 1.15
    assert capture.rig.projector.position == pytest.approx([0.12, 0, 0.09])
    found = [(f.index, f.stamp, f.primary[0, 0], f.secondary[0, 0]) for f in capture.frames(lambda _: None)]
    assert found == [(0, 100.5, 1000 << 4, 1100 << 4), (2, 100.504, 1002 << 4, 1102 << 4)]
