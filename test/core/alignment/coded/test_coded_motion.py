"""The search for each cell's motion, on frames with a known one."""

from dataclasses import replace

import numpy as np
import pytest
from coded_scans import NESTED, SIX_AND_GRAY, THREE_AND_THREE, scan

from rpsp_ros.core import Frame, FrameSet, Rig, Scanner
from rpsp_ros.evaluation.families import Family
from rpsp_ros.simulation import default_rig


def _sliding_print(sequence, shape, motion):
    """A print of waves that slides by (vx, vy) pixels, and through `rate` columns, in each frame."""
    (vx, vy, rate), (y, x), random = motion, np.indices(shape), np.random.default_rng(0)
    middle, waves = np.mean(sequence.fine_group.places), random.normal(0, 0.25, (14, 3))
    for index, pattern in enumerate(sequence.patterns):
        time = index - middle
        u, v = x - vx * time, y - vy * time
        albedo = 0.6 + 0.04 * sum(np.sin(a * u + b * v + 40 * c) for a, b, c in waves)
        image = albedo * (20 + 180 * pattern.profile(500 + 2 * u + rate * time))
        yield Frame(index, index / 454, np.rint(image + random.normal(0, 0.5, shape)).astype(np.uint8))


@pytest.mark.parametrize("description", [NESTED, SIX_AND_GRAY, THREE_AND_THREE])
@pytest.mark.parametrize("motion", [(0.9, -0.4, 1.5), (0.0, 0.0, -2.0), (-1.6, 1.0, -1.0)])
def test_the_motion_is_found(description, motion):
    rig, sequence = default_rig(4), Family("", description).sequence()
    frames = tuple(_sliding_print(sequence, rig.primary.size[::-1], motion))
    view = Scanner(Rig(rig.primary, rig.projector), sequence).align(FrameSet(frames)).primary
    found = np.dstack([view.shift, view.rate])[4:-4, 4:-4]
    assert np.percentile(np.abs(found - motion), 90, axis=(0, 1)) == pytest.approx([0, 0, 0], abs=0.12)


@pytest.mark.parametrize("description", [NESTED, THREE_AND_THREE])
def test_gamma_and_unsteady_light_are_not_taken_for_motion(description):
    found = scan(description, 0.0, gamma=2.2)
    gains = 1 + 0.02 * np.random.default_rng(0).standard_normal(len(found.frame_set.frames))
    pairs = zip(found.frame_set.frames, gains, strict=True)
    frames = tuple(replace(f, primary=np.rint(f.primary * gain).astype(np.uint8)) for f, gain in pairs)
    view = Scanner(found.rig, found.sequence).align(FrameSet(frames)).primary
    assert not view.shift.any() and not view.rate.any()
