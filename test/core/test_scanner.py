"""The scanner on rendered scenes, with the rigs, cycles and settings that users bring."""

from dataclasses import replace

import numpy as np
import pytest
from small_rig import FULL, RIG, SEQUENCE, render
from small_rig import rendered as board

from rpsp_ros.core import FrameSet, InputError, Scanner, Settings
from rpsp_ros.core.sequence import FRINGES, PAPER_CYCLE
from rpsp_ros.evaluation import measure
from rpsp_ros.simulation import (
    Board,
    Body,
    Motion,
    Optics,
    Scene,
    named_scene,
    plain,
)


def assert_accurate(simulator, frame_set, settings=None, rmse=0.1e-3, kept=0.9):
    scanner = Scanner(simulator.rig, simulator.sequence, settings)
    cloud = scanner.scan(frame_set)
    result = measure(cloud, simulator, scanner.camera)
    assert cloud.xyz.shape == (*scanner.camera.size[::-1], 3)
    assert result.rmse <= rmse and abs(result.median) <= 0.03e-3, result
    assert result.outliers <= 0.001 and result.kept >= kept, result
    return cloud


@pytest.mark.parametrize(
    ("cycle", "order"),
    [
        (("S", "U", *FRINGES * 2, "U"), 4),
        (("U", *FRINGES * 2, "U"), 4),
        ((*FRINGES * 2, "S"), 4),
        (PAPER_CYCLE[5:] + PAPER_CYCLE[:5], 4),
        (("F0", "F3", "F2", "F1"), 4),
        (FRINGES, 9),
        (PAPER_CYCLE, 1),
    ],
)
def test_any_cycle(cycle, order):
    settings = Settings(order=order)
    assert_accurate(*render(settings=settings, cycle=cycle), settings)


def test_an_order_that_the_cycle_is_too_short_for():
    with pytest.raises(InputError, match="order 5 needs 9 fringes in a row, and the cycle has 8"):
        Scanner(RIG, SEQUENCE, Settings(order=5))


@pytest.mark.parametrize("settings", [Settings(roi=(21, 13, 150, 99)), Settings(binning=2)])
def test_roi_and_binning(settings):
    assert_accurate(*board(), settings, kept=0.85)


@pytest.mark.parametrize("method", ["ibsc", "pbsc", "four-step"])
def test_the_published_methods_are_right_on_a_still_plain_surface(method):
    assert_accurate(*board(named_scene("white", 0)), Settings(method=method))


def test_one_camera_within_one_period():
    scene = Scene([Body(Board(), Motion((0, 0, 0.5), velocity=np.array([0.2, 0, 0.1])), plain())])
    assert_accurate(*render(scene, replace(RIG, secondary=None), depth_range=(0.488, 0.512)))


def step_of_one_period():
    """A plate before a wall, where the phase does not show its edges; and its depth."""
    wall = np.array([0, 0, 0.54])
    column = RIG.projector.project(wall)[0]
    depths = np.linspace(0.48, 0.53, 500)
    depth = depths[np.abs(RIG.projector.project(depths[:, None] * [0, 0, 1])[:, 0] - column + 32).argmin()]
    return Scene([Body(Board(), Motion(wall)), Body(Board((0.06, 0.05)), Motion((0, 0, depth)))]), depth


@pytest.mark.parametrize(("cycle", "kept"), [(PAPER_CYCLE, 0.93), (FRINGES, 0.7)])
def test_a_step_of_one_whole_period_is_not_bridged(cycle, kept):
    scene, depth = step_of_one_period()
    cloud = assert_accurate(*render(scene, cycle=cycle), rmse=0.15e-3, kept=kept)
    assert np.mean(np.abs(cloud.xyz[..., 2] - depth) < 1e-3) > 0.05


