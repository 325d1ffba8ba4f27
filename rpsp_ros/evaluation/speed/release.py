"""This code against another release of it. Both run in turns, so that they meet the same noise."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

import rpsp_ros
from rpsp_ros.core import InputError
from rpsp_ros.evaluation.families import GRAY_WITH_FRINGES
from rpsp_ros.evaluation.report import Section, table
from rpsp_ros.io import CaptureWriter, open_capture
from rpsp_ros.simulation import Simulator, default_rig

from .pipeline import enlarged

_OWN = Path(rpsp_ros.__file__).parents[1]
_CYCLES = 6  # of each rendered capture, which is played in a loop
_VGA = (640, 480)


def _environment(checkout: Path, **more: str) -> dict[str, str]:
    if not (checkout / "rpsp_ros" / "core").is_dir():
        raise InputError(f"{checkout}: is not a checkout of rpsp_ros, as it has no rpsp_ros/core")
    return {**os.environ, "PYTHONPATH": str(checkout.resolve()), **more}


@contextmanager
def _timer(checkout: Path, clouds: int) -> Iterator["subprocess.Popen[str]"]:
    # With -c, the script's own folder does not hide other modules.
    script = ["-c", Path(__file__).with_name("stream_timer.py").read_text(), str(clouds)]
    pipe, environment = subprocess.PIPE, _environment(checkout)
    with subprocess.Popen(
        [sys.executable, *script], stdin=pipe, stdout=pipe, text=True, env=environment, cwd=checkout
    ) as process:
        yield process


def _ask(timer: "subprocess.Popen[str]", capture: Path) -> list[float]:
    assert timer.stdin and timer.stdout
    print(capture.resolve(), file=timer.stdin, flush=True)
    if not (answer := timer.stdout.readline()):
        raise InputError(f"{capture}: one of the two releases could not scan it")
    return [float(word) for word in answer.split()]


def _saved(simulator: Simulator, folder: Path, cycles: int) -> Path:
    writer = CaptureWriter(folder, simulator.rig, simulator.sequence)
    for frame in simulator.frames(cycles * len(simulator.sequence.cycle)):
        writer.add(frame)
    return folder


def _rendered(folder: Path) -> dict[str, Path]:
    rig = GRAY_WITH_FRINGES.true_rig(default_rig())
    small = replace(enlarged(rig.primary, _VGA[0] / rig.primary.size[0]), size=_VGA)
    simulators = {
        "two balls before a wall": Simulator("two-balls"),
        "a wall that moves": Simulator("full"),
        "Gray code with fringes, 640x480": Simulator(
            "two-balls", replace(rig, primary=small), GRAY_WITH_FRINGES.sequence()
        ),
    }
    return {name: _saved(each, folder / str(n), _CYCLES) for n, (name, each) in enumerate(simulators.items())}


def stream_rates(release: Path, captures: list[Path], clouds: int, rounds: int) -> Section:
    """On rendered scenes and on the `captures`. Each ratio is the median of the `rounds`."""
    for capture in captures:
        open_capture(capture)
    rows = []
    with tempfile.TemporaryDirectory() as folder, _timer(release, clouds) as old, _timer(_OWN, clouds) as new:
        for name, capture in (_rendered(Path(folder)) | {path.name: path for path in captures}).items():
            runs = np.array([[_ask(timer, capture) for timer in (old, new)] for _ in range(rounds + 1)])[1:]
            (before, after), ratios = np.median(runs, axis=0), np.median(runs[:, 1] / runs[:, 0], axis=0)
            rows.append([name, f"{before[0]:.0f}", f"{after[0]:.0f}", *(f"{ratio:.2f}" for ratio in ratios)])
    header = ["scene", "that release, clouds/s", "this code, clouds/s", "ratio", "of CPU", "of points"]
    return Section([table(header, rows)])


def first_clouds(release: Path) -> Section:
    """`rpsp reconstruct` on one cycle, with nothing in the kernels' cache."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        capture = _saved(Simulator("two-balls"), Path(folder, "capture"), 1)
        for number, checkout in enumerate((release, _OWN)):
            own, began = Path(folder, str(number)), time.perf_counter()
            command = [
                sys.executable,
                "-m",
                "rpsp_ros.cli",
                "reconstruct",
                str(capture),
                f"--out={own}/clouds",
            ]
            environment = _environment(checkout, NUMBA_CACHE_DIR=str(own / "cache"))
            subprocess.run(command, env=environment, cwd=folder, check=True, stdout=subprocess.DEVNULL)
            times.append(time.perf_counter() - began)
    row = [f"{times[0]:.0f}", f"{times[1]:.0f}", f"{times[1] / times[0]:.2f}"]
    return Section([table(["that release, s", "this code, s", "ratio"], [row])])
