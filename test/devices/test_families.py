"""The LightCrafter shows each family of patterns as `rpsp patterns` stores it, or says why it cannot."""

from contextlib import closing

import numpy as np
import pytest

from rpsp_ros.core import InputError, Sequence
from rpsp_ros.core.patterns.description import parse_description
from rpsp_ros.devices.patterns import Grid, flash_images, scan_images
from rpsp_ros.devices.projector import LightCrafter, scan_program

GRID = Grid((512, 256), diamond=True)


def described(text, frame_rate=100.0):
    return Sequence(*parse_description([text], 72.0), frame_rate, (0.4, 0.6))


@pytest.mark.parametrize(
    ("text", "bits"),
    [
        ("fringes steps=3 period=32, fringes steps=3 period=512", 1),
        ("fringes steps=3 period=32, fringes steps=3 period=512", 8),
        ("white, black, fringes steps=6 period=32 reverse, gray bits=4 width=32 complementary", 1),
        ("fringes steps=18 period=32 rows, gray bits=4 width=16 inverses rows", 1),
        ("U, fringes steps=4 period=72 repeat=2, fringes steps=4 period=72 brightness=0.25, U, S", 1),
        ("fringes steps=4 period=72 start=45 rows", 1),
    ],
)
def test_the_mirrors_show_the_cycle_in_order(dlpc350, text, bits):
    sequence = described(text)
    scan = scan_images(sequence.cycle, sequence.period, GRID, bits)
    flash = flash_images(scan, bits, [])
    with closing(LightCrafter()) as projector:
        projector.show(scan_program(sequence, 0.009, bits))
        entries = dlpc350.entries
    assert len(entries) == (128 if sequence.sliding else len(sequence.cycle))
    for place, entry in list(enumerate(entries))[sequence.sliding :]:  # fringes alone begin with black
        channel, shift = divmod(entry.number * entry.depth, 8)
        shown = flash[entry.image][..., (1, 0, 2)[channel]] >> shift & 2**entry.depth - 1
        assert np.array_equal(shown, scan[sequence.cycle[place % len(sequence.cycle)]] >> 8 - bits)


@pytest.mark.parametrize(
    ("text", "bits", "reason"),
    [
        ("fringes steps=18 period=32, fringes steps=18 period=36, fringes steps=18 period=40", 1, "fewer"),
        ("white, fringes steps=18 period=32, gray bits=4 width=32 inverses, white", 1, "repeat none"),
        ("fringes steps=6 period=32, gray bits=4 width=32", 8, "one-bit"),
    ],
)
def test_refuses_what_its_two_image_buffers_cannot_hold(text, bits, reason):
    with pytest.raises(InputError, match=f"changes the flash image.*{reason}"):
        scan_program(described(text), 0.009, bits)
