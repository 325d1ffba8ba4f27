"""Finds a part in a capture's clouds with no guess, tracks it, and writes its poses: the mesh's own frame in
the primary camera's optical frame, in metres. A cloud in which the part is absent or lost gives no row. With
--all, each copy in each cloud gives a row with its id, the best to pick first."""

import argparse
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rpsp_ros.cli.capture_clouds import CaptureClouds
from rpsp_ros.cli.skips import tell
from rpsp_ros.core import Cloud, InputError, Scanner
from rpsp_ros.core.poses import pose_from_values
from rpsp_ros.io.atomic import check_new
from rpsp_ros.io.extras import require
from rpsp_ros.io.reading import naming
from rpsp_ros.io.text.measurements import LENGTHS
from rpsp_ros.io.text.pose_table import write_poses

from . import options

if TYPE_CHECKING:
    from rpsp_ros.localization import CopyTracker, Localizer, Location, Model

Row = tuple["Location", int, int]  # with its id, and the index of its model


def add_units(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--units",
        choices=("auto", *LENGTHS),
        default="auto",
        help="of an STL, PLY or OBJ file (default: auto, which is mm for a part of more than 4, else m)",
    )


def add_tolerance(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--tolerance",
        type=float,
        default=0.001,
        metavar="METRES",
        help="how far the measured surface may lie from the mesh (default: %(default)s)",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_capture(parser)
    parser.add_argument(
        "--model",
        metavar="MESH",
        action="append",
        required=True,
        help="the part, as STL, PLY, OBJ or STEP; with --all, give it once for each kind of part",
    )
    parser.add_argument("--out", metavar="FILE", required=True, help="the CSV file to write")
    parser.add_argument("--all", action="store_true", help="every copy in view, with a column id")
    add_units(parser)
    parser.add_argument(
        "--initial",
        type=options.number_list(7),
        metavar="x,y,z,qx,qy,qz,qw",
        help="a rough first pose; it picks among copies of the part, or a symmetric part's poses",
    )
    add_tolerance(parser)
    options.add_force(parser)
    options.add_settings(parser)


def run(args: argparse.Namespace) -> int:
    check_new(args.out, args.force)
    require("open3d", "localization")
    from rpsp_ros.localization import CopyTracker, Localizer, read_mesh

    if len(args.model) > 1 and not args.all:
        raise InputError("several --model need --all")
    if args.all and args.initial:
        raise InputError("--initial picks one copy, and --all takes every one; leave one of them out")
    with naming("--initial"):
        initial = None if args.initial is None else pose_from_values(args.initial)
    stream = clouds = CaptureClouds(args)
    scanner, models = clouds.scanner, [read_mesh(path, args.units) for path in args.model]
    if args.all:
        rows = list(
            _every_copy(CopyTracker(models, scanner.rig, scanner.camera, tolerance=args.tolerance), stream)
        )
    else:
        localizer = Localizer(
            models[0], scanner.rig, scanner.camera, tolerance=args.tolerance, initial=initial
        )
        rows = list(_one_copy(localizer, stream))
    unseen = sorted(set(range(len(models))) - {kind for *_, kind in rows})
    doubts = [
        doubt for kind in unseen if (doubt := _scale_doubt(args, kind, models[kind], scanner, clouds.fullest))
    ]
    if doubts and not rows:
        raise InputError("; ".join(doubts))
    for doubt in doubts:
        tell(f"warning: {doubt}")
    _write(args, rows, models, clouds.count)
    return 0


def _one_copy(localizer: "Localizer", clouds: Iterable[Cloud]) -> Iterator[Row]:
    state = ""
    for location in map(localizer.locate, clouds):
        if location.pose is not None:
            yield location, 1, 0
        elif location.state != state:
            tell(f"at {location.stamp:.3f} s the part is {location.state}: {location.reason}")
        state = location.state


def _every_copy(tracker: "CopyTracker", clouds: Iterable[Cloud]) -> Iterator[Row]:
    for index, cloud in enumerate(clouds):
        copies = tracker.locate(cloud)
        yield from ((copy, copy.id, copy.model) for copy in copies)
        for copy in tracker.lost:
            tell(f"at {copy.stamp:.3f} s copy {copy.id} is lost: {copy.reason}")
        if not copies and not index:
            tell(f"at {cloud.stamp:.3f} s the part is absent: {tracker.reason}")


def _scale_doubt(args: argparse.Namespace, kind: int, model: "Model", scanner: Scanner, cloud: Cloud) -> str:
    """Why the units of a model that was never found are suspect. It is looked for in the other units."""
    from rpsp_ros.localization import Localizer, read_mesh
    from rpsp_ros.localization.models.files import lacks_units
    from rpsp_ros.localization.models.units import scale_doubt

    path, depth = args.model[kind], float(np.mean(scanner.sequence.depth_range))
    for units in LENGTHS if lacks_units(path) else ():
        with suppress(InputError):  # an impossible size
            other = read_mesh(path, units)
            if np.isclose(other.diameter, model.diameter) or scale_doubt(other, scanner.camera, depth):
                continue
            if (
                Localizer(other, scanner.rig, scanner.camera, tolerance=args.tolerance).locate(cloud).pose
                is not None
            ):
                return (
                    f"{path}: the scale is suspect: no part of {1000 * model.diameter:.0f} mm is in view, "
                    f"but one of {1000 * other.diameter:.0f} mm is; use --units {units}"
                )
    doubt = scale_doubt(model, scanner.camera, depth)
    return doubt and f"{path}: {doubt}"


def _write(args: argparse.Namespace, rows: list[Row], models: list["Model"], clouds: int) -> None:
    sizes = ", ".join(f"{model.diameter * 1000:.0f}" for model in models)
    seen, columns = len({row[0].stamp for row in rows}), ("id", "model")[: args.all + (len(models) > 1)]
    table = [
        (place.stamp, place.pose, *(id, Path(args.model[kind]).name)[: len(columns)], f"{place.residual:.7f}")
        for place, id, kind in rows
    ]
    write_poses(args.out, table, args.force, (*columns, "residual"))
    if args.all:
        count = len({row[1] for row in rows})
        found = "1 copy" if count == 1 else f"{count} copies"
    else:
        found = "the part"
    print(f"Located {found} ({sizes} mm across) in {seen} of {clouds} clouds: {args.out}")
