"""Each pixel without a point has a true reason, and a point is within its sigma's reach of the surface."""

import re
from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest
from coded_scans import NESTED, SIX_AND_GRAY
from small_rig import rendered

from rpsp_ros.core import FrameSet, InputError, Scanner, Sequence, Settings
from rpsp_ros.core.diagnosis import EXPLANATIONS, describe
from rpsp_ros.core.patterns.description import parse_description
from rpsp_ros.core.reasons import Fault, Finding, Reason
from rpsp_ros.evaluation.measures import understated_share
from rpsp_ros.simulation import Ball, Board, Body, Motion, Optics, Scene, Simulator, default_rig, plain
from rpsp_ros.simulation.clutter.draw import cluttered

RIG = default_rig(2)
CYCLES = ["U F0 F1 F2 F3 F0 F1 F2 F3 U S", NESTED, SIX_AND_GRAY]


@cache
def four_faults(cycle):
    """A wall with a ball's shadow, a black plate and one that overexposes; and a plate that is too near."""
    places = {
        "noisy": (-0.09, -0.06, 0.54),
        "saturated": (0.0, -0.06, 0.54),
        "out-of-range": (0.06, 0.04, 0.41),
    }
    albedos = {"noisy": 0.006, "saturated": 1.0, "out-of-range": 0.1}
    plates = [Body(Board((0.06, 0.05)), Motion(places[name]), plain(albedos[name])) for name in places]
    bodies = [
        *plates,
        Body(Ball(0.03), Motion((-0.04, 0.05, 0.47)), plain(0.1)),
        Body(Board(), Motion((0, 0, 0.56)), plain(0.1)),
    ]
    sequence = Sequence(*parse_description([cycle], 40.0), 454.0, (0.43, 0.66))
    simulator = Simulator(Scene(bodies), RIG, sequence, Optics(brightness=900, ambient=350))
    xyz = simulator.truth(0.0).xyz
    areas = {name: (np.abs(xyz - place) < (0.025, 0.02, 1e-4)).all(axis=-1) for name, place in places.items()}
    white = simulator.expose(np.full(RIG.projector.size[::-1], 255, np.uint8))[0].astype(int)
    black = simulator.expose(np.zeros(RIG.projector.size[::-1], np.uint8))[0]
    areas["unlit"] = (cv2.blur(white - black * 1.0, (3, 3)) < 3) & (xyz[..., 2] > 0.555)
    return simulator, next(simulator.frame_sets()), areas


def scan_faults(cycle, **settings):
    simulator, frame_set, areas = four_faults(cycle)
    return Scanner(RIG, simulator.sequence, Settings(**settings)).scan(frame_set), areas


@pytest.mark.parametrize("cycle", CYCLES)
def test_each_fault_gets_its_own_reason(cycle):
    cloud, areas = scan_faults(cycle, max_sigma=0.0005)
    assert np.array_equal(cloud.reason == 0, np.isfinite(cloud.xyz[..., 2]))
    for name, area in areas.items():
        assert area.sum() > 300 and np.mean(cloud.reason[area] == cloud.reason_names.index(name)) > 0.85, name


@pytest.mark.parametrize("name", ["out-of-range", "noisy", "edge"])
def test_keep_brings_back_the_points_of_its_reason(name):
    usual, kept = (scan_faults(CYCLES[0], max_sigma=0.0005, keep=keep)[0] for keep in ("", name))
    code = usual.reason_names.index(name)
    assert np.sum((usual.reason == code) & (kept.reason == 0)) > 200
    assert np.sum(kept.reason == code) < 0.5 * np.sum(usual.reason == code)
    assert np.array_equal(kept.reason == 0, np.isfinite(kept.sigma))


@pytest.mark.parametrize(("keep", "cause"), [("unlit", "no point to keep"), ("edges", "no reason")])
def test_keep_refuses_what_it_cannot_bring_back(keep, cause):
    with pytest.raises(InputError, match=cause):
        Settings(keep=keep)


def test_a_set_without_a_cloud_has_reasons_too():
    simulator, frame_set, _ = four_faults(CYCLES[0])
    frames = [replace(frame_set.frames[(n + 1) % 11], index=n, stamp=n / 454) for n in range(11)]
    cloud = Scanner(RIG, simulator.sequence).scan(FrameSet(tuple(frames)))
    assert cloud.problem and cloud.reason.all() and np.mean(cloud.reason == Reason.WITHHELD) > 0.2


def test_every_reason_and_fault_has_words():
    assert set(EXPLANATIONS) == set(Reason)
    assert all("{" not in describe(Finding(fault, 3, 4)) for fault in Fault)


def test_the_texture_has_no_white_bars_where_a_surface_leaves_the_image():
    simulator, frame_set = rendered()
    cloud = Scanner(simulator.rig, simulator.sequence).scan(frame_set)
    assert (cloud.reason == Reason.LEFT_VIEW).sum() > 100 and cloud.intensity.max() < 230


@pytest.mark.parametrize(("seed", "gamma"), [(100, 1.0), (101, 2.2), (102, 1.0), (105, 2.2)])
def test_in_any_scene_a_point_is_right_or_is_dropped_for_a_true_reason(seed, gamma):
    simulator = cluttered(seed, gamma, binning=2)
    frame_set = next(simulator.frame_sets())
    cloud = Scanner(simulator.rig, simulator.sequence).scan(frame_set)
    distance, truth = simulator.distance(cloud.xyz, cloud.stamp), simulator.truth(cloud.stamp)
    assert cloud.valid_share > 0.3 and np.mean(np.abs(distance[cloud.reason == 0]) > 0.003) < 0.002
    assert understated_share(distance, cloud.sigma) < 0.02
    assert not re.search("flicker|bounces|speed|calibrate", cloud.warning)
    images = np.array([frame.primary for frame in frame_set.frames])
    truly = {
        Reason.UNLIT: ~truth.measurable | (np.ptp(images, axis=0) < 25),
        Reason.SATURATED: cv2.dilate(images.max(axis=0), np.ones((7, 7), np.uint8)) == 255,
        Reason.OUT_OF_RANGE: np.zeros(cloud.reason.shape, bool),
        Reason.TOO_FAST: np.zeros(cloud.reason.shape, bool),
        Reason.REFLECTION: np.zeros(cloud.reason.shape, bool),
    }
    for reason, where in truly.items():
        assert np.mean((cloud.reason == reason) & ~where) < 0.005, reason
