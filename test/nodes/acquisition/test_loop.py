"""The acquisition thread, between a source that runs as cameras do and a list."""

import queue
import time
from unittest.mock import Mock

import numpy as np
import pytest

from rpsp_ros.core import Frame, InputError, Settings
from rpsp_ros.devices.source import FrameSource
from rpsp_ros.nodes.acquisition.loop import Acquisition
from rpsp_ros.nodes.acquisition.recorder import Recorder
from rpsp_ros.nodes.acquisition.single_scan import SingleScan
from rpsp_ros.nodes.messages.calibration import Calibration
from rpsp_ros.simulation import default_rig, default_sequence

RATE, IMAGE = default_sequence().frame_rate, np.zeros((78, 102), np.uint8)


class Cameras(FrameSource):
    def __init__(self):
        self.lit, self.buffered = False, queue.SimpleQueue()

    def expose(self, indices):
        for index in indices:
            self.buffered.put(Frame(index, index / RATE, IMAGE, IMAGE))

    def start(self):
        self.lit = True

    def stop(self):
        self.lit = False

    def read(self, timeout):
        try:
            return self.buffered.get(timeout=timeout)
        except queue.Empty:
            return None


def calibration(**settings):
    return Calibration(default_rig(binning=8), default_sequence(), Settings(**settings))


@pytest.fixture
def rig():
    rig = Mock(cameras=Cameras(), health=Mock(values={}))
    rig.dispatch.put.side_effect = lambda frame_set, *_, **__: frame_set.frames[0].stamp
    rig.loop = Acquisition(rig.cameras, calibration(), rig.dispatch, rig.health)
    rig.do = lambda method, *arguments: rig.loop.submit(lambda: method(*arguments)).result(60)
    rig.do(rig.loop.activate, True)
    yield rig
    rig.loop.close()


@pytest.mark.parametrize(("called", "first"), [(21.4, 22), (21.6, 33)], ids=["before it", "in its exposure"])
def test_a_scan_passes_over_cycles_that_were_exposed_before_the_call(rig, called, first):
    rig.do(rig.loop.scan_once, scan := SingleScan(called / RATE))
    rig.cameras.expose(range(44))
    assert scan.answer.result(60).endswith(f"{first / RATE:.6f}")


def test_nothing_lights_an_inactive_rig(rig):
    assert rig.cameras.lit
    rig.do(rig.loop.scan_once, waiting := SingleScan(0))
    rig.do(rig.loop.deactivate)
    assert not rig.cameras.lit
    rig.do(rig.loop.scan_once, late := SingleScan(0))
    for answer in (
        waiting.answer,
        late.answer,
        rig.loop.submit(rig.loop.start),
        rig.loop.borrow(Cameras.start),
    ):
        with pytest.raises(InputError, match="not active"):
            answer.result(60)
    rig.do(rig.loop.configure, calibration(), new := Cameras())
    rig.do(time.sleep, 0)
    assert not rig.cameras.lit and not new.lit


def test_a_change_is_whole_though_the_recording_and_the_old_source_fail_to_close(rig, tmp_path, monkeypatch):
    rig.do(rig.loop.start_recording, str(tmp_path / "take"), 0)
    finish = Recorder.finish
    monkeypatch.setattr(
        Recorder, "finish", lambda self: finish(self) and Mock(side_effect=InputError("disk full"))()
    )
    rig.cameras.stop = Mock(side_effect=OSError("unplugged"))
    rig.do(rig.loop.configure, changed := calibration(order=2), cameras := Cameras())
    rig.do(rig.loop.scan_once, scan := SingleScan(-1))
    cameras.expose(range(11))
    scan.answer.result(60)
    assert rig.dispatch.put.call_args.args[1:] == (changed, cameras)
    assert all(cause in str(rig.health.warn.call_args_list) for cause in ("disk full", "unplugged"))
