import time
from dataclasses import replace

import numpy as np
import pytest
from devices.bench import RIG, WiredCameras
from devices.fringe_scene import PAPER, number_of

from rpsp_ros.core import InputError
from rpsp_ros.devices import hardware
from rpsp_ros.devices.hardware import HardwareSource
from rpsp_ros.devices.projector import LightCrafter, scan_program


@pytest.fixture
def make_source(dlpc350, monkeypatch):
    monkeypatch.setattr(hardware, "WATCH", 0.1)
    sources = []

    def make(rig=RIG, first_image=0, **options):
        projector = (LightCrafter(), scan_program(PAPER, 0.0019, first_image=first_image))
        sources.append(HardwareSource(WiredCameras(dlpc350), projector, PAPER, rig, **options))
        return sources[-1]

    yield make
    for source in sources:
        source.stop()


def read_until(source, condition):
    frames, deadline = [], time.monotonic() + 60
    while not condition(frames):
        assert time.monotonic() < deadline, source.fault
        frames += filter(None, [source.read(0.01)])
    assert all(frame.index % 11 == number_of(frame.primary) % 11 for frame in frames)
    return frames


def test_gives_placed_frames_and_counts_the_lost(dlpc350, make_source):
    source = make_source(latency=0.5)
    source.cameras.lose = {(1, 15), (1, 40)}
    source.start()
    frames = read_until(source, lambda frames: len(frames) == 44)
    assert [frame.index for frame in frames[::11]] == [0, 22, 44, 55]
    assert frames[0].stamp == pytest.approx(999.5 + 0.002203)
    assert (source.lost_frames, source.fault, dlpc350.lit) == (2, "", True)
    source.stop()
    source.stop()
    assert not dlpc350.lit and not source.cameras.opened


@pytest.mark.parametrize("at_start", [False, True])
@pytest.mark.parametrize("device", ["camera", "projector"])
def test_reports_an_unplugged_device_and_resumes(dlpc350, make_source, device, at_start):
    source = make_source()
    cable = source.cameras if device == "camera" else dlpc350
    cable.plugged = not at_start
    source.start()
    if not at_start:
        read_until(source, len)
    cable.plugged = False
    read_until(source, lambda _: source.fault.startswith(device))
    if device == "camera":
        assert dlpc350.lit == at_start  # from its power-up, before anything had opened it
    dlpc350.power_on()
    cable.plugged = True
    read_until(source, lambda frames: len(frames) > 22)
    assert source.fault == ""


def test_restarts_a_sequence_that_has_stopped(dlpc350, make_source):
    source = make_source()
    source.start()
    dlpc350.values[0x1A24] = b"\0"
    read_until(source, lambda _: "has stopped" in source.fault)
    read_until(source, len)


def test_leaves_the_projector_alone_while_frames_come(dlpc350, make_source):
    source = make_source()
    source.start()
    read_until(source, len)
    dlpc350.hardware_status, sent, until = 0x09, len(dlpc350.messages), time.monotonic() + 0.35
    read_until(source, lambda _: time.monotonic() > until)
    assert (dlpc350.starts, source.fault, dlpc350.messages[sent:]) == (1, "", [])


def test_names_a_silent_camera(make_source):
    source = make_source()
    source.cameras.deaf = {1}
    source.start()
    assert not read_until(source, lambda _: "secondary camera (right): no images" in source.fault)
    source.cameras.deaf = set()
    read_until(source, len)


@pytest.mark.parametrize(
    ("rig", "cause"),
    [(None, "no rig_file"), (replace(RIG, primary=replace(RIG.primary, size=(64, 48))), "is 64x48")],
)
def test_gives_previews_but_no_frames_without_the_right_rig(make_source, rig, cause):
    source = make_source(rig)
    source.start()
    assert not read_until(source, lambda _: cause in source.fault)
    assert np.ptp(source.latest[1].image) > 50


def test_a_start_that_can_never_work_releases_everything(dlpc350, make_source):
    source = make_source(first_image=9)
    with pytest.raises(InputError, match="flash holds"):
        source.start()
    assert not (dlpc350.lit or dlpc350.opened or source.cameras.opened)
