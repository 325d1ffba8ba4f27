"""Turn a capture folder, a film or a rosbag2 bag into point clouds, in metres in the primary camera's optical
frame, and a picture to look at. Example: rpsp reconstruct capture --out clouds --format ply,html
"""

import argparse
from collections.abc import Iterator

from tqdm import tqdm

from rpsp_ros.cli.compiling import compile_progress
from rpsp_ros.core import Frame, InputError, Scanner
from rpsp_ros.core.frames import group_frames
from rpsp_ros.io.clouds.cloud_folder import FORMATS, PICTURE, REASONS, CloudFolder
from rpsp_ros.io.reading import naming

from .options import add_capture, add_force, add_settings, capture_from, settings_from
from .skips import Skips


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_outputs(parser)
    add_capture(parser)
    add_settings(parser)


def add_outputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", required=True, help="the folder to write to")
    parser.add_argument(
        "--format",
        type=_formats,
        action="extend",
        help="npz (the default), ply or pcd: one file per cloud; mcap: one file for Foxglove; "
        "html: one page that plays the clouds in 3D. Put commas between several",
    )
    parser.add_argument(
        "--rectified",
        action="store_true",
        help="also write depth and texture without lens distortion, and their intrinsics, in rectified/",
    )
    parser.add_argument("--normals", action="store_true", help="add each point's surface normal")
    parser.add_argument("--velocity", action="store_true", help="add each point's 3D velocity, in m/s")
    parser.add_argument(
        "--quiet", action="store_true", help="show no progress bar and no patterns; warnings remain"
    )
    add_force(parser)


def _formats(text: str) -> list[str]:
    names = text.lower().replace(",", " ").split()
    if not names or not set(names) <= set(FORMATS):
        raise argparse.ArgumentTypeError(f"{text!r} must be among {', '.join(FORMATS)}")
    return names


def cloud_folder(args: argparse.Namespace) -> CloudFolder:
    return CloudFolder(args.out, list(dict.fromkeys(args.format or ["npz"])), args.normals, args.force)


def summary(output: CloudFolder) -> str:
    clouds = f"{output.count} clouds" if output.count > 1 else "1 cloud"
    return f"Wrote {clouds} to {output.folder}; look at {output.folder / PICTURE} and {REASONS}"


def run(args: argparse.Namespace) -> int:
    output = cloud_folder(args)
    capture = capture_from(args)
    settings = settings_from(args, capture.sequence, capture.frame_count)
    if not args.quiet:
        print(f"Patterns: {capture.sequence}")
    with naming(args.capture):
        scanner = Scanner(capture.rig, capture.sequence, settings)
    if args.rectified:
        output.rectify(scanner.camera)
    lost, skipped, doubtful = (
        Skips("Skips while reading"),
        Skips("Clouds skipped"),
        Skips("Clouds with a warning"),
    )
    frames: Iterator[Frame] = capture.frames(lost.add)
    frame_sets = 0
    with (
        output,
        compile_progress(args.quiet),
        tqdm(frames, total=capture.frame_count, unit="frame", disable=args.quiet or None, leave=False) as bar,
    ):
        for cloud in scanner.stream(group_frames(bar, capture.sequence, settings), velocity=args.velocity):
            frame_sets += 1
            if cloud.problem:
                skipped.add(f"{args.capture} at {cloud.stamp:.4f} s: {cloud.problem}")
                output.add_empty(cloud)
                continue
            if cloud.warning:
                doubtful.add(f"{args.capture} at {cloud.stamp:.4f} s: {cloud.warning}")
            output.add(cloud)
    for skips in (lost, skipped, doubtful):
        skips.report()
    if frame_sets == 0:
        needed = settings.window if capture.sequence.sliding else len(capture.sequence.cycle)
        raise InputError(
            f"{args.capture}: no cloud could be made: one needs {needed} readable frames in a row, "
            f"and the capture's {capture.frame_count} frames hold no such set"
        )
    if output.count == 0:
        picture = f"; {output.folder / REASONS} shows them" * output.explains_itself
        raise InputError(f"{args.capture}: no cloud could be made, for the reasons above{picture}")
    print(summary(output))
    return 0
