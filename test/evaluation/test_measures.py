import math

import numpy as np
import pytest

from rpsp_ros.evaluation import accuracy, plane_fit_error
from rpsp_ros.evaluation.methods import wrapped
from rpsp_ros.evaluation.reference import Reference
from rpsp_ros.evaluation.targets import HARD
from rpsp_ros.simulation import Simulator, default_rig


def test_every_point_counts_and_only_measurable_pixels_are_owed():
    result = accuracy(np.array([1e-3, -2e-3, 0.03, np.nan, np.nan]), np.array([1, 1, 0, 1, 0], bool))
    assert (result.rmse, result.median) == pytest.approx((math.sqrt(2.5e-6), 1e-3))
    assert (result.outliers, result.kept) == pytest.approx((1 / 3, 2 / 3))


def test_an_empty_cloud_misses_every_target():
    result = accuracy(np.full(4, np.nan), np.ones(4, bool))
    assert HARD.misses(result) == ["RMSE", "median", "outliers", "kept"]


def test_plane_fit_sees_roughness_in_its_window_but_not_slant():
    y, x = np.indices((100, 100)) * 1e-3
    xyz = np.dstack([x, y, 0.5 + x + np.random.default_rng(0).normal(0, 1e-4, x.shape)])
    xyz[:15] += 1
    assert plane_fit_error(xyz) == pytest.approx(1e-4 / math.sqrt(2), rel=0.03)
    xyz[:60] = np.nan
    assert math.isnan(plane_fit_error(xyz))


def test_the_reference_triangulates_a_surface_that_is_off_the_truth():
    simulator = Simulator("board", default_rig(4))
    reference = Reference(simulator, 0.0)
    moved = reference.xyz * 1.01
    phase = wrapped(simulator.rig.projector.project(moved)[..., 0] * 2 * np.pi / 32)
    assert np.abs(reference.triangulate(phase) - moved)[reference.inside].max() < 1e-6
