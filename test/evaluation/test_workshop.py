"""The default settings meet their targets in bad light, and on dark, small and fine things."""

import numpy as np
import pytest

from rpsp_ros.core import Scanner
from rpsp_ros.evaluation import resolution
from rpsp_ros.evaluation.report import Setup
from rpsp_ros.evaluation.workshop.case import Case, Trial, judge
from rpsp_ros.evaluation.workshop.light_and_parts import CASES, flickering
from rpsp_ros.io import open_capture
from rpsp_ros.simulation import Board, Body, Motion, Scene, Simulator, blotches, plain
from rpsp_ros.simulation.ball_and_board import ball_and_board

pytestmark = pytest.mark.slow

SETUP = Setup(quick=True)


@pytest.mark.parametrize(
    "case", [case for case in CASES if "120 Hz" not in case.name], ids=lambda case: case.name
)
def test_each_case_meets_its_target(case):
    result = judge(case.run(SETUP))
    assert not case.misses(result), result
    assert result.warning == ""


def before_a_wall(depth, texture):
    board = Body(Board((0.2, 0.15)), Motion((0, 0, 0.5), (0.1, 0.1, 0.1), (0.2, 0, 0)), blotches())
    return Scene([board, Body(Board(), Motion((0, 0, depth)), texture)])


@pytest.mark.parametrize(
    "scene",
    [ball_and_board(0.25), before_a_wall(1.5, blotches(0.05)), before_a_wall(0.75, plain(0.4))],
    ids=["a shadow", "a far wall", "a plain wall"],
)
def test_flicker_is_taken_out_whatever_lies_behind(scene):
    simulator = Simulator(scene, optics=flickering(100))
    cloud = Scanner(simulator.rig, simulator.sequence).scan(next(simulator.frame_sets()))
    distance, truth = simulator.distance(cloud.xyz, cloud.stamp), simulator.truth(cloud.stamp)
    result = judge(Trial(cloud, distance, truth.measurable))
    assert not Case("flicker", None, 0.1e-3, 0.95).misses(result), result


def test_ridges_nine_pixels_apart_keep_their_height_under_motion():
    ours, reference = resolution.ridge_contrasts(SETUP, 0.005, 0.25)
    assert 0.9 * reference < ours < 1


def shared_trial(folder):
    """Against the true depth, along the true surface's normal."""
    capture, truth = open_capture(folder), np.load(folder / "truth.npz")
    cloud = Scanner(capture.rig, capture.sequence).scan(next(capture.frame_sets()))
    pixels = np.dstack(np.indices(truth["depth"].shape)[::-1])
    surface = capture.rig.primary.rays(pixels) * truth["depth"][..., None]
    normals = np.cross(*np.gradient(surface, axis=(0, 1)))
    distance = np.sum((cloud.xyz - surface) * normals, axis=-1) / np.linalg.norm(normals, axis=-1)
    return Trial(cloud, distance, truth["measurable"]), surface


def test_flicker_from_another_renderer(shared_data):
    trial, _ = shared_trial(shared_data / "workshop" / "flicker")
    assert not Case("flicker", None, 0.1e-3, 0.95).misses(judge(trial))
    assert 0.25 < trial.cloud.flicker < 0.45


def test_dark_and_small_parts_from_another_renderer(shared_data):
    trial, surface = shared_trial(shared_data / "workshop" / "dark-and-small")
    table = surface[trial.measurable & (np.arange(816) < 200)]
    plane = np.linalg.lstsq(table, np.ones(len(table)), rcond=None)[0]
    parts, right = np.abs(surface @ plane - 1) / np.linalg.norm(plane) > 0.001, np.arange(816) > 625
    for side, rmse, kept in ((right, 0.4e-3, 0.7), (~right, 0.12e-3, 0.65)):
        result = judge(trial._replace(parts=parts & side))
        assert not Case("parts", None, rmse, kept).misses(result), result
