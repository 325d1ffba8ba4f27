"""Grouping frames into sets, and the helpers that carry sets through the scanner."""

import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rpsp_ros.core import Frame, InputError, Sequence, Settings
from rpsp_ros.core.frames import group_frames, middle_stamp, regroup
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.kernels.threads import map_ahead
from rpsp_ros.core.sequence import FRINGES, PAPER_CYCLE, fringe_window

SLIDING = Sequence(FRINGES, 32.0, 100.0, (0.4, 0.6))
LOST = st.sets(st.integers(0, 79), max_size=8)


def frames(lost=()):
    return [Frame(index, index / 100, np.zeros((1, 1), np.uint8)) for index in range(80) if index not in lost]


def indices(frame_sets):
    return [[frame.index for frame in frame_set.frames] for frame_set in frame_sets]


@given(LOST, st.integers(0, 15), st.integers(1, 9))
def test_every_whole_window_comes_once_and_no_other(lost, order, stride):
    windows = [list(range(start, start + order + 4)) for start in range(0, 77 - order, stride)]
    found = group_frames(frames(lost), SLIDING, Settings(order=order, stride=stride))
    assert indices(found) == [window for window in windows if not lost & set(window)]


@given(LOST, st.integers(0, 10))
def test_a_set_holds_an_unbroken_run_of_fringes_wherever_the_cycle_begins(lost, turn):
    sequence = Sequence(PAPER_CYCLE[turn:] + PAPER_CYCLE[:turn], 32.0, 100.0, (0.4, 0.6))
    everything = indices(group_frames(frames(), sequence))
    sets = list(group_frames(frames(lost), sequence))
    assert len(everything) >= 6
    assert indices(sets) == [cycle for cycle in everything if not lost & set(cycle)]
    for frame_set in sets:
        window = [frame_set.frames[place].index for place in fringe_window(sequence, 8)]
        assert tuple(map(sequence.pattern, window)) == FRINGES * 2
        assert middle_stamp(frame_set, sequence, Settings()) == pytest.approx((window[0] + 3.5) / 100)


@given(st.integers(0, 15), st.integers(1, 5))
def test_default_windows_are_cut_anew_to_any_settings(order, stride):
    settings = Settings(order=order, stride=stride)
    recut = regroup(group_frames(frames(), SLIDING), SLIDING, settings)
    assert indices(recut) == indices(group_frames(frames(), SLIDING, settings))


def test_no_set_spans_a_clock_that_jumped_back():
    jumping = [Frame(f.index, f.stamp - (f.index >= 10), f.primary) for f in frames()[:18]]
    assert [window[0] for window in indices(group_frames(jumping, SLIDING))] == [0, 1, 2, 10]


@pytest.mark.parametrize(
    "bad", [{"order": 16}, {"order": 2.5}, {"method": "best"}, {"roi": (1, 2)}, {"max_sigma": float("nan")}]
)
def test_a_bad_setting_is_refused_by_name(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Settings(**bad)


def test_a_buffer_is_used_again_only_when_no_view_of_it_is_left():
    pool = BufferPool()
    view = pool.take("a", (4, 4))[1:]
    address = view.ctypes.data - 16
    assert not np.shares_memory(pool.take("a", (4, 4)), view)
    del view
    assert pool.take("a", (4, 4)).ctypes.data == address


def test_results_keep_their_order_and_an_error_comes_after_them():
    def items():
        yield from range(20)
        raise InputError("the source broke")

    results = []
    with pytest.raises(InputError, match="the source broke"):
        results.extend(map_ahead(lambda item: 2 * item, items()))
    assert results == list(range(0, 40, 2))


def test_a_result_does_not_wait_for_the_next_item_and_few_items_are_read_ahead():
    received, read = threading.Event(), []

    def items():
        yield 0
        assert received.wait(60)
        for item in range(1, 1000):
            read.append(item)
            yield item

    results = map_ahead(abs, items())
    assert next(results) == 0
    received.set()
    assert [next(results) for _ in range(5)] == [1, 2, 3, 4, 5]
    results.close()
    assert len(read) < 15
