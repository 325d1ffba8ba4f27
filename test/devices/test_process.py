"""The hardware source in a process of its own, on the stand-in cameras of the benchmark."""

import gc
import os
import signal
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from devices.bench import RIG
from devices.fringe_scene import PAPER, number_of, shown

from rpsp_ros.core import Frame, InputError
from rpsp_ros.devices.cameras.stand_in import StandInCameras
from rpsp_ros.devices.hardware import HardwareSource
from rpsp_ros.devices.process import SourceProcess, parent
from rpsp_ros.devices.process.slots import Slots
from rpsp_ros.devices.stills import capture_sweep

SEQUENCE = replace(PAPER, frame_rate=100.0)
IMAGES = [(shown(PAPER, number, 0), shown(PAPER, number, 1)) for number in range(44)]


@pytest.fixture
def source():
    cameras = StandInCameras(IMAGES, SEQUENCE.frame_rate, buffers=10_000)  # whatever the machine's load
    source = SourceProcess(HardwareSource(cameras, None, SEQUENCE, RIG))
    source.start()
    yield source
    source.stop()


def take(source, count):
    frames, deadline = [], time.monotonic() + 120
    while len(frames) < count:
        assert time.monotonic() < deadline, source.fault
        frames += filter(None, [source.read(0.1)])
    return frames


def test_frames_arrive_whole_however_long_they_are_kept_and_the_process_ends_with_its_source(tmp_path):
    source = SourceProcess(HardwareSource(StandInCameras(IMAGES, 100.0, buffers=10_000), None, SEQUENCE, RIG))
    source.start()
    frames = take(source, 132)  # more than there are slots
    for frame in frames:
        assert frame.index % 11 == number_of(frame.primary) % 11
        assert np.array_equal([frame.primary, frame.secondary], IMAGES[number_of(frame.primary)])
    assert abs(frames[-1].stamp - time.time()) < 60
    assert source.reading.peak > 0.5 and set(source.latest) == {0, 1}

    pid = source.pid
    source.stop()
    with pytest.raises(InputError, match="drive_projector is false"):
        source.call(capture_sweep, tmp_path / "sweep")
    source.start()
    assert take(source, 1) and source.pid == pid
    del source
    gc.collect()
    assert not Path(f"/proc/{pid}").exists()


def test_a_reader_that_stays_away_costs_whole_cycles_and_they_are_counted(source):
    first, deadline = take(source, 11), time.monotonic() + 120
    while source._child.slots.free >= 11 and time.monotonic() < deadline:
        time.sleep(0.1)
    time.sleep(0.5)
    indices = [frame.index for frame in first + take(source, 121)]
    assert source.lost_frames >= indices[-1] - indices[0] + 1 - len(indices) >= 11
    assert all(index % 11 == place % 11 for place, index in enumerate(indices))


@pytest.mark.parametrize(("blow", "cause"), [(signal.SIGKILL, "code -9"), (signal.SIGSTOP, "hung")])
def test_a_process_that_crashes_or_hangs_is_replaced(source, monkeypatch, blow, cause):
    pid = source.pid
    with monkeypatch.context() as patch:
        patch.setattr(parent, "HUNG", 0.5 if cause == "hung" else 60)
        os.kill(pid, blow)
        while not source.fault:
            source.read(0.1)
    assert cause in source.fault and not Path(f"/proc/{pid}").exists()
    assert take(source, 11) and source.fault == ""


def test_a_slot_is_used_again_only_once_its_arrays_are_gone():
    with open(os.memfd_create("slots"), "rb") as memory:
        writer, reader = (Slots(memory.fileno(), 4, 1000) for _ in range(2))
    small, large = np.arange(100, dtype=np.uint16).reshape(10, 10), np.ones(5000, np.uint8)
    frame = reader.unpack(writer.pack(Frame(0, 0.0, small, large)))
    assert np.array_equal(frame.secondary, large) and frame.primary.flags.writeable
    view = frame.primary[2:]
    del frame
    others = [reader.unpack(writer.pack(small + number)) for number in range(9)]
    assert np.array_equal(view, small[2:]) and [other[0, 0] for other in others] == list(range(9))
    assert writer.free == 2
    del view, others
    assert writer.free == 4
