"""The first two stages in bad light and under a wrong cycle, on a small window of the rendered rig."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from ideal_fringes import INSIDE, PHASE, fringes

from rpsp_ros.core import FrameSet, Scanner, Settings
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.model.repeat import find_repeat
from rpsp_ros.core.patterns.description import parse_description
from rpsp_ros.core.phase.quarter_steps.tuned_fit import FringeFitter
from rpsp_ros.core.results import LEVELS_PER_GREY, NO_LEVEL
from rpsp_ros.core.sequence import FRINGES, PAPER_CYCLE
from rpsp_ros.evaluation import measure
from rpsp_ros.evaluation.measures import understated_share
from rpsp_ros.evaluation.methods import wrapped
from rpsp_ros.evaluation.workshop.light_and_parts import flickering
from rpsp_ros.simulation import (
    Board,
    Body,
    Motion,
    Optics,
    Scene,
    Simulator,
    default_rig,
    default_sequence,
    plain,
)

FULL, USUAL = default_rig(), Optics()
RIG = replace(
    FULL,
    primary=FULL.primary.windowed((280, 220, 256, 184)),
    secondary=FULL.secondary.windowed((220, 200, 380, 220)),
)
DIM = tuple(f"{fringe}@0.25" for fringe in FRINGES)


def sequence(cycle):
    return replace(default_sequence(), cycle=cycle)


@cache
def render(scene, optics=USUAL, cycle=PAPER_CYCLE):
    simulator = Simulator(scene, RIG, sequence(cycle), optics)
    return simulator, FrameSet(tuple(simulator.frames(max(len(cycle), 8))))


def scan(frame_set, cycle=PAPER_CYCLE, **settings):
    return Scanner(RIG, sequence(cycle), Settings(**settings)).scan(frame_set)


@pytest.mark.parametrize("rate", [0.0, 0.3])
def test_clipped_samples_are_left_out_as_least_squares_would(rate):
    levels = fringes(8, rate, noise=0.5).copy()
    levels[levels > 150 * LEVELS_PER_GREY] = NO_LEVEL
    fitter = FringeFitter(8, 1, BufferPool())
    found = fitter.fit(read_only(levels), 0, np.empty(PHASE.shape, np.uint8), clipped=True).maps[0][INSIDE]
    angles = np.arange(8) * np.pi / 2 - rate * (np.arange(8) - 3.5)
    design = np.stack([np.ones(8), np.cos(angles), np.sin(angles)], axis=1)
    assert (levels == NO_LEVEL).any(axis=0).mean() > 0.7
    for samples, phase in zip(levels[:, 5].T, found[5], strict=True):
        _, cosine, sine = np.linalg.lstsq(
            design[samples < NO_LEVEL], samples[samples < NO_LEVEL], rcond=None
        )[0]
        assert abs(wrapped(phase - np.arctan2(sine, cosine))) < 0.01


@pytest.mark.parametrize("cycle", [PAPER_CYCLE, FRINGES])
@pytest.mark.parametrize("depth", [0.0, 0.05, 0.5])
def test_flicker_is_measured_and_taken_out(cycle, depth):
    simulator, frame_set = render("board", replace(flickering(120), flicker=depth), cycle)
    cloud = scan(frame_set, cycle)
    result = measure(cloud, simulator)
    assert result.rmse < 0.1e-3 and result.kept > 0.93, result
    # The room light is about as bright as the fringes' amplitude here.
    assert cloud.flicker == pytest.approx(depth, rel=0.3)


def test_flicker_that_fades_across_the_scene():
    (simulator, lamp), (_, daylight) = (
        render("board", replace(flickering(120), flicker=d)) for d in (0.5, 0.0)
    )
    share = np.linspace(0.2, 0.7, 256)
    frames = [
        replace(one, primary=np.uint8(np.rint(share * one.primary + (1 - share) * other.primary)))
        for one, other in zip(lamp.frames, daylight.frames, strict=True)
    ]
    assert measure(scan(FrameSet(tuple(frames))), simulator).rmse < 0.1e-3


def test_flicker_too_strong_to_take_out_gives_no_wrong_points_in_silence():
    simulator, frame_set = render("board", replace(flickering(120), flicker=1.0, ambient=90))
    cloud = scan(frame_set)
    assert cloud.problem or cloud.warning
    assert not understated_share(simulator.distance(cloud.xyz, cloud.stamp), cloud.sigma) > 0.01


def test_min_modulation_holds_where_it_is_set_and_is_named():
    _, frame_set = render(Scene([Body(Board(), Motion((0, 0, 0.5)), plain(0.05))]))
    assert scan(frame_set).valid_share > 0.9
    assert scan(frame_set, min_modulation=5).valid_share < 0.05
    assert scan(frame_set, method="ibsc").valid_share < 0.05
    assert "min_modulation" in scan(frame_set, min_modulation=4).warning


def test_order_zero_keeps_what_four_step_keeps_of_a_still_scene():
    frame_set = render("still", Optics(noise=2))[1]
    cloud = scan(frame_set, order=0)
    assert cloud.valid_share > 0.98 * scan(frame_set, method="four-step").valid_share
    assert cloud.warning == ""


@pytest.mark.parametrize(("scene", "steps"), [("still", 3), ("board", 3), ("still", 6)])
def test_another_number_of_steps_is_refused(scene, steps):
    cycle, _ = parse_description([f"fringes steps={steps} period=32"])
    cloud = scan(render(scene, cycle=cycle)[1], FRINGES)
    assert f"every {steps} frames" in cloud.problem
    assert cloud.valid_share == 0


def test_reversed_fringes_get_no_advice_that_could_be_wrong():
    problem = scan(render("still", cycle=("F2", "F1", "F0", "F3"))[1], FRINGES).problem
    assert "patterns: FOLDER" in problem and "F3" not in problem


@pytest.mark.parametrize(
    ("cycle", "expected"),
    [
        (PAPER_CYCLE, None),
        ((*FRINGES * 2, *DIM[:3]), None),
        (("U", *FRINGES * 2, *DIM, "U"), (range(9, 13), 0, 1, 0.25, 6.0)),
        ((*DIM[1:], *DIM * 2, *FRINGES * 2), (range(3, 11), 0, 1, 0.25, -8.0)),
        ((*FRINGES * 2, *DIM[::-1]), (range(8, 12), 3, -1, 0.25, 6.0)),
    ],
)
def test_the_repeat_of_a_cycle(cycle, expected):
    assert find_repeat(sequence(cycle), 8) == expected
