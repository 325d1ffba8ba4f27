"""Measures what a robot gets, on rendered frames: tracking a part, finding it with no guess, finding every
copy in heaps, tracking parts on a belt, hand-eye calibration, a drive's clouds in odom, odometry with its
map, and inspection. With --model, it tells how well your own part can be located."""

import argparse
from typing import TYPE_CHECKING

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.core.geometry.axes import OPTICAL_IN_LINK
from rpsp_ros.core.poses import mount_pose
from rpsp_ros.io.extras import require
from rpsp_ros.simulation import default_rig
from rpsp_ros.simulation.drive import DEFAULT_MOUNT
from rpsp_ros.simulation.parts import flange, plate, shaft

from .localize import add_units

if TYPE_CHECKING:
    from rpsp_ros.evaluation.belt import Belt
    from rpsp_ros.evaluation.heaps import Tally
    from rpsp_ros.evaluation.robots import Tracking

EXPERIMENTS = ("tracking", "search", "heaps", "belt", "hand-eye", "drive", "odometry", "loop", "inspection")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=EXPERIMENTS, help="default: all")
    parser.add_argument(
        "--model",
        metavar="MESH",
        help="STL, PLY, OBJ or STEP (default: the sample part, and in heaps and on the belt three more)",
    )
    add_units(parser)
    parser.add_argument("--heaps", type=int, default=20, metavar="N", help="how many (default: %(default)s)")
    parser.add_argument(
        "--parts", type=int, default=100, metavar="N", help="to inspect (default: %(default)s)"
    )


def run(args: argparse.Namespace) -> int:
    require("open3d", "localization")
    from rpsp_ros.evaluation import belt, heaps, inspection, odometry, robots
    from rpsp_ros.localization import Model, read_mesh

    for name in ("heaps", "parts"):
        if getattr(args, name) < 1:
            raise InputError(f"--{name} is {getattr(args, name)}, and must be at least 1")
    model, rig = read_mesh(args.model or "sample", args.units), default_rig()
    others = [] if args.model else [shaft(), plate(), flange()]
    models = [model, *(Model(mesh.vertices, mesh.triangles) for mesh in others)]
    if "tracking" in args.only:
        print(f"tracking: {_tracking_summary(robots.tracking(model, rig, range(12)))}", flush=True)
    if "search" in args.only:
        found = [stray for stray in robots.searches(model, rig, 20) if stray is not None]
        strays = (
            f"; its surface is off by {np.median(found):.3f} mm, at most {max(found):.3f}" if found else ""
        )
        print(f"search: found in {len(found)} of 20 random poses{strays}", flush=True)
    if "heaps" in args.only:
        for method, tally in heaps.heaps(models, rig, args.heaps).items():
            print(f"{args.heaps} heaps, {method}: {_heap_summary(tally)}", flush=True)
    if "belt" in args.only:
        print(f"belt: {_belt_summary(belt.on_a_belt(models, rig))}", flush=True)
    if "hand-eye" in args.only:
        try:
            for mounting, miss in robots.hand_eye(model, rig, 15).items():
                print(
                    f"{mounting}: off by {miss.millimetres:.3f} mm and {miss.degrees:.4f} degrees", flush=True
                )
        except InputError as error:
            print(f"hand-eye: this part does not serve: {error}")
    if "drive" in args.only:
        between, to_truth = robots.drive(mount_pose(DEFAULT_MOUNT) @ OPTICAL_IN_LINK, rig, range(0, 40, 5))
        print(f"drive: {between:.3f} mm RMS between clouds in odom, {to_truth:.3f} mm RMS to the true scene")
    if "odometry" in args.only:
        print(f"odometry, the largest errors over 200 mm:\n{odometry.compare(rig)}", flush=True)
    if "loop" in args.only:
        print(f"loop: after 5 m, the drift is {odometry.loop_drift(rig, 5.0):.3%} of the path", flush=True)
    if "inspection" in args.only:
        print(f"inspection, at a limit of 0.25 mm:\n{inspection.tally(args.parts, rig)}")
    return 0


def _heap_summary(tally: "Tally") -> str:
    return (
        f"{tally.good} of the {tally.wanted} copies that are at least 70% visible "
        f"({tally.good / max(tally.wanted, 1):.1%}) within 0.3 mm and 0.5 degrees; "
        f"{tally.false} of {tally.poses} poses false; "
        f"{np.median(tally.seconds):.2f} s of CPU a search, at most {max(tally.seconds):.2f}"
    )


def _belt_summary(result: "Belt") -> str:
    if not result.predicted_misses:
        return "no part was tracked"
    return (
        f"{result.kept} of 5 parts keep their id at 0.5 m/s, with {result.ids} ids in all; off by at most "
        f"{max(result.misses):.3f} mm, and {max(result.predicted_misses):.3f} mm predicted 200 ms ahead; "
        f"{1000 * np.mean(result.cpu_seconds[1:]):.1f} ms of CPU a cloud for each part, after the first"
    )


def _tracking_summary(result: "Tracking") -> str:
    misses = [miss for miss in result.misses if miss is not None]
    if not misses:
        return "the part was not found"
    (millimetres, degrees), (linear, angular) = np.max(misses, axis=0), result.velocity_miss
    return (
        f"{len(misses)} of {len(result.misses)} poses, off by at most {millimetres:.3f} mm and "
        f"{degrees:.3f} degrees, or {np.abs(result.sigmas).max():.1f} predicted standard deviations; "
        f"velocity off by at most {1000 * linear:.1f} mm/s and {angular:.3f} rad/s; "
        f"{1000 * np.median(result.cpu_seconds):.0f} ms of CPU a pose"
    )
