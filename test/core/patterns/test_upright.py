from dataclasses import replace

import numpy as np
import pytest

from rpsp_ros.core import Scanner, Sequence
from rpsp_ros.core.model.upright import on_its_side, upright
from rpsp_ros.core.patterns.description import parse_description
from rpsp_ros.evaluation import measure
from rpsp_ros.simulation import Simulator, default_rig

RIG = default_rig(binning=2)


def sequence(description):
    return Sequence(*parse_description([description]), 454.0, (0.38, 0.66))


def test_a_projector_on_its_side_has_the_rows_as_columns():
    projector = replace(RIG.projector, D=[0.1, -0.05, 0.01, -0.02, 0.01, 0, 0, 0, 0.01, 0.02, -0.03, 0.01])
    points = np.random.default_rng(0).uniform((-0.2, -0.2, 0.4), (0.2, 0.2, 0.6), (50, 3))
    column, row = projector.project(points).T
    assert pytest.approx(np.array([row, 1599 - column])) == on_its_side(projector).project(points).T


def test_of_both_directions_the_one_along_the_baseline_is_used():
    stages = upright(RIG, sequence("fringes steps=3 period=20 rows, fringes steps=3 period=40"))
    assert (stages.rows, stages.sequence.cycle[:3], stages.sequence.period) == (False, ("X",) * 3, 40)


def test_quarter_steps_may_start_anywhere_and_run_backwards():
    cycle = sequence("white, fringes steps=4 period=32 start=200 reverse repeat=2, white, speckle")
    simulator = Simulator("board", RIG, cycle)
    accuracy = measure(Scanner(RIG, cycle).scan(next(simulator.frame_sets())), simulator)
    assert accuracy.rmse < 0.2e-3 and accuracy.kept > 0.85
