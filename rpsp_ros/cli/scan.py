"""Shows the patterns on an office projector, films them with a webcam or a phone, and writes clouds as
rpsp reconstruct does. It needs no trigger and no ROS.
Example: rpsp scan --camera /dev/video0 --rig rig.yaml --depth-range 0.4,0.8 --clouds 5 --out clouds
"""

import argparse
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack

from rpsp_ros.cli.compiling import compile_progress
from rpsp_ros.cli.office import add_equipment, add_scanning, equipment, patience
from rpsp_ros.cli.options import add_settings, settings_from
from rpsp_ros.cli.reconstruct import add_outputs, cloud_folder, summary
from rpsp_ros.cli.skips import tell
from rpsp_ros.core.errors import InputError
from rpsp_ros.core.frames import Frame, group_frames
from rpsp_ros.core.results import Cloud
from rpsp_ros.core.scanner import Scanner
from rpsp_ros.devices.office.source import OfficeSource, frames_of
from rpsp_ros.io.captures.capture_writer import CaptureWriter, whole_capture
from rpsp_ros.io.clouds.cloud_folder import CloudFolder
from rpsp_ros.io.rigs.rig_file import read_rig

_FAILURES = 5  # sets in a row without a cloud, after which a run that has none gives up


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rig", metavar="FILE", required=True, help="the rig file, as rpsp calibrate writes it"
    )
    parser.add_argument("--clouds", type=int, metavar="N", help="end after so many (default: at Ctrl-C)")
    parser.add_argument("--record", metavar="DIR", help="also keep the patterns' images, as a capture folder")
    parser.add_argument(
        "--sequence", metavar="FILE", help="a capture.yaml with the patterns and the depth range"
    )
    add_outputs(parser)
    add_equipment(parser, required=True)
    add_scanning(parser)
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    if args.clouds is not None and args.clouds < 1:
        raise InputError(f"--clouds is {args.clouds}, and must be at least 1")
    output, rig = cloud_folder(args), read_rig(args.rig)
    with ExitStack() as stack:
        cameras, screen, sequence = stack.enter_context(equipment(args, rig))
        source = OfficeSource(cameras, screen, rig, sequence, args.exposure)
        settings = settings_from(args, sequence)
        scanner = Scanner(rig, sequence, settings)
        recorder = args.record and stack.enter_context(whole_capture(args.record, rig, sequence, args.force))
        if not args.quiet:
            print(f"Patterns: {sequence}; {sequence.frame_rate:.3g} a second", flush=True)
        if args.rectified:
            output.rectify(scanner.camera)
        with compile_progress(args.quiet):
            scanner.warm_up()
        stack.enter_context(output)
        source.start()
        frames = frames_of(source, patience(sequence), lambda fault: tell(f"warning: {fault}"))
        clouds = (
            scanner.scan(each, args.velocity)
            for each in group_frames(_recorded(frames, recorder), sequence, settings)
        )
        try:
            _write(clouds, output, args)
        except KeyboardInterrupt:
            if not output.count or args.clouds:  # without a count, Ctrl-C is the usual way to end
                raise
        source.stop()
    if not output.count:
        cause = source.fault or "no cycle of patterns gave a cloud"
        raise InputError(f"{source.cameras.names[0]}: {cause}")
    print(summary(output))
    return 0


def _recorded(frames: Iterable[Frame], recorder: CaptureWriter | None) -> Iterator[Frame]:
    for frame in frames:
        if recorder:
            recorder.add(frame)
        yield frame


def _write(clouds: Iterable[Cloud], output: CloudFolder, args: argparse.Namespace) -> None:
    told: set[str] = set()
    for count, cloud in enumerate(clouds, 1):
        message = (
            f"no cloud: {cloud.problem}" if cloud.problem else cloud.warning and f"warning: {cloud.warning}"
        )
        if message and (kind := re.sub(r"\d+", "", message)) not in told:
            told.add(kind)
            tell(message)
        if cloud.problem:
            output.add_empty(cloud)
        else:
            output.add(cloud)
            if not args.quiet:
                print(f"cloud {output.count}: {cloud.valid_share:.0%} of the pixels have a point", flush=True)
        if output.count == args.clouds or (count >= _FAILURES and not output.count):
            return
