"""One camera: by the projector's known speckle, or by the depth range alone."""

from dataclasses import replace

import numpy as np
import pytest
from small_rig import RIG, SEQUENCE, render, rendered

from rpsp_ros.core import InputError, Scanner
from rpsp_ros.core.patterns.image_codes import speckle_code
from rpsp_ros.evaluation import measure
from rpsp_ros.simulation import Ball, Board, Body, Motion, Scene, blotches, markers
from rpsp_ros.simulation.defaults import aimed, default_speckle, with_known_speckle
from rpsp_ros.simulation.miscalibration import knocked

ONE = replace(RIG, secondary=None)
KNOWN = with_known_speckle(SEQUENCE, RIG.projector.size)
SCENE = Scene(
    [
        Body(Ball(0.025), Motion((0.02, 0, 0.47), velocity=np.array([-0.15, 0.15, 0.13])), blotches(seed=1)),
        Body(Board(), Motion((0, 0, 0.52), (0.1, 0.1, 0), np.array([0.2, -0.09, -0.12])), markers()),
    ]
)


def assert_right(simulator, frame_set, rig, rmse=0.08e-3):
    cloud = Scanner(rig, simulator.sequence).scan(frame_set)
    result = measure(cloud, simulator)
    assert result.rmse <= rmse and result.kept >= 0.9 and result.outliers <= 0.001, result
    return cloud


def test_the_known_speckle_gives_the_whole_range():
    assert assert_right(*rendered(SCENE, ONE, cycle=KNOWN.cycle), ONE).warning == ""


def test_a_projector_that_has_turned_along_its_fringes_is_followed_and_reported():
    simulator, frame_set = rendered(SCENE, ONE, cycle=KNOWN.cycle)
    assert (
        "calibrate"
        in assert_right(simulator, frame_set, knocked(ONE, projector=(0.2, 0, 0)), 0.12e-3).warning
    )


def test_another_speckle_image_gives_no_points():
    other = (*KNOWN.cycle[:-1], speckle_code(default_speckle(RIG.projector.size)[::-1]))
    cloud = Scanner(ONE, replace(KNOWN, cycle=other)).scan(rendered(SCENE, ONE, cycle=KNOWN.cycle)[1])
    assert "speckle image" in cloud.problem and np.isnan(cloud.xyz).all()


def test_the_projector_sees_for_a_secondary_camera_that_cannot():
    rig = replace(RIG, secondary=RIG.secondary.windowed((0, 0, 380, 100)))
    simulator, frame_set = render(SCENE, rig, cycle=KNOWN.cycle)
    ball = simulator.truth(frame_set.frames[4].stamp).xyz[..., 2] < 0.49
    covered = replace(
        frame_set,
        frames=tuple(replace(f, secondary=f.secondary * (np.arange(380) < 130)) for f in frame_set.frames),
    )
    alone, helped = (Scanner(rig, sequence).scan(covered) for sequence in (SEQUENCE, KNOWN))
    assert np.isfinite(alone.sigma[ball]).mean() < 0.1 < 0.7 < np.isfinite(helped.sigma[ball]).mean()
    assert measure(helped, simulator).outliers <= 0.001
    assert "hidden from the secondary camera" in alone.warning


def test_a_projector_above_the_camera_needs_horizontal_fringes():
    above = replace(ONE, projector=aimed(RIG.projector, (0.005, -0.17, 0.008)))
    rows = tuple(f"fringe:32:{90 * int(code[1])}:rows" if code[0] == "F" else code for code in KNOWN.cycle)
    with pytest.raises(InputError, match=r"no depth.*show horizontal fringes"):
        Scanner(above, KNOWN)
    with pytest.raises(InputError, match=r"no depth.*show vertical fringes"):
        Scanner(ONE, replace(KNOWN, cycle=rows))
    assert_right(*render(SCENE, above, cycle=rows), above, rmse=0.1e-3)


def test_a_narrow_range_warns_that_it_folds_and_drops_a_surface_that_leaves_it():
    sloping = Body(Board((0.05, 0.2)), Motion((0.045, 0, 0.5), (0.6, 0, 0)))
    flat = Body(Board((0.04, 0.2)), Motion((-0.045, 0, 0.5)))
    simulator, frame_set = render(Scene([sloping, flat]), ONE, depth_range=(0.489, 0.511))
    cloud = Scanner(ONE, simulator.sequence).scan(frame_set)
    assert "has a code" in cloud.warning
    assert cloud.valid_share > 0.2 and np.nanmax(cloud.xyz[..., 0]) < 0
    assert measure(cloud, simulator).outliers == 0
