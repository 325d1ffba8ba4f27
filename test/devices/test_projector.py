import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import pytest
from devices.dlpc350_model import Dlpc350
from devices.fringe_scene import PAPER, SLIDING

from rpsp_ros.core import InputError
from rpsp_ros.devices.errors import DeviceError
from rpsp_ros.devices.patterns.flash import Slot
from rpsp_ros.devices.projector import LightCrafter, Program, calibration_programs, link, scan_program
from rpsp_ros.devices.projector.link import Command, Link

SCAN = scan_program(PAPER, 0.0019)


@pytest.fixture
def projector(dlpc350):
    projector = LightCrafter("green", 120)
    yield projector
    projector.close()


def test_sends_the_documented_bytes(dlpc350, projector):
    projector.show(Program(tuple(Slot(0, n) for n in range(4)), 1900, 2200, repeat=True))
    expected = [
        "40 00 03 00 1B 1A 01",
        "40 00 03 00 24 1A 00",
        "40 00 05 00 01 0B FF 87 FF",
        "40 00 03 00 22 1A 03",
        "40 00 06 00 31 1A 03 01 03 00",
        "40 00 0A 00 29 1A 6C 07 00 00 98 08 00 00",
        "40 00 03 00 23 1A 01",
        "40 00 05 00 1D 1A 00 BB BB",
        "40 00 0E 00 34 1A 00 21 06 04 21 02 08 21 02 0C 21 02",
        "40 00 03 00 34 1A 00",
        "40 00 03 00 1A 1A 00",
        "40 00 03 00 24 1A 02",
    ]
    assert [message for message in dlpc350.messages if message in expected] == expected


def test_runs_the_cycle_and_ends_in_the_dark(dlpc350, projector):
    dlpc350.values[0x0200], dlpc350.ignore_starts = b"\1", 1
    for _ in range(2):
        projector.show(SCAN)
        projector.check()
        assert [entry.number for entry in dlpc350.entries] == [0, 1, 2, 3, 4, 1, 2, 3, 4, 0, 5]
        assert (dlpc350.lit, dlpc350.repeats, dlpc350.timing) == (True, True, (1900, 2203))
    projector.close()
    assert (dlpc350.lit, dlpc350.running, dlpc350.opened, dlpc350.refusals) == (False, False, False, [])


def test_clears_the_flips_and_the_inversion(dlpc350, projector):
    projector.show(SCAN)
    assert [dlpc350.byte(command) for command in (0x1008, 0x1009, 0x1A30)] == [0, 0, 0]


def test_fringes_alone_fill_the_table_and_begin_with_black(dlpc350, projector):
    projector.show(scan_program(SLIDING, 0.0019, first_image=2))
    assert [entry[:2] for entry in dlpc350.entries] == [(2, 24)] + [(2, n % 4) for n in range(1, 128)]


