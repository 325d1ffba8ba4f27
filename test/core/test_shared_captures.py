"""The accuracy targets on the real captures, and on a board that another renderer made."""

import shutil
from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest
import yaml

from rpsp_ros.core import Scanner, Settings
from rpsp_ros.evaluation import accuracy
from rpsp_ros.evaluation.rigid_misfit import rigid_misfit
from rpsp_ros.io import open_capture

REAL = pytest.mark.parametrize("name", ["statue", "hand"])


@REAL
def test_ibsc_agrees_with_the_authors_code(shared_data, name):
    capture = open_capture(shared_data / "captures" / name)
    reference = np.load(shared_data / "captures" / name / "reference.npz")["depth"]
    scanner = Scanner(capture.rig, capture.sequence, Settings(method="ibsc"))
    phase_map = scanner.phase(scanner.align(next(capture.frame_sets())))
    compared = np.isfinite(reference) & (phase_map.modulation >= 10)
    difference = np.abs(scanner.triangulate(phase_map).xyz[..., 2] - reference)[compared]
    assert np.nanmedian(difference) <= 0.02e-3
    assert np.mean(difference > 5e-3) <= 0.005
    assert np.isfinite(difference).mean() >= 0.9


@cache
def clouds(folder, method):
    capture = open_capture(folder)
    return list(Scanner(capture.rig, capture.sequence, Settings(method=method)).stream(capture.frame_sets()))


def points(folder):
    """Every cloud's points by rpsp and by ibsc, (2, clouds, H, W, 3)."""
    return np.array([[cloud.xyz for cloud in clouds(folder, method)] for method in ("rpsp", "ibsc")])


@pytest.mark.parametrize(("name", "count"), [("statue", 17), ("hand", 17), ("tissue", 7)])
def test_real_clouds_are_whole_and_blame_nothing(shared_data, name, count):
    ours, plain = points(shared_data / "captures" / name)[..., 2]
    assert len(ours) == count
    assert (np.isfinite(ours + plain).sum(axis=(1, 2)) >= 0.95 * np.isfinite(plain).sum(axis=(1, 2))).all()
    assert np.mean(np.abs(np.diff(ours, axis=0)) > 0.02) < 1e-4  # no fringe order jumps
    for cloud in clouds(shared_data / "captures" / name, "rpsp"):
        assert "speed" not in cloud.warning
        assert cloud.flicker == 0


@REAL
def test_real_clouds_fit_one_another_better_than_ibscs(shared_data, name):
    both = points(shared_data / "captures" / name)[:, [4, 12]]
    ours, plain = (rigid_misfit(*pair) for pair in np.where(np.isfinite(both).all(axis=0), both, np.nan))
    assert ours <= 0.9 * plain


def test_the_board_is_where_it_was_at_the_stamp(shared_data):
    folder = shared_data / "captures" / "board"
    capture, truth = open_capture(folder), yaml.safe_load((folder / "truth.yaml").read_text())
    scanner = Scanner(capture.rig, capture.sequence)
    for frame_set in capture.frame_sets():
        cloud = scanner.scan(frame_set)
        uniform = np.mean([frame_set.frames[place].primary for place in (0, 9)], axis=0)
        lit = cv2.erode(np.uint8(uniform > 15), np.ones((9, 9), np.uint8)) > 0
        distance = (cloud.xyz - truth["point"] - np.multiply(truth["velocity"], cloud.stamp)) @ truth[
            "normal"
        ]
        result = accuracy(distance, lit)
        assert result.rmse <= 0.10e-3
        assert abs(result.median) <= 0.03e-3
        assert result.outliers <= 0.001
        assert result.kept >= 0.95


@pytest.mark.parametrize("factor", [0.5, 0.634, 0.67, 0.9, 0.97, 1.01, 1.03, 1.125, 1.5])
def test_the_board_gives_no_points_under_a_wrong_period(shared_data, factor):
    capture = open_capture(shared_data / "captures" / "board")
    sequence = replace(capture.sequence, period=capture.sequence.period * factor)
    assert "period" in Scanner(capture.rig, sequence).scan(next(capture.frame_sets())).problem


@REAL
@pytest.mark.parametrize("lost", [1, 12])
def test_no_frame_after_one_that_was_removed_is_used(shared_data, tmp_path, name, lost):
    source = shared_data / "captures" / name
    for camera in ("primary", "secondary"):
        (tmp_path / camera).mkdir()
        images = sorted((source / camera).iterdir())
        for number, image in enumerate(images[:lost] + images[lost + 1 :]):
            shutil.copyfile(image, tmp_path / camera / f"{number:04d}.png")
    for file in ("rig.yaml", "capture.yaml"):
        shutil.copyfile(source / file, tmp_path / file)
    reasons = []
    found = [frame.index for frame in open_capture(tmp_path).frames(reasons.append)]
    assert found == (list(range(lost)) if lost >= 8 else [])
    assert len(reasons) == 1
    assert f"{max(lost, 7):04d}.png: the fringes skip a step" in reasons[0]
