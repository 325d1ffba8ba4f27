"""Coded cycles from frames to clouds, against the true surface."""

from dataclasses import replace

import numpy as np
import pytest
from coded_scans import GRAY_ALONE, NESTED, SIX_AND_GRAY, THREE_AND_THREE, scan

from rpsp_ros.core import FrameSet, InputError, Rig, Scanner
from rpsp_ros.evaluation.families import Family
from rpsp_ros.evaluation.measures import understated_share
from rpsp_ros.simulation import Optics, Simulator, default_rig

BEATS = "fringes steps=4 period=32, fringes steps=4 period=35.55555556, fringes steps=4 period=39.02439024"


@pytest.mark.parametrize(
    ("description", "cameras", "rmse_mm", "kept"),
    [
        (NESTED, 1, 0.15, 0.9),
        (BEATS, 1, 0.15, 0.9),
        (SIX_AND_GRAY, 1, 0.15, 0.9),
        (THREE_AND_THREE, 1, 0.35, 0.9),
        (
            "gray bits=6 width=40 offset=13 inverses, fringes steps=5 period=40 start=70 reverse",
            1,
            0.15,
            0.88,
        ),
        ("fringes steps=3 period=40 rows, gray bits=5 width=40 complementary rows, white", 1, 0.2, 0.88),
        ("fringes steps=12 period=64, fringes steps=3 period=400, gray bits=2 width=400", 1, 0.2, 0.85),
        (GRAY_ALONE, 1, 0.45, 0.7),
        ("fringes steps=3 period=40", 2, 0.2, 0.85),
        ("fringes steps=6 period=40, speckle", 2, 0.15, 0.85),
    ],
)
def test_a_moving_scene_is_where_it_was_at_the_stamp(description, cameras, rmse_mm, kept):
    found = scan(description, cameras=cameras)
    result, cloud = found.accuracy(), found.cloud()
    assert result.rmse < rmse_mm * 1e-3 and result.kept > kept and result.outliers < 0.001, result
    error = np.abs(found.simulator.distance(cloud.xyz, cloud.stamp))[np.isfinite(cloud.sigma)]
    assert np.mean(error > 4 * cloud.sigma[np.isfinite(cloud.sigma)]) < 0.01
    assert np.nanmedian(cloud.sigma) < 2 * result.rmse


@pytest.mark.parametrize("description", [NESTED, SIX_AND_GRAY, THREE_AND_THREE])
def test_flicker_is_named_and_sigma_allows_for_it(description):
    family, rig = Family("", description), default_rig(binning=2)
    optics = Optics(ambient=66, flicker=0.12)
    simulator = Simulator("board", family.true_rig(rig), family.sequence(), optics)
    cloud = Scanner(simulator.rig, simulator.sequence).scan(next(simulator.frame_sets()))
    assert "flickers" in (cloud.problem or cloud.warning) and cloud.flicker > 0.06
    assert not understated_share(simulator.distance(cloud.xyz, cloud.stamp), cloud.sigma) > 0.01


@pytest.mark.parametrize("method", ["ibsc", "four-step"])
def test_the_published_methods_take_the_frames_as_they_are(method):
    assert scan(SIX_AND_GRAY).accuracy(method=method).rmse > 3 * scan(SIX_AND_GRAY).accuracy().rmse


@pytest.mark.parametrize("description", [NESTED, GRAY_ALONE])
def test_a_surface_beyond_the_range_is_dropped_and_not_folded_in(description):
    found = scan(description)
    cloud = found._replace(sequence=replace(found.sequence, depth_range=(0.38, 0.49))).cloud()
    assert cloud.valid_share > 0.02
    assert np.nanmax(np.abs(found.simulator.distance(cloud.xyz, cloud.stamp))) < 0.003


