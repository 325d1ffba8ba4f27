import cv2
import numpy as np
import pytest

from rpsp_ros.core import InputError, Sequence
from rpsp_ros.core.patterns.description import parse_description
from rpsp_ros.core.patterns.recognition import recognise
from rpsp_ros.core.sequence import PAPER_CYCLE
from rpsp_ros.devices.patterns import Grid, scan_images
from rpsp_ros.simulation.defaults import pattern_image

SIZE = (912, 200)
X = np.arange(SIZE[0])


def recognised(images):
    named = (
        (f"{n}.png", np.rint(255 * np.asarray(image)).astype(np.float32) / 255)
        for n, image in enumerate(images)
    )
    return Sequence(*recognise(named), 30.0, (0.3, 0.6))


def columns(*profiles):
    return [np.tile(profile, (SIZE[1], 1)) for profile in profiles]


def fringes(period, degrees, gamma=1.0):
    return columns(*((0.5 + 0.5 * np.cos(2 * np.pi * X / period - np.radians(d))) ** gamma for d in degrees))


def drawn(description, bits=8):
    cycle, period = parse_description([description], 36.0)
    images = scan_images(cycle, period, Grid(SIZE), bits)
    return [images[code] / 255 for code in cycle]


@pytest.mark.parametrize(
    "description",
    [
        "fringes steps=3 period=57, fringes steps=3 period=912",
        "fringes steps=12 period=17.3 start=31 reverse rows",
        "fringes steps=18 period=4",
        "fringes steps=4 period=13.0285714, fringes steps=4 period=14.25, fringes steps=5 period=15.457627",
        "fringes steps=3 period=30, fringes steps=3 period=1500 start=200",
        "white, black, gray bits=10 width=1 offset=56 inverses, gray bits=8 width=1 rows",
        "fringes steps=6 period=28.5, gray bits=5 width=28.5 complementary",
        "fringes steps=4 period=36, fringes steps=4 period=36 brightness=0.25",
    ],
)
def test_what_is_recognised_draws_the_same_images(description):
    images = drawn(description)
    sequence = recognised(images)
    again = scan_images(sequence.cycle, sequence.period, Grid(SIZE))
    for code, image in zip(sequence.cycle, images, strict=True):
        assert np.mean(np.abs(again[code] / 255 - image) > 1.5 / 255) < (
            0.02 if "28.5" in description else 1e-9
        )


@pytest.mark.parametrize("bits", [1, 8])
def test_the_papers_cycle_gets_its_short_names_and_keeps_its_speckle(bits):
    images = drawn(" ".join(PAPER_CYCLE), bits)
    sequence = recognised(images)
    assert (sequence.cycle[:-1], sequence.period, sequence.coded) == (PAPER_CYCLE[:-1], 36, False)
    assert np.array_equal(sequence.patterns[-1].image / 255, images[-1])


def test_dithered_fringes_are_fringes():
    description = "fringes steps=3 period=48, fringes steps=3 period=912"
    found, typed = recognised(drawn(description, bits=1)), recognised(drawn(description))
    for ours, theirs in zip(found.patterns, typed.patterns, strict=True):
        assert np.abs(ours.profile(X) - theirs.profile(X)).max() < 0.01


def test_a_typed_gray_code_is_the_usual_one():
    code = (X + 3) // 8 ^ (X + 3) // 16
    expected = columns(*(code >> bit & 1 for bit in range(6, -1, -1)))
    assert np.array_equal(drawn("gray bits=7 width=8 offset=3"), expected)


@pytest.mark.parametrize("gamma", [1 / 2.2, 2.2])
def test_fringes_that_cancel_a_gamma_keep_their_period_and_start(gamma):
    fine, coarse = recognised(fringes(38, (90, 210, 330), gamma) + fringes(912, (0, 120, 240), gamma)).groups
    assert (fine.period, fine.steps, np.degrees(fine.first_shift)) == (38, 3, pytest.approx(90))
    assert coarse.period == pytest.approx(912, rel=0.03)


def test_square_waves_in_equal_steps_are_fringes_to_defocus():
    (group,) = recognised([image > 0.5 for image in fringes(36, (5, 125, 245))]).groups
    assert (group.period, group.steps, np.degrees(group.first_shift)) == (36, 3, pytest.approx(5, abs=0.1))


@pytest.mark.parametrize(
    "images",
    [
        fringes(32, (0, 90, 180)) + columns(X // 64 % 2, X // 128 % 2),
        fringes(32, (0, 180, 90, 270)),
        fringes(32, (0, 110, 240)) + columns(X / 912),
        [0.5 + 0.5 * np.cos((X + np.arange(200)[:, None]) / 5 + n) for n in range(4)],
        [(X // 20 + np.arange(200)[:, None] // (5 * n)) % 2 for n in range(1, 5)],
    ],
)
def test_any_other_set_is_kept_as_it_was_shown(images):
    sequence = recognised(images)
    assert sequence.correlated and "still" in str(sequence)
    for pattern, image in zip(sequence.patterns, images, strict=True):
        assert np.abs(pattern_image(pattern, SIZE) - image).max() < 0.01


@pytest.mark.parametrize(
    ("images", "cause"),
    [
        (fringes(32, (0, 90, 180)), "cannot fix a position"),
        ([cv2.circle(np.zeros(SIZE[::-1]), (300, 100), 80, 1, -1)], "cannot fix a position"),
        (columns(X * 0 + 1, X * 0), "four fringes"),
    ],
)
def test_too_few_patterns_are_refused_with_the_reason(images, cause):
    with pytest.raises(InputError, match=cause):
        recognised(images)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("fringes steps=2 period=32", "steps is 2"),
        ("fringes steps=4", "needs period="),
        ("fringes steps=4 period=wide", "must be a number"),
        ("gray bits=6 width=32 reverse", "gray takes"),
        ("F0 F1 F2 F3", "period is missing"),
        ("sine steps=4", "takes no"),
        ("fringe:32:0 fringe:32:120", "equal steps"),
        ("fringes steps=4 period=32, S:AAAA", "damaged"),
    ],
)
def test_a_bad_description_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        Sequence(*parse_description([text]), 30.0, (0.3, 0.6))
