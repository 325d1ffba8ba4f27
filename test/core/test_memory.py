"""What a stream recalls is only a proposal: whatever came before it, a set gives a right cloud."""

import numpy as np
import pytest
from small_rig import RIG, SEQUENCE, rendered

from rpsp_ros.core import FrameSet, Scanner
from rpsp_ros.core.memory import Memory, Slot
from rpsp_ros.evaluation import measure
from rpsp_ros.evaluation.families import GRAY_WITH_FRINGES
from rpsp_ros.simulation import Board, Body, Motion, Optics, Scene, Simulator, plain
from rpsp_ros.simulation.miscalibration import knocked

CODED = GRAY_WITH_FRINGES.sequence()


def after(earlier, frame_set, scanner, velocity=False):
    """The set's cloud from a memory that holds what the `earlier` sets showed."""
    memory = Memory()
    for each in (*earlier, frame_set):
        with memory.applied(each.frames[0].stamp, needs_flow=velocity):
            cloud = scanner.scan(each, velocity)
    assert memory.entries
    return cloud


def assert_as_good_as_alone(earlier, simulator, frame_set):
    scanner = Scanner(simulator.rig, simulator.sequence)
    clouds = after(earlier, frame_set, scanner), scanner.scan(frame_set)
    recalled, alone = (measure(cloud, simulator) for cloud in clouds)
    assert recalled.rmse <= 1.05 * alone.rmse and recalled.kept >= alone.kept - 0.01, (recalled, alone)
    assert recalled.outliers <= alone.outliers + 1e-4 and alone.kept > 0.5
    assert bool(clouds[0].warning) == bool(clouds[1].warning)


def test_a_finding_lasts_a_second_or_sixteen_recalls_and_only_in_its_memory():
    slot, memory = Slot(), Memory()
    with memory.applied(5.0):
        slot.keep("found")
        assert [slot.recall() for _ in range(17)] == ["found"] * 16 + [None]
        slot.keep("found")
    assert slot.recall() is None
    for other, stamp, recalled in ((Memory(), 5.0, None), (memory, 4.5, "found"), (memory, 6.5, None)):
        with other.applied(stamp):
            assert slot.recall() == recalled


@pytest.mark.parametrize("sequence", [SEQUENCE, CODED], ids=["paper", "coded"])
def test_lost_and_reordered_sets_of_a_braking_board(sequence):
    simulator, length = Simulator("braking-x", RIG, sequence), len(sequence.cycle)
    first, second, fourth = (FrameSet(tuple(simulator.frames(length, n * length))) for n in (0, 1, 3))
    assert_as_good_as_alone([first], simulator, second)
    assert_as_good_as_alone([first, second], simulator, fourth)
    assert_as_good_as_alone([fourth], simulator, first)


@pytest.mark.parametrize(
    ("before", "now"),
    [("still", "board"), ("board", "still"), ("fast-right", "fast-left"), ("white", "two-balls")],
)
def test_a_scene_that_changes_at_once(before, now):
    assert_as_good_as_alone([rendered(before)[1]] * 2, *rendered(now))


def test_flicker_that_starts_stops_or_changes_its_pace():
    lights = [Optics(ambient=60), *(Optics(ambient=60, flicker=0.5, flicker_frequency=f) for f in (100, 120))]
    steady, european, american = (rendered(optics=light) for light in lights)
    for before, now in ((steady, european), (european, steady), (european, american)):
        assert_as_good_as_alone([before[1]] * 2, *now)


def test_a_plate_that_arrives_one_whole_period_above_the_wall():
    wall, depths = np.array([0, 0, 0.54]), np.linspace(0.48, 0.53, 2000)
    columns = RIG.projector.project(depths[:, None] * [0, 0, 1])[:, 0] - RIG.projector.project(wall)[0]
    bodies = [Body(Board(), Motion(wall), plain())]
    plate = Body(Board((0.06, 0.05)), Motion((0, 0, depths[np.abs(columns + 32).argmin()])), plain())
    assert_as_good_as_alone([rendered(Scene(bodies))[1]] * 2, *rendered(Scene([*bodies, plate])))


def test_a_knock_is_reported_in_the_very_next_cloud():
    sound, scanner = rendered()[1], Scanner(RIG, SEQUENCE)
    for turn in ({"projector": (0, 0.05, 0)}, {"secondary": (0.15, 0, 0)}):
        cloud = after([sound] * 2, rendered(rig=knocked(RIG, **turn))[1], scanner)
        assert "calibrate" in cloud.warning + cloud.problem


def test_velocity_follows_a_change_of_direction():
    scanner, now = Scanner(RIG, SEQUENCE), rendered("fast-left")[1]
    recalled = after([rendered("fast-right")[1]], now, scanner, velocity=True)
    assert np.nanmedian(np.linalg.norm(recalled.velocity - scanner.scan(now, True).velocity, axis=-1)) < 0.01


def test_a_stream_gives_the_same_clouds_each_time_and_leaves_nothing_in_the_scanner():
    simulator = Simulator("two-balls", RIG, SEQUENCE)
    sets, scanner = list(simulator.frame_sets(2)) * 5, Scanner(RIG, SEQUENCE)
    alone = scanner.scan(sets[0]).xyz.copy()
    for one, other in zip(list(scanner.stream(sets)), list(scanner.stream(sets)), strict=True):
        assert np.array_equal(one.xyz, other.xyz, equal_nan=True)
    assert np.array_equal(scanner.scan(sets[0]).xyz, alone, equal_nan=True)
