"""Small parts before a wall with a repeating print, which lies beyond the depth range."""

from dataclasses import replace
from functools import cache

import pytest

from rpsp_ros.core import Rig, Scanner
from rpsp_ros.evaluation import measure
from rpsp_ros.simulation import Ball, Board, Body, Motion, Scene, Simulator, blotches, default_rig, markers
from rpsp_ros.simulation.miscalibration import knocked

RIG = default_rig()


@cache
def rendered(wall_depth, cameras=2):
    bodies = [
        Body(Board((0.1, 0.09)), Motion((-0.08, -0.05, 0.5), (0.2, -0.3, 0.4), (0.2, 0, 0)), blotches()),
        Body(Board((0.09, 0.1)), Motion((0.08, 0.05, 0.53), (-0.3, 0.2, 0.1), (0, 0.1, 0)), blotches()),
        Body(Ball(0.035), Motion((0.07, -0.06, 0.48)), blotches()),
        Body(Board(), Motion((0, 0, wall_depth), (0.03, -0.05, 0.1)), markers(0.02, 0.01)),
    ]
    simulator = Simulator(Scene(bodies), RIG if cameras == 2 else Rig(RIG.primary, RIG.projector))
    return simulator, next(simulator.frame_sets())


@pytest.mark.parametrize(("wall_depth", "cameras"), [(0.72, 2), (1.2, 2), (1.2, 1)])
def test_the_wall_gives_no_point_and_costs_the_parts_none(wall_depth, cameras):
    simulator, frame_set = rendered(wall_depth, cameras)
    cloud = Scanner(simulator.rig, simulator.sequence).scan(frame_set)
    result = measure(cloud, simulator)
    assert result.outliers < 0.001 and result.kept > 0.93, result
    assert "beyond depth_range" in cloud.warning and "calibrate" not in cloud.warning


def test_a_narrow_range_gives_the_same_points_within_it():
    simulator, frame_set = rendered(0.72)
    wide, narrow = (
        Scanner(RIG, replace(simulator.sequence, depth_range=limits)).scan(frame_set).xyz[..., 2]
        for limits in (simulator.sequence.depth_range, (0.49, 0.52))
    )
    within = (wide > 0.49) & (wide < 0.52)
    assert ((narrow > 0) & ~(abs(narrow - wide) < 1e-5)).sum() < 0.02 * within.sum()
    assert (narrow[within] > 0).mean() > 0.98


@pytest.mark.parametrize("turn", [{"secondary": (0.12, 0.09, 0)}, {"projector": (0, 0.05, 0)}], ids=str)
def test_a_knock_is_noticed_on_the_parts_alone(turn):
    simulator, frame_set = rendered(1.2)
    cloud = Scanner(knocked(RIG, **turn), simulator.sequence).scan(frame_set)
    assert "calibrate again" in cloud.warning and measure(cloud, simulator).kept > 0.9
