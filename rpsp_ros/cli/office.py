"""The options of the commands that work with an office projector and video cameras."""

import argparse
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from rpsp_ros.cli.options import add_cycle, cycle_from, number_list
from rpsp_ros.cli.skips import tell
from rpsp_ros.core import Sequence
from rpsp_ros.core.errors import InputError
from rpsp_ros.core.rig import Rig
from rpsp_ros.devices.errors import DeviceError
from rpsp_ros.devices.office.cycle import (
    USUAL_CYCLE,
    USUAL_RATE,
    pattern_rate,
    usual_period,
    with_own_speckle,
)
from rpsp_ros.devices.office.screen import Screen
from rpsp_ros.devices.office.stills import frame_interval
from rpsp_ros.devices.office.video_cameras import VideoCameras
from rpsp_ros.io.captures.capture_file import read_sequence
from rpsp_ros.io.captures.pattern_folder import projector_size

_SPARE_SECONDS = 8.0  # beside three cycles, for a stream to begin and for its timing to be found


def add_equipment(parser: argparse.ArgumentParser, required: bool = False) -> None:
    group = parser.add_argument_group("an office projector and video cameras")
    group.add_argument(
        "--camera",
        action="append",
        required=required,
        metavar="DEVICE_OR_URL",
        help="such as /dev/video0, a stream's URL or a video file; give it "
        "twice for two cameras, the primary first",
    )
    group.add_argument(
        "--screen",
        type=int,
        metavar="N",
        help="the projector's screen (default: the only one, or that of its size)",
    )


def add_scanning(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the patterns")
    group.add_argument(
        "--depth-range", type=number_list(2), metavar="NEAR,FAR", help="metres from the camera"
    )
    group.add_argument(
        "--rate", type=float, help="patterns a second (default: a third of the camera's frames)"
    )
    group.add_argument(
        "--period", type=float, help="of F0 to F3, in projector pixels (default: 16 camera pixels)"
    )
    add_cycle(group, USUAL_CYCLE)
    group.add_argument(
        "--exposure", type=float, default=0.0, help="seconds (default: chosen, if it can be set)"
    )
    group.add_argument(
        "--other-projector", action="store_true", help="something else shows the patterns, as --sequence says"
    )


@contextmanager
def equipment(
    args: argparse.Namespace, rig: Rig | None
) -> Iterator[tuple[VideoCameras, Screen | None, Sequence]]:
    """The cameras, the open screen unless something else shows the patterns, and the patterns."""
    cameras = VideoCameras(
        args.camera, [each.size for each in (rig.primary, rig.secondary) if each] if rig else ()
    )
    screen = None if args.other_projector or cameras.recorded else Screen(args.screen, projector_size(rig))
    if not args.sequence and not args.depth_range:
        raise InputError("--depth-range is missing; give the nearest and the farthest depth in metres")
    if not 0 <= args.exposure <= 1:
        raise InputError(f"--exposure is {args.exposure:g}, and must be from 0 to 1 second")
    with ExitStack() as stack:
        stack.callback(cameras.close)
        try:
            if screen:
                stack.callback(screen.close)
                screen.open()
            sequence = _sequence(args, rig, cameras, screen)
        except DeviceError as error:
            raise InputError(str(error)) from None
        yield cameras, screen, sequence


def _sequence(
    args: argparse.Namespace, rig: Rig | None, cameras: VideoCameras, screen: Screen | None
) -> Sequence:
    size = screen.size if screen else projector_size(rig)
    if args.sequence:
        sequence = read_sequence(args.sequence, size)
    elif size is None:
        raise InputError("the rig has no projector, so --sequence must say what is shown")
    else:
        period = args.period or (usual_period(rig) if rig and rig.projector else size[0] / 40)
        sequence = Sequence(*cycle_from(args.cycle, period, size), USUAL_RATE, args.depth_range)
        sequence = with_own_speckle(sequence, size)
    rate = sequence.frame_rate if args.rate is None else args.rate
    if screen:
        cameras.open()
        interval = frame_interval(cameras)
        if unlocked := cameras.unlocked:
            tell(
                f"could not lock the camera's {', '.join(unlocked)}; fix them on the camera, if it "
                "adjusts them"
            )
        if args.rate is None:
            rate = pattern_rate(interval, screen.refresh)
        elif rate > 0 and screen.in_step and abs(math.remainder(screen.refresh / rate, 1)) > 0.05:
            tell(
                f"warning: at {screen.refresh:g} refreshes a second, --rate {rate:g} gives patterns of "
                "unequal length"
            )
    return replace(sequence, frame_rate=rate, depth_range=args.depth_range or sequence.depth_range)


def patience(sequence: Sequence) -> float:
    """Seconds after which a source without a frame has failed."""
    return _SPARE_SECONDS + 3 * len(sequence.cycle) / sequence.frame_rate
