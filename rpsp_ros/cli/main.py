"""Dispatches to one module per command, which has `add_arguments(parser)` and `run(args) -> int`."""

import argparse
import importlib
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rpsp_ros.core import InputError
from rpsp_ros.io.reading import checked_path
from rpsp_ros.io.values import NOT_FINITE, number, whole_number

# Only the chosen command's module is imported, so that --help is quick and extras stay optional.
COMMANDS = {
    "view": "see the clouds, the cameras and the reasons for holes in a browser; tune and calibrate there",
    "simulate": "render a moving scene as a capture folder",
    "evaluate": "measure accuracy on the simulator, beside the methods in the paper",
    "score": "score the scanner on random cluttered scenes, and on captures with a reference",
    "benchmark": "measure speed, latency and memory on this machine",
    "reconstruct": "turn a capture folder, a film or a bag into point clouds",
    "scan": "scan with an office projector and a webcam or a phone",
    "rig": "import other tools' calibrations, or export camera_info",
    "patterns": "write the images that a projector shows, for scanning and for calibration",
    "calibrate": "solve the cameras and the projector from board poses",
    "fit-projector": "add the projector to a rig of two cameras, from one scan",
    "correct": "mend a drifted rig from one or two board poses",
    "response": "fit a camera's response from an exposure sweep",
    "gamma": "fit the projector's gamma from a capture",
    "verify": "check a calibration on a capture of a plane or a ball",
    "simulate-calibration": "render board poses, sweeps, a plane and a ball, to try calibration",
    "localize": "find a part in a capture and write its poses",
    "model": "build a part's model from scans of it",
    "inspect": "judge each part on a moving line against its CAD model",
    "odometry": "find the sensor's own motion, and fuse its clouds into a map",
    "hand-eye": "find the sensor's pose on a robot arm, or beside it",
    "evaluate-robot": "measure localization, hand-eye calibration, odometry and inspection on the simulator",
    "doctor": "check the installation and the hardware, and write a report",
}


class _Parser(argparse.ArgumentParser):
    """An option of the type float, int or Path is read as such a value is in a file."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.register("type", float, _option_type(lambda text: number(text, "it")))
        self.register("type", int, _option_type(lambda text: whole_number(text, "it")))
        self.register("type", Path, _option_type(checked_path))

    def _get_value(self, action: argparse.Action, arg_string: str) -> Any:
        if action.type is float and NOT_FINITE.fullmatch(arg_string):  # a number, but out of any range
            raise InputError(f"{action.dest} is {arg_string}, and must be a finite number")
        return super()._get_value(action, arg_string)

    def _parse_optional(self, arg_string: str):  # type: ignore[no-untyped-def]  # noqa: ANN202
        # argparse takes a list that begins with a minus sign, such as -0.1,0,0.5, for an option.
        return None if re.match(r"-\.?\d", arg_string) else super()._parse_optional(arg_string)


def _option_type(read: Callable[[str], Any]) -> Callable[[str], Any]:
    def checked(text: str) -> Any:
        try:
            return read(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return checked


@contextmanager
def _ended_in_order() -> Iterator[None]:
    """`kill` and a closed terminal act as Ctrl-C does, so that no half-written result is left behind."""
    ours = threading.current_thread() is threading.main_thread()
    numbers = [n for n in (signal.SIGTERM, signal.SIGHUP) if ours and signal.getsignal(n) == signal.SIG_DFL]
    for each in numbers:
        signal.signal(each, signal.default_int_handler)
    try:
        yield
    finally:
        for each in numbers:
            signal.signal(each, signal.SIG_DFL)


def main(argv: list[str] | None = None) -> int:
    """Runs `rpsp` and returns its exit code."""
    argv = sys.argv[1:] if argv is None else argv
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")  # a damaged image gets our message, with its name
    parser = _Parser(
        prog="rpsp",
        description="3D scanning of moving things with a projector and one or two cameras.",
        epilog="rpsp COMMAND --help describes a command.",
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    try:
        for name, summary in COMMANDS.items():
            command = commands.add_parser(name, help=summary)
            if argv[:1] == [name]:
                module = importlib.import_module(f"{__package__}.{name.replace('-', '_')}")
                command.description = module.__doc__
                module.add_arguments(command)
        args = parser.parse_args(argv or ["--help"])
        with _ended_in_order():
            return module.run(args)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # else Python complains at exit
        return 141
    except (InputError, OSError) as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("out of memory")
    except KeyboardInterrupt:
        print("rpsp: interrupted", file=sys.stderr)
        return 130


def _fail(message: str) -> int:
    print(f"rpsp: error: {message}", file=sys.stderr)
    return 1
