"""The fit of N steps, against the formula that made the frames."""

from dataclasses import replace

import numpy as np
import pytest
from coded_scans import THREE_AND_THREE, scan

from rpsp_ros.core.geometry.cells import BORDER
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.phase.finish.fit import PHASE
from rpsp_ros.core.phase.steps.groups import GroupsFitter
from rpsp_ros.core.results import LEVELS_PER_GREY, NO_LEVEL, View
from rpsp_ros.evaluation.families import Family

_COLUMNS = np.random.default_rng(0).uniform(0, 1000, (64, 128))


def _fit(options, rate, gamma=1.0, known_gamma=1.0):
    layout = Layout(Family("", f"fringes period=37.5 {options}").sequence())
    light = [
        p.profile(_COLUMNS + rate * t) ** gamma for p, t in zip(layout.patterns, layout.times, strict=True)
    ]
    frames = np.rint((30 + 150 * np.array(light)) * LEVELS_PER_GREY).astype(np.uint16)
    frames[1, 0, 0] = NO_LEVEL
    rest = np.zeros((8, 16, 2), np.float32)
    view = View(frames, rest, rest, rate=np.full((8, 16), rate, np.float32), noise=0.01)
    fit = GroupsFitter(layout, known_gamma, BufferPool()).fit(view, np.empty(_COLUMNS.shape, np.uint8))
    error = fit.fit.maps[PHASE, BORDER:-BORDER, BORDER:-BORDER] - _COLUMNS * 2 * np.pi / 37.5
    return np.abs(np.angle(np.exp(1j * error))), fit


@pytest.mark.parametrize("options", ["steps=3", "steps=5 start=70", "steps=6 reverse repeat=2", "steps=18"])
@pytest.mark.parametrize("rate", [0.0, 1.1, -1.1])
def test_the_phase_has_no_ripple_and_a_missing_level_gives_none(options, rate):
    error, _ = _fit(options, rate)
    assert np.isnan(error[0, 0]) and np.isnan(error).sum() == 1
    assert np.nanmax(error) < 0.005


@pytest.mark.parametrize(("known_gamma", "ripple"), [(2.2, 0.05), (1.0, 0.09)])
def test_gamma_is_taken_out_of_three_steps_whether_it_is_known_or_not(known_gamma, ripple):
    assert np.nanmax(_fit("steps=3", 0.0, 2.2, None)[0]) > 0.25
    assert np.nanmax(_fit("steps=3", 0.0, 2.2, known_gamma)[0]) < ripple


def test_the_second_harmonic_of_a_moving_surface_is_measured():
    assert _fit("steps=6", 1.5, 2.2)[1].gamma == pytest.approx(2.2, abs=0.15)
    assert _fit("steps=6", 1.5)[1].gamma == 1


def test_an_unknown_gamma_under_three_steps_is_warned_of():
    found = scan(THREE_AND_THREE, 0.0, gamma=2.2)
    unknown = found._replace(rig=replace(found.rig, projector=replace(found.rig.projector, gamma=1.0)))
    assert "rpsp gamma" in unknown.cloud().warning and "rpsp gamma" not in found.cloud().warning
    assert unknown.accuracy().outliers < 0.003
