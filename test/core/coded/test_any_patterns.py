"""Sets of patterns that people really project, and the faults of real cameras, on a still scene."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from rpsp_ros.core import Frame, FrameSet, Scanner, Sequence
from rpsp_ros.core.patterns.description import parse_description
from rpsp_ros.core.patterns.recognition import recognise
from rpsp_ros.evaluation import measure
from rpsp_ros.simulation import Ball, Board, Body, Motion, Scene, Simulator, default_rig, plain
from rpsp_ros.simulation.defaults import default_sequence

pytestmark = pytest.mark.slow

RIG = default_rig(2)
SCENE = Scene(
    [Body(Ball(0.05), Motion((0, 0, 0.5)), plain()), Body(Board(), Motion((0, 0, 0.6)), plain(0.5))]
)
SIMULATOR, X, Y = Simulator(SCENE, RIG), np.arange(1600), np.arange(1200)[:, None]


def wave(period, turns=0.0):
    return 0.5 + 0.5 * np.cos(2 * np.pi * (X / period - turns))


def gray(width, bits):
    code = X // width
    return [(code ^ code >> 1) >> bit & 1 for bit in range(bits - 1, -1, -1)]


SETS = {
    "unequal steps": [wave(64), wave(64, 0.25), wave(64, 0.5), *gray(32, 6), 0 * X],
    "micro shifts": [*(wave(75, n / 3) for n in range(3)), *(wave(p, 0.5) for p in (70, 72, 78, 81, 67, 85))],
    "square waves": [*(wave(72, n / 9) > 0.5 for n in range(9)), *gray(72, 5)],
    "plain binary": [1 + 0 * X, 0 * X, *(X >> bit & 1 for bit in range(10, 3, -1))],
    "modulated": [
        *(wave(64, n / 3) * (0.5 + 0.5 * np.cos(Y / 8 + m * 2.094)) for n in range(3) for m in range(3)),
        *(wave(1600, n / 3) for n in range(3)),
        wave(300),
        wave(300, 0.25),
    ],
    "six steps": [1 + 0 * X, *(wave(64, n / 6) for n in range(6)), *gray(64, 5)],
    "four steps": [*(wave(64, n / 4) for n in range(4)), *gray(32, 6)],
    "gray with inverses": [line for bit in gray(4, 9) for line in (bit, 1 - bit)],
}


def scan(name, rig=None, record=lambda n, image: image, show=lambda image: image):
    patterns = [np.broadcast_to(line, (1200, 1600)).astype(np.float32) for line in SETS[name]]
    sequence = Sequence(*recognise(("", pattern) for pattern in patterns), 30.0, (0.38, 0.66))
    pairs = [SIMULATOR.expose(np.rint(255 * show(pattern)).astype(np.uint8)) for pattern in patterns]
    frames = [
        Frame(
            n, n / 30, *(np.clip(np.rint(record(n, image * 1.0)), 0, 255).astype(np.uint8) for image in pair)
        )
        for n, pair in enumerate(pairs)
    ]
    return Scanner(rig or replace(RIG, secondary=None), sequence).scan(FrameSet(tuple(frames)))


def assert_right(cloud, rmse=0.0003, kept=0.9):
    result = measure(cloud, SIMULATOR)
    assert result.rmse < rmse and result.kept > kept and result.outliers < 0.002, (result, cloud.problem)


@pytest.mark.parametrize("name", ["unequal steps", "micro shifts", "modulated"])
def test_other_patterns_are_read_under_an_unknown_gamma_and_taken_as_still(name):
    cloud = scan(name, show=lambda image: image**2.2)
    assert_right(cloud, rmse=0.0008 if name == "modulated" else 0.0003)  # its carrier takes half the light
    assert "takes the scene as still" in cloud.warning


@pytest.mark.parametrize("name", ["square waves", "plain binary"])
def test_binary_patterns(name):
    assert_right(scan(name), rmse=0.0009, kept=0.85)


def test_two_cameras_correlate_without_a_projector():
    assert_right(scan("micro shifts", replace(RIG, projector=None)), rmse=0.0005, kept=0.85)


@pytest.mark.parametrize("name", ["six steps", "four steps", "gray with inverses", "micro shifts"])
def test_a_gain_that_changes_from_frame_to_frame_is_taken_out(name):
    cloud = scan(name, record=lambda n, image: image * (0.9 + 0.12 * np.sin(2.0 * n)))
    assert_right(cloud, rmse=0.0004, kept=0.85)
    assert "flicker" not in cloud.warning and "speed" not in cloud.warning


@pytest.mark.parametrize("name", ["six steps", "four steps"])
def test_saturated_samples_are_restored(name):
    cloud = scan(name, record=lambda n, image: 2.7 * image)
    assert cloud.saturated_share > 0.03
    assert_right(cloud, kept=0.93)


def test_a_raw_mosaic_gives_the_points_of_a_grey_camera():
    filters = np.tile([[0.55, 1], [1, 0.65]], (156, 204))
    assert_right(scan("gray with inverses", record=lambda n, image: image * filters), kept=0.85)


@pytest.mark.parametrize("name", ["six steps", "gray with inverses", "micro shifts"])
def test_the_second_camera_notices_patterns_that_the_desktop_has_scaled(name):
    assert "calibrate" not in scan(name, RIG).warning
    cloud = scan(name, RIG, show=lambda image: cv2.resize(image, None, fx=1.02, fy=1.02)[:1200, :1600])
    assert "calibrate" in cloud.warning + cloud.problem


def test_frames_of_noise_give_no_points():
    sequence = Sequence(*parse_description(["fringes steps=3 period=32"]), 454.0, (0.49, 0.512))
    images = np.random.default_rng(0).normal(20, 3, (3, 312, 408)).round().clip(0).astype(np.uint8)
    frames = tuple(Frame(n, n / 454, image) for n, image in enumerate(images))
    cloud = Scanner(replace(RIG, secondary=None), sequence).scan(FrameSet(frames))
    assert cloud.problem and cloud.valid_share == 0


@pytest.mark.parametrize("shift", range(1, 6))
def test_three_steps_that_are_out_of_step_are_named_so(shift):
    cycle, period = parse_description(["fringes steps=3 period=64, fringes steps=3 period=1600"], 32.0)
    sequence = replace(default_sequence(), cycle=cycle, period=period)
    rig = replace(default_rig(binning=4), secondary=None)
    frames = list(Simulator("still", rig, sequence).frames(6))
    turned = [replace(frame, primary=frames[(frame.index + shift) % 6].primary) for frame in frames]
    assert "out of order" in Scanner(rig, sequence).scan(FrameSet(tuple(turned))).problem
