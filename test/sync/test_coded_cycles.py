from dataclasses import replace

import numpy as np
import pytest

from rpsp_ros.core import Sequence
from rpsp_ros.core.patterns.description import parse_description
from rpsp_ros.io import open_capture
from rpsp_ros.simulation import Simulator, default_rig
from rpsp_ros.sync import CameraImage, CycleTracker
from rpsp_ros.sync.signature import CycleSignature, sample_pairs

RIG = replace(default_rig(binning=2), secondary=None)


def rendered(description, cycles=1):
    sequence = Sequence(*parse_description([description]), 454.0, (0.38, 0.66))
    return sequence, list(Simulator("demo", RIG, sequence).frames(cycles * len(sequence.cycle)))


def placed(sequence, frames, **options):
    tracker = CycleTracker(sequence, cameras=1, **options)
    found = [new for f in frames for new in tracker.add(0, CameraImage(f.stamp, f.stamp, f.primary))]
    return found + tracker.flush()


def assert_in_place(sequence, found):
    assert all((frame.index - round(frame.stamp * 454)) % len(sequence.cycle) == 0 for frame in found)


@pytest.mark.parametrize(
    "description",
    [
        "fringes steps=4 period=32, fringes steps=4 period=36, fringes steps=4 period=41",
        "fringes steps=3 period=1600 rows, fringes steps=3 period=64 rows",
        "fringes steps=6 period=32, gray bits=6 width=32",
        "white black gray bits=7 width=16 inverses",
        "fringes steps=3 period=32, speckle",
    ],
)
def test_a_coded_cycle_is_placed_from_any_start_and_across_a_lost_frame(description):
    sequence, frames = rendered(description, cycles=4)
    length = len(sequence.cycle)
    found = placed(sequence, frames[2 : 2 * length + 1] + frames[2 * length + 2 :])
    assert len(found) == 2 * length
    assert_in_place(sequence, found)


def test_one_frequency_alone_needs_someone_to_vouch_for_its_start():
    sequence, frames = rendered("fringes steps=3 period=32", cycles=4)
    assert not placed(sequence, frames)
    found = placed(sequence, frames, from_first_frame=True)
    assert len(found) == len(frames)
    assert_in_place(sequence, found)


@pytest.mark.parametrize("name", ["skull", "stereo-cast"])
def test_real_frames_show_their_rotation(shared_data, name):
    capture = open_capture(shared_data / "other-rigs" / name)
    pairs = np.array([sample_pairs(frame.primary) for frame in capture.frames()])
    signature = CycleSignature(capture.sequence.patterns)
    places = range(len(pairs))
    assert [signature.rotation(np.roll(pairs, -place, axis=0)) for place in places] == list(places)