@pytest.mark.parametrize("description", [NESTED, SIX_AND_GRAY, THREE_AND_THREE, GRAY_ALONE])
def test_frames_that_do_not_follow_the_patterns_give_a_problem(description):
    found = scan(description)
    places = list(range(len(found.frame_set.frames)))
    half = len(places) // 2
    shifted, halves_swapped = [*places[1:], 0], places[half:] + places[:half]
    one_lost, one_doubled = [*places[:3], *places[4:], 0], places[:half] + places[half - 1 : -1]
    for order in (shifted, halves_swapped, one_lost, one_doubled, places[::-1]):
        cloud = found.reordered(order).cloud()
        assert cloud.problem and np.isnan(cloud.xyz).all(), order


def test_a_set_of_the_wrong_length_is_refused():
    with pytest.raises(InputError, match="12 consecutive frames"):
        scan(NESTED).reordered(range(11)).cloud()


def test_beyond_the_speed_limit_there_are_no_wrong_points():
    found = scan(SIX_AND_GRAY, 2.0)
    cloud = found.cloud()
    assert cloud.problem or cloud.warning
    assert np.sum(np.abs(found.simulator.distance(cloud.xyz, cloud.stamp)) > 0.003) < 30


@pytest.mark.parametrize("description", [SIX_AND_GRAY, GRAY_ALONE])
def test_velocity_is_the_boards(description):
    cloud = scan(description).cloud(velocity=True)
    board = cloud.velocity[cloud.xyz[..., 2] > 0.52]
    assert np.median(board, axis=0) == pytest.approx(0.25 * np.array([-0.64, 0.29, -0.38]), abs=0.015)


def test_region_and_binning_keep_the_geometry():
    result = scan(SIX_AND_GRAY).accuracy(roi=(51, 33, 301, 251), binning=2)
    assert result.rmse < 3e-4 and abs(result.median) < 3e-5 and result.kept > 0.8, result


def test_sixteen_bit_frames_of_a_bent_camera_give_the_same_cloud():
    found, response = scan(SIX_AND_GRAY), 255 * np.linspace(0, 1, 256) ** 1.5
    recorded = (np.interp(np.arange(256), response, np.arange(256)) * 256).astype(np.uint16)
    frames = tuple(replace(frame, primary=recorded[frame.primary]) for frame in found.frame_set.frames)
    rig = replace(found.rig, primary=replace(found.rig.primary, response=response))
    difference = found._replace(rig=rig, frame_set=FrameSet(frames)).cloud().xyz - found.cloud().xyz
    assert np.isfinite(difference).mean() > 0.3 and np.nanmedian(np.abs(difference)) < 1e-5


@pytest.mark.parametrize(
    ("description", "calibrated", "reason"),
    [
        ("fringes steps=3 period=40", True, "repeat every 40 projector pixels, and depth_range"),
        ("fringes steps=4 period=40, fringes steps=4 period=50", True, "repeat every 200 projector pixels"),
        ("fringes steps=6 period=40", False, "cannot match them without a projector"),
        ("fringes steps=4 period=40", False, "rpsp fit-projector"),
    ],
)
def test_patterns_that_cannot_fix_the_position_are_refused(description, calibrated, reason):
    family = Family("", description, calibrated)
    with pytest.raises(InputError, match=reason):
        Scanner(family.known_rig(default_rig(4)), family.sequence())


def test_codes_that_repeat_take_the_order_within_the_range_and_warn():
    found = scan("fringes steps=4 period=40, fringes steps=4 period=640")
    result = found.accuracy()
    assert result.kept > 0.9 and result.outliers < 0.001, result
    assert "repeat every 640" in found.cloud().warning


@pytest.mark.parametrize("description", [SIX_AND_GRAY, THREE_AND_THREE, GRAY_ALONE])
@pytest.mark.parametrize("level", [0, 255])
def test_blank_frames_give_a_problem(description, level):
    rig, found = default_rig(2), scan(description)
    image = np.full_like(found.frame_set.frames[0].primary, level)
    blank = FrameSet(tuple(replace(f, primary=image, secondary=image) for f in found.frame_set.frames))
    for known in (found.rig, Rig(rig.primary, None, rig.secondary)):
        cloud = Scanner(known, found.sequence).scan(blank, velocity=True)
        assert "dark" in cloud.problem or "saturated" in cloud.problem