def test_such_a_step_is_followed_when_the_secondary_camera_is_darker():
    simulator, frame_set = render(step_of_one_period()[0])
    frames = tuple(replace(frame, secondary=frame.secondary // 2) for frame in frame_set.frames)
    assert_accurate(simulator, FrameSet(frames), rmse=0.15e-3, kept=0.93)


def test_no_piece_of_a_wall_beyond_the_depth_range_joins_the_plate_before_it():
    scene, depth = step_of_one_period()
    simulator, frame_set = render(scene, depth_range=(0.4, depth + 0.01))
    cloud = assert_accurate(simulator, frame_set, kept=0.7)
    assert np.nanmax(np.abs(simulator.distance(cloud.xyz, cloud.stamp))) < 0.003


def test_a_period_that_is_slightly_wrong_gives_a_warning():
    frame_set = board()[1]
    assert Scanner(RIG, SEQUENCE).scan(frame_set).warning == ""
    cloud = Scanner(RIG, replace(SEQUENCE, period=SEQUENCE.period * 0.996)).scan(frame_set)
    assert "check the period" in cloud.warning


@pytest.mark.parametrize("cycle", [PAPER_CYCLE, FRINGES])
def test_a_wall_beyond_the_depth_range_has_no_double_inside_it(cycle):
    simulator, frame_set = render(
        Scene([Body(Board(), Motion((0, 0, 0.6)))]), cycle=cycle, depth_range=(0.4, 0.55)
    )
    cloud = Scanner(RIG, simulator.sequence).scan(frame_set)
    assert "depth_range" in cloud.problem
    assert np.isnan(cloud.xyz).all()


def test_saturated_pixels_are_dropped_with_a_warning():
    simulator, frame_set = render(optics=Optics(brightness=420))
    cloud = assert_accurate(simulator, frame_set, rmse=0.15e-3, kept=0.1)
    assert "saturated" in cloud.warning
    assert np.nanmax(cloud.intensity) > 100


@pytest.mark.parametrize("shift", range(1, 11))
def test_a_shifted_cycle_gives_no_points(shift):
    frames = board()[1].frames
    shifted = [replace(frames[(place + shift) % 11], index=place, stamp=place / 454) for place in range(11)]
    cloud = Scanner(RIG, SEQUENCE).scan(FrameSet(tuple(shifted)))
    assert cloud.problem
    assert np.isnan(cloud.xyz).all()


def test_sixteen_bits_give_the_same_cloud():
    frame_set, scanner = board()[1], Scanner(RIG, SEQUENCE)
    deep = [
        replace(f, primary=f.primary * np.uint16(256), secondary=f.secondary * np.uint16(256))
        for f in frame_set.frames
    ]
    assert np.array_equal(
        scanner.scan(FrameSet(tuple(deep))).xyz, scanner.scan(frame_set).xyz, equal_nan=True
    )


def test_streamed_clouds_come_in_order_agree_with_the_scanned_ones_and_stay_valid():
    sets, scanner = [board()[1], board("white")[1]], Scanner(RIG, SEQUENCE)
    alone = [scanner.scan(frame_set) for frame_set in sets]
    streamed = [(cloud, cloud.xyz.copy()) for cloud in scanner.stream(sets * 10)]
    for number, (cloud, when_it_came) in enumerate(streamed):
        assert np.array_equal(cloud.xyz, when_it_came, equal_nan=True)
        expected = alone[number % 2]
        gaps = np.abs(cloud.xyz - expected.xyz)[..., 2] / expected.sigma
        assert np.nanmean(gaps) < 0.5 and np.mean(gaps < 4) > 0.995 * np.mean(expected.reason == 0)


def test_velocity_and_confidence():
    simulator, frame_set = board()
    cloud = Scanner(RIG, SEQUENCE).scan(frame_set, velocity=True)
    before, after = (simulator.scene.poses(cloud.stamp + step)[0, :3, 3] for step in (-1e-3, 1e-3))
    assert np.nanmedian(np.linalg.norm(cloud.velocity - (after - before) / 2e-3, axis=-1)) < 0.02
    assert np.array_equal(cloud.confidence > 0, np.isfinite(cloud.xyz[..., 2]))


def test_a_stage_refuses_arrays_that_are_not_its_rigs():
    scanner, frame_set = Scanner(RIG, SEQUENCE), board()[1]
    with pytest.raises(InputError, match="a primary image is 253x181"):
        Scanner(FULL, SEQUENCE).scan(frame_set)
    with pytest.raises(InputError, match="11 consecutive frames"):
        scanner.scan(FrameSet(frame_set.frames[1:]))
    aligned = scanner.align(frame_set)
    with pytest.raises(InputError, match="frames"):
        scanner.phase(
            replace(aligned, primary=replace(aligned.primary, frames=aligned.primary.frames[:, 8:]))
        )
    with pytest.raises(InputError, match="rate"):
        scanner.triangulate(replace(scanner.phase(aligned), rate=np.zeros((2, 2), np.float32)))


def test_a_depth_range_that_holds_no_order_gives_a_reason():
    white = board(named_scene("white", 0))[1]
    scanner = Scanner(RIG, replace(SEQUENCE, depth_range=(0.4950, 0.4951)), Settings(roi=(120, 80, 16, 16)))
    assert "depth_range" in scanner.scan(white).problem
