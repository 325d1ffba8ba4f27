from dataclasses import replace

import numpy as np
import pytest

from rpsp_ros.calibration import simulated
from rpsp_ros.calibration.projector.fit import fit_projector
from rpsp_ros.calibration.projector.scans import LitPoints
from rpsp_ros.cli.main import main
from rpsp_ros.core import InputError, Scanner, Sequence
from rpsp_ros.core.patterns.description import parse_description
from rpsp_ros.io import CaptureWriter, open_capture, read_rig
from rpsp_ros.simulation import Board as Wall
from rpsp_ros.simulation import Body, Motion, Scene, Simulator, default_rig, plain

RIG = default_rig(binning=2)
CODE = "fringes steps=4 period=32, gray bits=6 width=32 complementary"


def rpsp(*words):
    return main([str(word) for word in words])


def wall_capture(folder, distance, description=CODE):
    sequence = Sequence(*parse_description([description]), 454.0, (0.38, 0.66))
    simulator = Simulator(
        Scene([Body(Wall(), Motion((0, 0, distance), (0.05, -0.1, 0)), plain())]), RIG, sequence
    )
    writer = CaptureWriter(folder, replace(RIG, projector=None), sequence, image_format="pgm")
    for frame in simulator.frames(len(sequence.cycle)):
        writer.add(frame)
    return folder


def test_one_wall_is_refused_and_two_give_a_rig_for_the_papers_cycle(tmp_path, capsys):
    near, far = (
        wall_capture(tmp_path / name, depth, CODE + ", gray bits=8 width=8 rows")
        for name, depth in (("a", 0.47), ("b", 0.58))
    )
    options = ["--projector-size", "1600x1200", "--out", tmp_path / "rig.yaml"]
    assert rpsp("fit-projector", near) == 1
    assert "--projector-size" in capsys.readouterr().err
    assert rpsp("fit-projector", near, *options) == 1
    assert "the scene is flat" in capsys.readouterr().err
    assert rpsp("fit-projector", near, far, *options) == 0
    assert "placeholders" not in capsys.readouterr().out

    rig, board = read_rig(tmp_path / "rig.yaml"), Simulator("board", RIG)
    assert rig.projector.position == pytest.approx(RIG.projector.position, abs=1e-3)
    frame_set = next(board.frame_sets(1))
    clouds = [Scanner(used, board.sequence).scan(frame_set) for used in (rig, RIG)]
    fitted, true = (board.distance(cloud.xyz, cloud.stamp) for cloud in clouds)
    assert np.isfinite(fitted).sum() > 0.99 * np.isfinite(true).sum()
    assert np.nanmean(fitted**2) ** 0.5 < 1.1 * np.nanmean(true**2) ** 0.5
    assert "calibrat" not in clouds[0].warning


def lit(rig, axis, depths, wrong=0.01):
    random = np.random.default_rng(0)
    shares = random.uniform(0.15, 0.85, (4000, 2))
    xyz = rig.primary.rays(shares * rig.primary.size) * random.uniform(*depths, (4000, 1))
    lit_by = rig.projector.project(xyz) + random.normal(0, 0.03, (4000, 2))
    lit_by[:, 1 - axis] = np.nan
    lit_by[random.random(4000) < wrong] += 32
    shown = (lit_by[:, axis] > 0) & (lit_by[:, axis] < rig.projector.size[axis])
    return LitPoints(xyz, np.full(4000, 3e-5), lit_by, (shares * 12).astype(int) @ [1, 12]).where(shown)


@pytest.mark.parametrize(("seed", "axis"), [(0, 0), (3, 0), (2, 1), (1, 1)])
def test_one_axis_is_enough_for_depth_on_any_layout(seed, axis):
    rig = simulated.random_rig(seed)
    if axis:  # the projector goes above the camera
        quarter = np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]])
        rig = replace(
            rig,
            projector=replace(
                rig.projector, R=quarter.T @ rig.projector.R @ quarter, t=quarter.T @ rig.projector.t
            ),
        )
    fit = fit_projector(replace(rig, projector=None), lit(rig, axis, (0.45, 0.55)), axis, rig.projector.size)
    beyond = lit(rig, axis, (0.4, 0.65)).xyz
    assert fit.axes == [axis]
    assert np.std((fit.projector.project(beyond) - rig.projector.project(beyond))[:, axis]) < 0.05


def test_points_that_follow_no_projector_are_refused():
    points = lit(RIG, 0, (0.45, 0.55))
    points.lit_by[:, 0] += 32 * np.random.default_rng(0).integers(-2, 3, len(points.xyz))
    with pytest.raises(InputError, match="follow no projector"):
        fit_projector(RIG, points, 0, RIG.projector.size)


def test_the_real_cast_scans_through_its_fitted_projector(shared_data, tmp_path, capsys):
    folder = shared_data / "other-rigs" / "stereo-cast"
    assert rpsp("fit-projector", folder, "--out", tmp_path / "rig.yaml") == 0
    assert "rows are placeholders" in capsys.readouterr().out
    capture = open_capture(folder, read_rig(tmp_path / "rig.yaml"))
    cloud = Scanner(capture.rig, capture.sequence).scan(next(capture.frame_sets()))
    reference = np.load(folder / "reference.npz")["depth"]
    difference = cloud.xyz[..., 2] - reference
    assert np.isfinite(difference).sum() > 0.9 * np.isfinite(reference).sum()
    assert np.nanmedian(np.abs(difference)) < 3e-4
    assert abs(np.nanmedian(difference)) < 5e-5
