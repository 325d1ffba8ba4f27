"""`rpsp doctor` on a desk with the projector's model, wired cameras and a made-up /sys."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from devices.bench import WiredCameras
from devices.fringe_scene import view

from rpsp_ros.cli.main import main
from rpsp_ros.devices import stills, usb
from rpsp_ros.devices.doctor import rig
from rpsp_ros.devices.doctor.setup import read_setup

PAPER_RIG = Path(__file__).parents[2] / "config/paper_rig.yaml"


@pytest.fixture
def plug(tmp_path, monkeypatch):
    """plug(vendor, speed) adds a USB3 Vision camera, on a machine with Linux's default of USB memory."""
    monkeypatch.setattr(usb, "ROOT", tmp_path)

    def write(path, text):
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(f"{text}\n")

    def add(vendor="2676", speed=5000, memory=1000):
        values = {"idVendor": vendor, "idProduct": "0001", "busnum": 2, "devnum": 3, "speed": speed}
        values |= {"2-1:1.0/bInterfaceClass": "ef", "2-1:1.0/bInterfaceSubClass": "05"}
        for name, value in values.items():
            write(f"sys/bus/usb/devices/2-1/{name}", value)
        write("dev/bus/usb/002/003", "")
        write("sys/module/usbcore/parameters/usbfs_memory_mb", memory)

    return add


@pytest.fixture
def doctor(dlpc350, plug, tmp_path, monkeypatch, capsys):
    """doctor(*arguments) gives the exit code and what follows the list of checks."""
    cameras = WiredCameras(dlpc350)
    monkeypatch.setattr(rig, "GenICamCameras", lambda *_: cameras)
    monkeypatch.setattr(rig, "WATCHING", 1.2)
    for module in (rig, stills):
        monkeypatch.setattr(module, "PATIENCE", 0.2)

    def run(*arguments):
        options = ["--producer", "x.cti", "--primary", "left", "--secondary", "right", *map(str, arguments)]
        code = main(["doctor", "--skip", "libraries", "middleware", "--out", f"{tmp_path}/report", *options])
        verdict = capsys.readouterr().out.split("\n\n")[1].split("The report")[0]
        assert verdict in (tmp_path / "report").read_text()
        assert not (dlpc350.running or dlpc350.opened or cameras.opened)
        return code, verdict

    run.cameras = cameras
    return run


def test_a_sound_rig_passes_every_check(doctor, plug, tmp_path):
    plug()
    assert doctor("--params", PAPER_RIG) == (0, "Nothing is wrong.\n")
    assert (tmp_path / "report").read_text().count(": ok: ") == 5


@pytest.mark.parametrize(
    ("spoil", "wrong", "remedy"),
    [
        (lambda desk: desk.plug(memory=16), "16 MB", "usbfs_memory_mb"),
        (lambda desk: desk.plug(speed=480), "480 Mbit/s", "USB 3 port"),
        (lambda desk: setattr(desk.dlpc350, "plugged", False), "0451:6401 does not open", "udev rule"),
        (lambda desk: setattr(desk.dlpc350, "flash_images", 0), "flash holds 0", "rpsp patterns"),
        (lambda desk: setattr(desk.cameras, "plugged", False), "left: not connected", "--primary"),
        (lambda desk: desk.cameras.deaf.add(1), "no image came from the secondary", "TRIG_OUT_1"),
        (lambda desk: desk.cameras.lose.add((2, 3)), "8 triggers gave 7", "TRIG_OUT_1"),
        (lambda desk: desk.cameras.lose.update((3, n) for n in range(30, 10**5, 30)), "lost", "controller"),
        (lambda desk: setattr(desk.cameras, "_see", lambda *_: [view("D", 0)] * 2), "place", "lens caps"),
    ],
)
def test_names_the_first_thing_wrong_with_its_remedy(doctor, plug, dlpc350, spoil, wrong, remedy):
    doctor.plug, doctor.dlpc350 = plug, dlpc350
    spoil(doctor)
    code, verdict = doctor()
    assert code == 1
    assert wrong in verdict.splitlines()[0] and remedy in verdict.splitlines()[1]


def test_a_camera_that_this_user_may_not_open_needs_its_udev_rule(plug, monkeypatch):
    plug(vendor="1ab2")
    assert usb.camera_hint() == ""
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert "70-rpsp-cameras.rules" in usb.camera_hint()
    assert '"1ab2"' in PAPER_RIG.with_name("70-rpsp-cameras.rules").read_text()


def test_reads_the_trigger_nodes_parameters_and_keeps_a_serial_as_typed(tmp_path, doctor):
    (file := tmp_path / "params.yaml").write_text(
        "/robot/trigger:\n  ros__parameters:\n    genicam: {primary: 0173}\n    frame_rate: 200\n"
        "/robot/phase:\n  ros__parameters:\n    frame_rate: 1\n"
    )
    setup = read_setup(str(file), {})
    assert (setup.options["genicam.primary"], setup.sequence.frame_rate) == ("0173", 200)
    file.write_text("format: 1\n")
    assert "goes with --rig" in doctor("--params", file)[1]


def test_runs_and_reports_where_numba_is_broken(tmp_path):
    (tmp_path / "numba.py").write_text("raise AttributeError(\"module 'coverage' has no attribute 'types'\")")
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    command = [sys.executable, "-m", "rpsp_ros.cli", "doctor", "--skip", "middleware", "usb"]
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (1, "")
    assert "wrong: numba does not load" in result.stdout and "scripts/install-dependencies" in result.stdout
    assert "Traceback" in next(tmp_path.glob("rpsp-doctor-*.txt")).read_text()
