"""A calibration that is off is the same as a rig that has turned, so one rendering serves every fault."""

from functools import cache

import numpy as np
import pytest
from small_rig import FULL, RIG, rendered

from rpsp_ros.core import Scanner
from rpsp_ros.core.sequence import FRINGES, PAPER_CYCLE
from rpsp_ros.evaluation.measures import accuracy, understated_share
from rpsp_ros.io import open_capture
from rpsp_ros.simulation.miscalibration import knocked

PIXELS_PER_DEGREE = FULL.secondary.K[0, 0] * np.pi / 180


@cache
def prepared(scene, rig, cycle):
    simulator, frame_set = rendered(scene, rig, cycle=cycle)
    scanner = Scanner(rig, simulator.sequence)
    phase_map = scanner.phase(scanner.align(frame_set))
    return simulator, phase_map, simulator.truth(phase_map.stamp).measurable


def scan(scene="board", rig=FULL, cycle=PAPER_CYCLE, **turns):
    simulator, phase_map, measurable = prepared(scene, rig, cycle)
    cloud = Scanner(knocked(rig, **turns), simulator.sequence).triangulate(phase_map)
    distance = simulator.distance(cloud.xyz, cloud.stamp)
    assert cloud.problem or understated_share(distance, cloud.sigma) <= 0.01
    return cloud, accuracy(distance, measurable)


@pytest.mark.parametrize("case", [{}, {"scene": "braking-z", "rig": RIG}, {"cycle": FRINGES, "rig": RIG}])
def test_a_sound_rig_gives_no_warning_even_when_the_surface_accelerates(case):
    cloud, _ = scan(**case)
    assert cloud.warning == "" and cloud.disagreement < 0.15e-3 and cloud.camera_offset < 0.05


@pytest.mark.parametrize("turn", [(0.15, 0, 0), (0, -0.15, 0), (0, 0, 0.15), (0.1, 0.1, 0.05)])
def test_a_turned_camera_is_allowed_for(turn):
    cloud, result = scan(secondary=turn)
    assert result.rmse <= 0.07e-3 and result.kept >= 0.95 and np.nanmedian(cloud.sigma) < 0.1e-3
    assert cloud.camera_offset == pytest.approx(np.hypot(*turn[:2]) * PIXELS_PER_DEGREE, abs=0.5)
    assert "secondary camera" in cloud.warning and "calibrate" in cloud.warning


@pytest.mark.parametrize(("turn", "millimetres"), [((0, 0.05, 0), 1.4), ((0, 0, 0.05), 0.17)])
def test_a_turned_projector_is_mended(turn, millimetres):
    cloud, result = scan(projector=turn)
    assert result.rmse <= 0.08e-3 and result.kept >= 0.95
    assert cloud.disagreement * 1e3 == pytest.approx(millimetres, rel=0.15)
    assert f"{cloud.disagreement * 1e3:.1f} mm" in cloud.warning and "calibrate" in cloud.warning


@pytest.mark.parametrize("case", [{"secondary": (0, 0.15, 0)}, {"rig": RIG}, {"cycle": FRINGES, "rig": RIG}])
def test_where_the_cause_cannot_be_told_sigma_and_the_warning_give_the_size(case):
    cloud, _ = scan(projector=(0, 0.05, 0), **case)
    assert cloud.disagreement == pytest.approx(1.4e-3, rel=0.3)
    assert "mm" in cloud.warning and "calibrate" in cloud.warning


@pytest.mark.parametrize("turns", [{"secondary": (0, 0.45, 0)}, {"projector": (0, 0.3, 0)}])
def test_a_turn_that_could_pass_for_another_order_or_a_lost_frame_gives_no_points(turns):
    cloud, _ = scan(**turns)
    assert "calibrate" in cloud.problem and np.isnan(cloud.xyz).all()


@pytest.mark.parametrize("name", ["statue", "hand", "tissue"])
def test_real_captures_warn_only_when_their_first_two_frames_are_missing(shared_data, name):
    capture = open_capture(shared_data / "captures" / name)
    scanner = Scanner(capture.rig, capture.sequence)
    phase_map = scanner.phase(scanner.align(next(capture.frame_sets())))
    assert "calibrate" not in scanner.triangulate(phase_map).warning
    for values in (
        phase_map.second.vector,
        phase_map.phase,
    ):  # two steps on, both cameras are half a period off
        values[:] = -values if values.ndim == 3 else values - np.copysign(np.pi, values)
    cloud = scanner.triangulate(phase_map)
    assert "calibrate" in cloud.warning + cloud.problem
