"""Fast boards whose print repeats, or that pass before a wall."""

import pytest

from rpsp_ros.core import Scanner
from rpsp_ros.evaluation import measure
from rpsp_ros.evaluation.report import Setup
from rpsp_ros.evaluation.speed_limit import FAST, try_speed
from rpsp_ros.simulation import Board, Body, Motion, Scene, Simulator, blotches, markers


def scanned(*bodies):
    simulator = Simulator(Scene(list(bodies)))
    return measure(Scanner(simulator.rig, simulator.sequence).scan(next(simulator.frame_sets())), simulator)


@pytest.mark.parametrize(
    ("pitch", "speed"), [(0.010, -1), (0.018, 2)], ids=["the flow scatters", "the search misses"]
)
def test_a_repeating_print_is_followed(pitch, speed):
    motion = Motion((0, 0, 0.51), (-0.09, 0.15, -0.2), (speed, 0, 0), span=0.12)
    result = scanned(Body(Board((0.28, 0.2)), motion, markers(pitch, pitch / 2)))
    assert not FAST.misses(result), result


@pytest.mark.parametrize(
    ("direction", "speed"),
    [("markers, left", 2.5), ("markers, left", 2.8), ("plain, aslant", 2.5)],
    ids=["an alias fits better", "the rim stays mirrored", "the outline misleads the tracking"],
)
def test_few_points_are_wrong_near_the_top_speed(direction, speed):
    outcome = try_speed(Setup(), direction, speed)
    assert outcome.wrong <= 0.001 and (outcome.warned or outcome.accuracy.kept > FAST.kept), outcome


def test_a_wall_that_is_covered_by_the_speckle_frame_does_not_take_the_boards_depth():
    wall = Body(Board(), Motion((0, 0, 0.68), (0.03, -0.05, 0.1)), blotches(0.01, 21))
    motion = Motion((0.0116, 0, 0.4848), (-0.265, 0.016, -0.064), (1, -0.027, -0.005))
    result = scanned(Body(Board((0.165, 0.219)), motion, blotches(0.0042, 20)), wall)
    assert not FAST.misses(result), result
