"""The default settings meet their targets on full-size rendered scenes."""

from functools import cache

import pytest

from rpsp_ros.core import Scanner, Settings
from rpsp_ros.evaluation import measure
from rpsp_ros.evaluation.confidence import group_rms, predicted_and_measured
from rpsp_ros.evaluation.floor import FLOOR, try_floor
from rpsp_ros.evaluation.report import Setup
from rpsp_ros.evaluation.speed_limit import FAST, try_speed
from rpsp_ros.evaluation.targets import CASES, MEAN_MOTION, SIX_MOTIONS, mean_accuracy, run_case

pytestmark = pytest.mark.slow

SETUP = Setup(quick=True)


@cache
def result_of(case):
    return run_case(case, SETUP)[0]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.scene + "-fringes-only" * case.fringes_only)
def test_each_scene_meets_its_target(case):
    assert not case.target.misses(result_of(case)), result_of(case)


def test_the_six_motions_beat_plain_phase_shifting_at_rest():
    mean = mean_accuracy([result_of(case) for case in CASES if case.scene in SIX_MOTIONS])
    assert not MEAN_MOTION.misses(mean), mean
    still = SETUP.simulator("still")
    plain = Scanner(still.rig, still.sequence, Settings(method="four-step")).scan(next(still.frame_sets()))
    assert mean.rmse < measure(plain, still).rmse


@cache
def tenths_of(scene):
    return [group_rms(values) for values in predicted_and_measured(SETUP.simulator(scene))]


@pytest.mark.parametrize("scene", ["board", "cloth"])
def test_predicted_error_is_not_too_large(scene):
    predicted, measured = tenths_of(scene)
    assert (predicted < 1.5 * measured).all()


@pytest.mark.parametrize("scene", ["board", "cloth"])
def test_predicted_error_ranks_the_points_and_is_not_too_small(scene):
    predicted, measured = tenths_of(scene)
    assert (measured < 1.5 * predicted).all()
    assert measured[-1] > 2 * measured[0]


@pytest.mark.parametrize("direction", ["right", "left"])
@pytest.mark.parametrize("speed", [1.0, 2.0])
def test_a_print_that_crosses_the_fringes_fast(direction, speed):
    outcome = try_speed(SETUP, direction, speed)
    assert not FAST.misses(outcome.accuracy), outcome


@pytest.mark.parametrize(
    ("direction", "speed"),
    [
        ("right", 1.2),
        ("left", 1.3),
        ("down", 3.2),
        ("right", 4.0),
        ("left", 4.0),
        ("markers, left", 4.0),
        ("approaching", 4.0),
        ("receding", 3.0),
        ("receding", 4.0),
    ],
)
def test_motion_beyond_the_limit_drops_points_and_warns(direction, speed):
    outcome = try_speed(SETUP, direction, speed)
    assert outcome.wrong <= 0.001
    assert outcome.warned
    assert outcome.accuracy.kept < 0.9


def test_a_plain_board_is_not_led_into_the_blind_band():
    outcome = try_speed(SETUP, "plain, aslant", 1.4)
    assert outcome.wrong <= 0.001 and outcome.accuracy.kept > 0.85


def test_a_floor_from_near_to_far_under_a_fast_base():
    result = try_floor(SETUP, "forward")
    assert not FLOOR.misses(result), result
