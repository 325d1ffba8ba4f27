from dataclasses import replace

import cv2
import numpy as np
import pytest
import yaml
from tiny_captures import RIG, frame

from rpsp_ros.cli.main import main
from rpsp_ros.core import InputError, Rig
from rpsp_ros.io import CaptureWriter, open_capture, read_rig, read_sequence, write_rig
from rpsp_ros.io.captures.pattern_folder import read_patterns

PAPER = "U F0 F1 F2 F3 F0 F1 F2 F3 U S"


def write_patterns(folder, cycle, size="320x200"):
    assert (
        main(["patterns", "--out", str(folder), "--cycle", cycle, *(["--size", size] if size else [])]) == 0
    )
    return folder / "scan"


def described(folder, text):
    (folder / "capture.yaml").write_text(f"format: 2\nframe_rate: 30\ndepth_range: [0.3, 0.6]\n{text}\n")
    return read_sequence(folder / "capture.yaml")


@pytest.mark.parametrize(
    "cycle", ["white, fringes steps=6 period=20 reverse, gray bits=4 width=20 inverses", PAPER, "F0 F1 F2 F3"]
)
def test_a_folder_of_patterns_is_recorded_and_read_back(tmp_path, cycle):
    write_patterns(tmp_path, cycle)
    sequence = described(tmp_path, "patterns: scan")
    rig = replace(RIG, projector=replace(RIG.projector, size=(320, 200)))
    writer = CaptureWriter(tmp_path / "recording", rig, sequence)
    writer.add(frame(0))
    assert open_capture(writer.folder).sequence == sequence
    stored = (writer.folder / "capture.yaml").read_text()
    assert len(stored) < 1000
    assert yaml.safe_load(stored)["format"] == (1 if cycle == "F0 F1 F2 F3" else 2)


def test_typed_and_shown_patterns_are_the_same(tmp_path):
    cycle = "fringes steps=3 period=20 start=30 rows, fringes steps=3 period=200 rows"
    write_patterns(tmp_path, cycle)
    assert described(tmp_path, f"cycle: [{cycle}]") == described(tmp_path, "patterns: scan")


def test_fringes_that_state_no_period_take_the_files(tmp_path):
    stated = described(tmp_path, "cycle: [fringes steps=3 period=32]")
    assert described(tmp_path, "cycle: [fringes steps=3]\nperiod: 32") == stated


def test_a_lightcrafters_images_are_half_as_wide_as_its_pixels(tmp_path):
    folder = write_patterns(tmp_path, "F0 F1 F2 F3", size=None)
    assert read_patterns(folder, (1824, 1140)) == (("F0", "F1", "F2", "F3"), 72)
    with pytest.raises(InputError, match=r"0000.png: is 912x1140, but the rig's projector is 1280x800"):
        read_patterns(folder, (1280, 800))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("patterns: nowhere", "nowhere: no such folder"),
        ("patterns: .", "holds 0 images"),
        ("patterns: .\nperiod: 32", "either it or them"),
        ("period: 32", "cycle is missing"),
        ("cycle: [F0, F1, F2, F3, speckle image=gone.png]\nperiod: 32", "gone.png"),
    ],
)
def test_a_bad_description_names_its_file(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"capture.yaml: .*{cause}"):
        described(tmp_path, text)


def test_only_a_rig_without_a_projector_needs_format_2(tmp_path):
    for version, rig in enumerate((RIG, Rig(RIG.primary, None, RIG.secondary)), 1):
        write_rig(tmp_path / "rig.yaml", rig, overwrite=True)
        assert yaml.safe_load((tmp_path / "rig.yaml").read_text())["format"] == version
        assert read_rig(tmp_path / "rig.yaml") == rig
    with pytest.raises(InputError, match="projector is missing"):
        Rig(RIG.primary, None)


def test_colour_frames_keep_their_colour(tmp_path):
    writer = CaptureWriter(
        tmp_path, RIG, described(tmp_path, "cycle: F0 F1 F2 F3\nperiod: 32"), overwrite=True
    )
    writer.add(frame(0))
    blue = np.zeros((*RIG.primary.size[::-1], 3), np.uint8) + np.uint8([200, 0, 0])
    cv2.imwrite(str(tmp_path / "primary" / "000000.png"), blue)
    assert next(open_capture(tmp_path).frames()).colour()[0, 0].tolist() == [0, 0, 200]
