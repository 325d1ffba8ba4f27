"""Points from two cameras, with the projector left out of the rig."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from coded_scans import GRAY_ALONE, NESTED, SIX_AND_GRAY, render, scan

from rpsp_ros.core import FrameSet, InputError, Scanner
from rpsp_ros.core.scanner import scan_with_columns
from rpsp_ros.core.triangulation.two_cameras.matching import drop_shared_matches, invert_lines
from rpsp_ros.evaluation.families import Family
from rpsp_ros.simulation import default_rig


def _without_projector(found):
    return found._replace(rig=replace(found.rig, projector=None))


def _with_secondary_at(position, roll, description):
    rig, turn = default_rig(2), cv2.Rodrigues(np.array([0.0, 0.0, roll]))[0]
    secondary = replace(rig.secondary, R=turn, t=-turn @ position)
    return _without_projector(
        render(replace(rig, secondary=secondary), Family("", description).sequence(), 0.0)
    )


@pytest.mark.parametrize(
    ("description", "rmse", "kept"), [(SIX_AND_GRAY, 3e-4, 0.85), (GRAY_ALONE, 7e-4, 0.5)]
)
def test_a_moving_scene_with_its_velocity(description, rmse, kept):
    found = _without_projector(scan(description, cameras=2))
    result, cloud = found.accuracy(), found.cloud(velocity=True)
    assert result.rmse < rmse and result.kept > kept and result.outliers < 0.001, result
    board = cloud.velocity[cloud.xyz[..., 2] > 0.52]
    assert np.isnan(board).mean() < 0.002
    assert np.nanmedian(board, axis=0) == pytest.approx(0.25 * np.array([-0.64, 0.29, -0.38]), abs=0.025)


def test_each_point_comes_with_its_projector_column():
    found = scan(SIX_AND_GRAY, cameras=2)
    cloud, columns = scan_with_columns(
        Scanner(_without_projector(found).rig, found.sequence), found.frame_set
    )
    assert np.array_equal(np.isnan(columns), np.isnan(cloud.sigma))
    assert np.nanmedian(np.abs(found.rig.projector.project(cloud.xyz)[..., 0] - columns)) < 0.2
    with pytest.raises(InputError, match="has a projector"):
        scan_with_columns(Scanner(found.rig, found.sequence), found.frame_set)


def test_a_slanted_baseline_and_a_camera_upside_down():
    result = _with_secondary_at((-0.07, 0.05, 0.01), 3.0, NESTED).accuracy()
    assert result.rmse < 4.5e-4 and result.kept > 0.75 and result.outliers < 0.001, result


def test_fringes_along_the_baseline_are_refused_with_the_way_to_turn_them():
    cloud = _with_secondary_at((0.0, 0.08, 0.0), 0.0, NESTED).cloud()
    assert "vary along the projector's rows" in cloud.problem and np.isnan(cloud.xyz).all()


def test_a_dark_secondary_camera_is_named():
    found = _without_projector(scan(SIX_AND_GRAY, cameras=2))
    frames = tuple(replace(frame, secondary=frame.secondary // 128) for frame in found.frame_set.frames)
    assert "secondary camera sees no patterns" in found._replace(frame_set=FrameSet(frames)).cloud().problem


def test_cameras_behind_one_another_are_refused():
    rig = default_rig(4)
    rig = replace(rig, projector=None, secondary=replace(rig.primary, t=np.array([0.005, 0, 0.1])))
    with pytest.raises(InputError, match="before or behind"):
        Scanner(rig, Family("", NESTED).sequence())


def test_a_column_that_a_line_passes_twice_has_no_place():
    line = np.concatenate([np.arange(0.0, 40, 2), [np.nan], np.arange(30.0, 60, 2)]).astype(np.float32)
    table = np.empty((1, 64), np.float32)
    invert_lines(line[None], 0.0, 1.0, table)
    assert table[0, :30] == pytest.approx(np.arange(30) / 2)
    assert np.isinf(table[0, 30:39]).all() and np.isnan(table[0, 59:]).all()


def test_a_match_that_two_surfaces_claim_is_dropped_for_both():
    places = np.concatenate([np.arange(40.0), np.arange(20.0, 60)]).astype(np.float32)[None]
    drop_shared_matches(places, np.zeros_like(places), np.empty((2, 1, 32), np.float32))
    assert np.array_equal(np.flatnonzero(np.isnan(places)), np.arange(20, 60))
