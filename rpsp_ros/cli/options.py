"""Options that several commands share."""

import argparse
import re
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from rpsp_ros.core import InputError, Sequence, Settings
from rpsp_ros.io import Capture, open_capture, read_rig
from rpsp_ros.io.captures.capture_file import read_capture_file
from rpsp_ros.io.captures.pattern_folder import projector_size, typed_cycle
from rpsp_ros.io.values import parse_number, split_numbers


def add_force(parser: argparse.ArgumentParser) -> None:
    """--force, to be passed on as `overwrite`."""
    parser.add_argument("--force", action="store_true", help="overwrite existing results")


def number_list(count: int, kind: type = float) -> Callable[[str], tuple[Any, ...]]:
    """An argparse type for `count` numbers between commas, or a size such as 1280x800."""

    def parse(text: str) -> tuple[Any, ...]:
        try:
            values = [parse_number(part) for part in split_numbers(re.sub(r"[xX\xd7\[\]()]", " ", text))]
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        if len(values) != count or any(v is None or abs(v) > 1e15 or kind(v) != v for v in values):
            noun = "whole numbers" if kind is int else "numbers"
            raise argparse.ArgumentTypeError(f"{text!r} must be {count} {noun} with commas between them")
        return tuple(kind(value) for value in values)

    return parse


def add_settings(parser: argparse.ArgumentParser) -> None:
    """One option for each field of Settings."""
    group = parser.add_argument_group("scanner settings")
    for item in fields(Settings):
        default, text = item.default, item.metadata["description"]
        options: dict[str, Any] = {"type": type(default), "choices": item.metadata.get("choices")}
        if isinstance(default, bool):
            options = {"action": argparse.BooleanOptionalAction}
        elif isinstance(default, tuple):
            options = {"type": number_list(len(default), type(default[0]))}
            default = ",".join(map(str, default))
        elif isinstance(default, int | float):
            options["metavar"] = "N"
        notes = ["{:g} to {:g}".format(*item.metadata["range"])] if "range" in item.metadata else []
        notes += [f"default: {default}"] if default != "" else []
        text += f" ({'; '.join(notes)})" if notes else ""
        group.add_argument(f"--{item.name.replace('_', '-')}", help=text.replace("%", "%%"), **options)


def given_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The fields of Settings that the command line names."""
    given = {item.name: getattr(args, item.name) for item in fields(Settings)}
    return {name: value for name, value in given.items() if value is not None}


def settings_from(args: argparse.Namespace, sequence: Sequence, frame_count: int | None = None) -> Settings:
    """The settings that `add_settings` parsed. Without --order, a short cycle or capture lowers the order."""
    order = min(Settings().order, sequence.max_order)
    if sequence.sliding and frame_count is not None:
        order = min(order, max(frame_count - 4, 0))
    return Settings(**{"order": order, **given_settings(args)})


def add_capture(parser: argparse.ArgumentParser, required: bool = True) -> None:
    """The CAPTURE argument, and the options that say how to read it."""
    parser.add_argument(
        "capture",
        metavar="CAPTURE",
        nargs=None if required else "?",
        help="a capture folder, a film or a rosbag2 bag",
    )
    group = parser.add_argument_group("input")
    group.add_argument("--rig", metavar="FILE", help="a rig file to use instead of the capture's own")
    group.add_argument(
        "--sequence", metavar="FILE", help="a capture.yaml to use instead of the capture's own"
    )
    group.add_argument(
        "--topics",
        metavar="A,B",
        help="in a bag: the primary and the secondary camera's image topics, or one frame set topic",
    )
    group.add_argument(
        "--from-first-frame",
        action="store_true",
        help="in a bag of images: each topic's first one shows the cycle's first pattern",
    )


def add_cycle(group: argparse._ActionsContainer, default: str | None = None) -> None:
    """--cycle, a typed description for `cycle_from`."""
    group.add_argument(
        "--cycle",
        default=default,
        help="the patterns, from: U or white, black, S or speckle [image=FILE], F0 to F3, "
        "'fringes steps=N period=P [start=DEGREES] [reverse] [rows] [repeat=R] [brightness=B]' and "
        "'gray bits=N width=W [offset=X] [inverses] [complementary] [rows]'"
        + (" (default: %(default)s)" if default else ""),
    )


def cycle_from(text: str, period: float, size: tuple[int, int]) -> tuple[tuple[str, ...], float]:
    """The cycle and the period of a typed description, for a projector of that size."""
    return typed_cycle([text], period, ".", size)


def capture_from(args: argparse.Namespace) -> Capture:
    """The capture that `add_capture` parsed."""
    rig = read_rig(args.rig) if args.rig else None
    sequence, bit_depth = (
        read_capture_file(args.sequence, projector_size(rig)) if args.sequence else (None, None)
    )
    topics = tuple((args.topics or "").replace(",", " ").split())
    return open_capture(
        args.capture,
        rig,
        sequence,
        bit_depth=bit_depth,
        topics=topics,
        from_first_frame=args.from_first_frame,
    )