def test_eight_bit_patterns_span_two_images(dlpc350, projector):
    sequence = replace(PAPER, cycle=("F0", "F1", "F2", "F3", "S"), frame_rate=100)
    scan = scan_program(sequence, 0.009, bits=8)
    projector.show(scan)
    assert [entry[:3] for entry in dlpc350.entries] == [(0, 0, 8), (0, 1, 8), (0, 2, 8), (1, 0, 8), (1, 1, 8)]
    assert [(part.images, len(part.slots)) for part in calibration_programs(32, scan)] == [
        ([2], 24),
        ([3], 8),
    ]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: scan_program(PAPER, 0.0001), "at least 0.000235"),
        (lambda: scan_program(PAPER, 0.002), "0.001972 at most"),
        (lambda: scan_program(PAPER, 0.0019, bits=8), "8-bit"),
        (lambda: scan_program(replace(PAPER, frame_rate=100), 0.009, bits=8), "changes the flash image"),
        (lambda: LightCrafter("white"), "led is"),
        (lambda: LightCrafter(level=255), "led_level"),
        (lambda: LightCrafter().show(scan_program(PAPER, 0.0019, first_image=3)), "holds 3 images"),
    ],
)
def test_refuses_what_cannot_work(dlpc350, make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@pytest.mark.parametrize("command", [command for command in Command if command != Command.LED_ENABLE])
def test_the_light_is_off_whichever_command_fails(dlpc350, projector, command):
    dlpc350.refuse = {command}
    try:
        projector.show(SCAN)
    except DeviceError as error:
        assert f"refused {command.name}" in str(error)
        assert not dlpc350.lit and not dlpc350.opened
    else:
        assert not dlpc350.refusals  # the driver only reads this one


def test_the_light_is_off_when_the_leds_will_not_switch(dlpc350, projector):
    projector.show(SCAN)
    dlpc350.refuse = {Command.LED_ENABLE}
    projector.close()
    assert not dlpc350.lit


def test_reports_the_devices_own_errors(dlpc350, projector):
    projector.show(SCAN)
    dlpc350.hardware_status = 0x09  # a forced swap
    projector.check()
    dlpc350.hardware_status = 0x81
    with pytest.raises(DeviceError, match="sequencer error"):
        projector.check()
    dlpc350.hardware_status, dlpc350.values[0x1A24] = 1, b"\0"
    with pytest.raises(DeviceError, match="has stopped"):
        projector.check()
    with pytest.raises(DeviceError, match="invalid pattern number"):
        projector.show(Program((Slot(0, 25),), 1000, 2000))
    dlpc350.plugged = False
    with pytest.raises(DeviceError, match="udev rule"):
        projector.show(SCAN)


def test_a_stale_reply_is_not_taken_for_the_next(dlpc350):
    connection = Link()
    dlpc350.replies.append(bytes([0xC0, 0, 1, 0, 99]).ljust(64, b"\0"))
    assert connection.read(Command.FLASH_IMAGES) == 3


@pytest.mark.parametrize(
    "commands",
    [
        [(Command.RUN_STATE, 2)],
        [(Command.DISPLAY_MODE, 1)],
        [(Command.LED_CURRENT, 1, 2, 3)],
        [(Command.VIDEO_INPUT, 0), (Command.DISPLAY_MODE, 1), (Command.RUN_STATE, 2)],
        [(Command.VIDEO_INPUT, 0), (Command.DISPLAY_MODE, 1), (Command.MAILBOX_DATA, 0, 0x21, 6)],
        [(Command.VIDEO_INPUT, 0), (Command.DISPLAY_MODE, 1), (Command.TIMING, 0)],
    ],
)
def test_the_model_refuses_commands_out_of_order(dlpc350, commands):
    connection = Link()
    for command in commands[:-1]:
        connection.write(*command)
    with pytest.raises(DeviceError, match="refused"):
        connection.write(*commands[-1])


def test_real_hidapi_reports_a_missing_device(monkeypatch):
    pytest.importorskip("hid")
    monkeypatch.setattr(link, "PRODUCT", 0xFFFF)  # never drive a projector that happens to be there
    with pytest.raises(DeviceError, match="does not open"):
        Link()


SHARED_HID = """
from pathlib import Path
from devices.dlpc350_model import Dlpc350, enumerate
LOG = Path(__file__).with_name("reports")

class device(Dlpc350):
    def open_path(self, path):
        super().open_path(path)
        reports = LOG.read_bytes()
        for start in range(0, len(reports), 65):
            super().write(reports[start : start + 65])

    def write(self, report):
        with LOG.open("ab") as log:
            log.write(report)
        return super().write(report)
"""
SCANNING = """
import sys
from devices.fringe_scene import PAPER
from rpsp_ros.devices.projector import LightCrafter, scan_program
projector = LightCrafter()
projector.show(scan_program(PAPER, 0.0019))
print("on", flush=True)
sys.stdin.read()
"""


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGHUP, None])
def test_the_light_is_off_after_the_process_dies(tmp_path, ending):
    def lit():
        model, reports = Dlpc350(), (tmp_path / "reports").read_bytes()
        model.open_path(b"1-1:1.0")
        for start in range(0, len(reports) - 64, 65):
            model.write(reports[start : start + 65])
        return model.lit or model.running

    (tmp_path / "hid.py").write_text(SHARED_HID)
    (tmp_path / "reports").touch()
    env = {**os.environ, "PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", SCANNING], env=env, start_new_session=True, **pipes
    ) as process:
        assert process.stdout.readline() == b"on\n"
        assert lit()
        if ending:
            os.killpg(process.pid, ending)
    deadline = time.monotonic() + 60
    while lit() and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not lit()
