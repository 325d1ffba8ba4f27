"""Broken input gives a message that names the file and the cause, and never a wrong cloud."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from tiny_captures import save

from rpsp_ros.io import open_capture
from rpsp_ros.io.text.yaml_files import read_yaml, write_yaml


@pytest.fixture
def write(scene, tmp_path):
    def capture(frames=scene[1], **options):
        options = {"rig": scene[0].rig, "sequence": scene[0].sequence} | options
        return save(tmp_path / "capture", frames, "{:04d}.pgm", **options)

    return capture


def assert_refused(rpsp, capture, pattern):
    code, text = rpsp("reconstruct", capture, "--out", capture.parent / "out", "--quiet")
    assert code == 1
    assert re.search(f"{re.escape(str(capture))}.*({pattern})", text), text
    assert {path.name for path in capture.parent.glob("out/*")} <= {"reasons.png"}


def assert_one_right_cloud(rpsp, capture, simulator, pattern):
    code, text = rpsp("reconstruct", capture, "--out", capture.parent / "out", "--quiet")
    assert code == 0
    assert re.search(pattern, text), text
    (cloud,) = map(np.load, (capture.parent / "out").glob("*.npz"))
    assert np.nanmedian(np.abs(simulator.distance(cloud["xyz"], float(cloud["stamp"])))) < 3e-4


@pytest.mark.parametrize(
    ("file", "edit", "cause"),
    [
        ("rig", lambda rig: rig["projector"].update(t=[-160, 9, 46]), "projector: t .*millimetres"),
        ("rig", lambda rig: rig["secondary"].update(r=[1, 0, 0, 0, 1, 0, 0, 0, -1]), "secondary: R is not"),
        ("rig", lambda rig: rig["primary"].update(d=[float("nan")] * 5), "primary: D holds NaN"),
        (
            "rig",
            lambda rig: rig.update(secondry=rig.pop("secondary")),
            "'secondry'; did you mean 'secondary'",
        ),
        ("rig", lambda rig: rig["projector"].pop("r"), "projector: R is missing"),
        ("rig", lambda rig: rig.update(format=3, lasers=1), "format 3 is newer"),
        ("capture", lambda data: data.update(format=4), "format 4 is newer"),
        ("capture", lambda data: data.update(peroid=data.pop("period")), "did you mean 'period'"),
        ("capture", lambda data: data.update(depth_range=[380, 660]), "depth_range .*metres"),
    ],
)
def test_a_bad_description(rpsp, write, scene, file, edit, cause):
    path = write(scene[1][:1]) / f"{file}.yaml"
    data = read_yaml(path)
    edit(data)
    write_yaml(path, data, overwrite=True)
    assert_refused(rpsp, path.parent, f"{file}.yaml: .*{cause}")


@pytest.mark.parametrize("name", ["rig.yaml", "capture.yaml", "secondary"])
def test_a_missing_part(rpsp, write, scene, name):
    capture = write(scene[1][:1])
    shutil.move(capture / name, capture.parent)
    assert_refused(rpsp, capture, f"{name}: No such file")


def test_images_of_another_size(rpsp, write):
    assert_refused(rpsp, write(convert=lambda image: image[:300]), "0000.pgm: is 408x300, .*408x312")


def test_unequal_frame_counts(rpsp, write):
    capture = write()
    (capture / "secondary" / "0021.pgm").unlink()
    assert_refused(rpsp, capture, "primary has 22 images.*secondary has 21")


def test_too_few_frames(rpsp, write, scene):
    assert_refused(rpsp, write(scene[1][:10]), "needs 11 readable frames")


def test_a_truncated_image_costs_its_cloud(rpsp, write, scene):
    path = write() / "primary" / "0003.pgm"
    path.write_bytes(path.read_bytes()[:5000])
    assert_one_right_cloud(
        rpsp, path.parents[1], scene[0], "Skips while reading: 1\n.*0003.pgm: is truncated"
    )


def test_a_frame_missing_from_a_renumbered_sequence(rpsp, write, scene):
    frames = list(scene[0].frames(1, start=22))
    capture = write([*scene[1][:14], *scene[1][15:], *frames])
    assert_one_right_cloud(rpsp, capture, scene[0], "Clouds skipped: 1\n.*missing")


@pytest.mark.parametrize("name", ["statue", "hand"])
def test_real_fringes_end_where_a_frame_was_removed(rpsp, write, shared_data, name):
    real = open_capture(shared_data / "captures" / name)
    capture = write(
        [frame for frame in real.frames() if frame.index != 9], rig=real.rig, sequence=real.sequence
    )
    code, text = rpsp("reconstruct", capture, "--out", capture / "out", "--method", "ibsc")
    assert code == 0
    assert "0009.pgm: the fringes skip a step" in text
    assert "Wrote 2 clouds" in text


def test_a_sequence_that_starts_one_frame_late(rpsp, write, scene):
    assert_refused(rpsp, write(scene[1][1:]), "missing")


def test_swapped_cameras(rpsp, write, scene):
    frames = [replace(frame, primary=frame.secondary, secondary=frame.primary) for frame in scene[1]]
    assert_refused(rpsp, write(frames), "swapped")


@pytest.mark.parametrize("factor", [0.5, 0.9, 1.125, 2])
def test_the_wrong_period(rpsp, write, scene, factor):
    sequence = scene[0].sequence
    assert_refused(rpsp, write(sequence=replace(sequence, period=sequence.period * factor)), "period")


def test_the_wrong_shift_direction(rpsp, write, scene):
    cycle = [{"F1": "F3", "F3": "F1"}.get(name, name) for name in scene[0].sequence.cycle]
    assert_refused(rpsp, write(sequence=replace(scene[0].sequence, cycle=cycle)), "direction")


@pytest.mark.parametrize("depth_range", [(0.25, 0.38), (0.7, 0.95)])
def test_a_depth_range_that_misses(rpsp, write, scene, depth_range):
    assert_refused(rpsp, write(sequence=replace(scene[0].sequence, depth_range=depth_range)), "depth.range")


@pytest.mark.parametrize(
    ("convert", "cause"),
    [(lambda image: image // 128, "dark|black"), (lambda image: image | 255, "saturated")],
)
def test_a_black_or_saturated_scene(rpsp, write, convert, cause):
    assert_refused(rpsp, write(convert=convert), cause)
