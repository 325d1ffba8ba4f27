from dataclasses import fields, replace

import numpy as np
import pytest

from rpsp_ros.core import InputError
from rpsp_ros.simulation import (
    Board,
    Body,
    FlawedSimulator,
    Flaws,
    Material,
    Motion,
    Optics,
    Scene,
    Simulator,
    cluttered,
    default_rig,
)

RIG, QUIET = default_rig(binning=4), Optics(noise=0)


def wall(flaws, depth=0.5, material=None):
    body = Body(Board(), Motion((0, 0, depth)), material=material or Material())
    return FlawedSimulator(Scene([body]), flaws, RIG, optics=QUIET)


def contrast(simulator):
    first, second, third, fourth = (frame.primary[60:90, 80:120] * 1.0 for frame in simulator.frames(4, 1))
    return np.median(np.hypot(first - third, second - fourth) / (first + third))


def test_without_flaws_it_is_the_ideal_simulator():
    flawed = wall(Flaws())
    ideal = Simulator(flawed.scene, RIG, optics=QUIET)
    assert np.abs(flawed.frame(2).primary.astype(int) - ideal.frame(2).primary).max() <= 1


@pytest.mark.parametrize(
    "name", [item.name for item in fields(Flaws) if item.name not in ("focus", "scatter")]
)
def test_each_flaw_shows_in_the_frames_and_not_in_the_rig(name):
    value = {"gamma": 2.2, "defocus": 20, "jpeg_quality": 50, "vibration": 0.001}.get(name, 0.5)
    plain, flawed = wall(Flaws(), 0.6), wall(replace(Flaws(), **{name: value}), 0.6)
    assert max(np.abs(flawed.frame(i).secondary * 1.0 - plain.frame(i).secondary).max() for i in (0, 1)) >= 2
    assert flawed.rig is RIG


def test_contrast_falls_away_from_the_focus_and_inside_translucent_bodies():
    blurry = Flaws(defocus=20)
    assert contrast(wall(blurry)) == pytest.approx(contrast(wall(Flaws())), rel=0.02)
    assert contrast(wall(blurry, 0.6)) < 0.85 * contrast(wall(Flaws(), 0.6))
    assert contrast(wall(Flaws(), material=Material(translucency=0.5))) < 0.7 * contrast(wall(Flaws()))


def test_a_highlight_lies_midway_between_the_camera_and_the_projector():
    added = wall(Flaws(), material=Material(0.3, 200)).frame(0).primary * 1.0 - wall(Flaws()).frame(0).primary
    rows, columns = np.nonzero(added > 0.9 * added.max())
    expected = RIG.primary.project(np.array([[*RIG.projector.position[:2] / 2, 0.5]]))[0]
    assert (columns.mean(), rows.mean()) == pytest.approx(expected, abs=4)


def test_a_seed_always_draws_the_same_trial():
    first, again, other = (cluttered(seed, harsh=True, binning=4).frame(1).primary for seed in (1, 1, 7))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_a_flaw_out_of_range_is_named():
    with pytest.raises(InputError, match="hot_pixels"):
        Flaws(hot_pixels=2)
