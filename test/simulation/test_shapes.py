import numpy as np
import pytest
from scipy.spatial import ConvexHull

from rpsp_ros.core import InputError
from rpsp_ros.simulation import Ball, Board, Body, Cloth, Mesh, Motion, Scene, Simulator, box, default_rig
from rpsp_ros.simulation.shapes import Ring

POINTS = np.random.default_rng(0).uniform(-0.06, 0.06, (2000, 3))


def test_a_boxs_distance_is_exact_inside_and_out():
    beyond = np.abs(POINTS) - (0.02, 0.03, 0.04)
    exact = np.linalg.norm(beyond.clip(0), axis=1) + beyond.max(axis=1).clip(max=0)
    assert box((0.04, 0.06, 0.08)).distance(POINTS, 0) == pytest.approx(exact, abs=1e-12)


def test_a_fine_mesh_of_a_ball_looks_and_measures_like_one():
    vertices = np.random.default_rng(1).normal(size=(4000, 3))
    vertices *= 0.05 / np.linalg.norm(vertices, axis=1, keepdims=True)
    triangles = ConvexHull(vertices).simplices
    inward = np.linalg.det(vertices[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    mesh, ball = Mesh(vertices, triangles), Ball(0.05)
    assert mesh.distance(POINTS, 0) == pytest.approx(ball.distance(POINTS, 0), abs=4e-4)
    first, second = (
        Simulator(Scene([Body(shape, Motion((0, 0, 0.5), (1, 2, 3)))]), default_rig(4)).truth(0)
        for shape in (mesh, ball)
    )
    assert np.nanmedian(np.abs(first.xyz - second.xyz)[..., 2]) < 2e-4
    assert (first.measurable != second.measurable).sum() < 0.03 * second.measurable.sum()


@pytest.mark.parametrize(
    "shape", [Board((0.2, 0.1)), Cloth(), Ring(0.05, 0.02), Ball(0.05), box((0.1, 0.1, 0.1))]
)
@pytest.mark.parametrize("tilt", [0.2, 1.1])
def test_rays_stop_at_the_first_surface_whose_near_side_is_positive(shape, tilt):
    simulator = Simulator(Scene([Body(shape, Motion((0, 0, 0.5), (tilt, 0.2, 0)))]), default_rig(4))
    xyz = simulator.truth(0.1).xyz
    points = xyz[np.isfinite(xyz[..., 2])]
    assert len(points) > 500
    assert (simulator.distance(points * 0.999, 0.1) > 0).mean() > 0.995
    assert (simulator.distance(points * 1.0002, 0.1) < 0).mean() > 0.99


def test_a_board_ends_at_its_edge():
    assert Board((0.2, 0.1)).distance(np.array([[0.103, 0, -0.004]]), 0) == pytest.approx(0.005)


def test_a_motion_with_a_span_is_exact_within_it_and_smooth_and_bounded_beyond():
    motion, times = Motion(velocity=(1, 0, 0), span=0.1), np.arange(0, 2, 0.001)
    x = np.array([motion(time)[0, 3] for time in times])
    assert x[:100] == pytest.approx(times[:100])
    assert np.abs(x).max() <= 0.125
    assert np.abs(np.diff(x, 2)).max() < 41e-6


def test_a_mesh_must_name_its_own_vertices():
    with pytest.raises(InputError, match="vertices"):
        Mesh(np.eye(3), [[0, 1, 3]])
