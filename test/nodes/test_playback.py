"""Playback against a clock that the test turns."""

from types import SimpleNamespace

import numpy as np
import pytest

from rpsp_ros.core import Frame, InputError, Sequence, Settings
from rpsp_ros.core.frames import FrameGrouper
from rpsp_ros.core.sequence import FRINGES, PAPER_CYCLE
from rpsp_ros.nodes.plumbing.inbox import Inbox
from rpsp_ros.nodes.sources.replay import Replay


class Bench:
    """Each image holds its place in the capture."""

    def __init__(self, cycle, count, **options):
        self.sequence, self.time = Sequence(cycle, 32, 100, (0.4, 0.6)), 1000.0
        frames = [Frame(i, 5e8 + i / 100, np.full((1, 1), i)) for i in range(count)]
        capture = SimpleNamespace(sequence=self.sequence, frames=lambda on_skip: iter(frames))
        options = {"loop": True, "speed": 1.0, "frame_loss": 0.0, **options}
        self.source = Replay(capture, lambda: self.time, options, print)
        self.grouper = FrameGrouper(self.sequence, Settings())
        self.source.start()

    def run(self, seconds):
        sets = []
        for _ in range(round(seconds / 0.002)):
            self.time += 0.002
            for _ in range(3):
                frame = self.source.read(0)
                if frame and (frame_set := self.grouper.add(frame)):
                    assert frame.stamp <= self.time
                    sets.append(frame_set.frames)
        return sets

    def check(self, sets):
        for frames in sets:
            places = [frame.primary.item() for frame in frames]
            assert places == list(range(places[0], places[0] + len(frames)))
            assert (frames[0].index - places[0]) % len(self.sequence.cycle) == 0
            assert np.diff([frame.stamp for frame in frames]) == pytest.approx(
                0.01 / self.source.speed, abs=1e-5
            )


@pytest.mark.parametrize(
    ("cycle", "count", "per_pass"),
    [(PAPER_CYCLE, 22, 2), (PAPER_CYCLE, 27, 2), (FRINGES, 24, 17), (FRINGES, 10, 3)],
)
def test_a_loop_keeps_its_beat_and_no_set_spans_the_seam(cycle, count, per_pass):
    bench = Bench(cycle, count)
    sets = bench.run(10 * count / 100)
    bench.check(sets)
    assert len(sets) == pytest.approx(10 * per_pass, abs=1)


def test_slow_motion_stretches_the_stamps_and_a_single_pass_ends():
    bench = Bench(PAPER_CYCLE, 33, loop=False, speed=0.5)
    sets = bench.run(1)
    bench.check(sets)
    assert len(sets) == 3 and bench.source.finished
    assert bench.source.source_time(sets[2][0].stamp) == pytest.approx(5e8 + 0.22, abs=1e-5)
    bench.source.start()
    assert len(bench.run(1)) == 3


@pytest.mark.parametrize("jump", [-500, -0.7, 500])
@pytest.mark.parametrize("cycle", [PAPER_CYCLE, FRINGES])
def test_sets_go_on_when_the_clock_jumps(cycle, jump):
    bench = Bench(cycle, 44)
    bench.run(0.27)
    bench.time += jump
    sets = bench.run(1.5)
    bench.check(sets)
    assert len(sets) >= 5 and bench.time - sets[-1][-1].stamp < 0.2


def test_a_capture_without_frames_does_not_loop_for_ever():
    with pytest.raises(InputError, match="no frame"):
        Bench(FRINGES, 0).run(0.1)


def test_a_full_inbox_drops_the_oldest():
    inbox = Inbox(2)
    assert [inbox.put(item) for item in "abc"] == [False, False, True]
    assert [inbox.take(0) for _ in range(3)] == ["b", "c", None]
