"""Checks a calibration on a capture of a still plane or ball: reports the plane's flatness or the ball's
radius error, and the ripple that follows the fringes, with its likely cause."""

import argparse
import sys
from itertools import islice
from pathlib import Path

from rpsp_ros.calibration.photometric.gamma import capture_gamma
from rpsp_ros.calibration.solver.advice import NOTABLE_GAMMA
from rpsp_ros.calibration.verification.error_plot import error_figure
from rpsp_ros.calibration.verification.shapes import Sphere
from rpsp_ros.calibration.verification.verify import Verification, verify
from rpsp_ros.core import Cloud, InputError, Scanner, Settings
from rpsp_ros.core.model.upright import upright
from rpsp_ros.io import Capture
from rpsp_ros.io.atomic import atomic_path, check_new
from rpsp_ros.io.reading import naming

from .options import add_capture, add_force, add_settings, capture_from, settings_from

MAX_TRIES = 10  # frame sets, to find one that gives a cloud
MAX_RADIUS = 0.5  # metres; more is a radius written in millimetres
MAX_TOLERANCE = 0.01  # metres; likewise


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_capture(parser)
    shape = parser.add_mutually_exclusive_group()
    shape.add_argument("--plane", action="store_true", help="the capture shows a plane (the default)")
    shape.add_argument(
        "--ball", type=float, metavar="RADIUS", help="it shows a ball of this radius, in metres"
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        metavar="METRES",
        help="exit with 1 if the plane's RMS error or the ball's radius error is larger",
    )
    parser.add_argument(
        "--picture", metavar="FILE", type=Path, help="write a PNG of the error and the ripple"
    )
    add_force(parser)
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    if args.ball is not None and not 0 < args.ball <= MAX_RADIUS:
        raise InputError(f"--ball is {args.ball:g}, and must be a radius in metres, up to {MAX_RADIUS:g}")
    if args.tolerance is not None and not 0 < args.tolerance < MAX_TOLERANCE:
        raise InputError(f"--tolerance is {args.tolerance:g}, and must be in metres, up to {MAX_TOLERANCE:g}")
    check_picture(args.picture, args.force)
    capture = capture_from(args)
    with naming(args.capture):
        cloud = _first_cloud(capture, settings_from(args, capture.sequence))
        turned = upright(capture.rig, capture.sequence)
        result = verify(cloud.xyz, turned.rig, turned.sequence.period, args.ball)
    error = _print_shape(result, args.ball)
    if result.ripple:
        _print_ripple(result, capture)
    if cloud.warning:
        print(f"rpsp: warning: {cloud.warning}", file=sys.stderr)
    if args.picture:
        with atomic_path(args.picture, args.force) as partial:
            error_figure(result).savefig(partial)
    if args.tolerance is not None and error > args.tolerance:
        print(
            f"rpsp: {error * 1e3:.3f} mm is beyond the tolerance of {args.tolerance * 1e3:g} mm",
            file=sys.stderr,
        )
        return 1
    return 0


def check_picture(path: Path | None, overwrite: bool) -> None:
    """Refuses a --picture that could not be written, before the work is done."""
    if path and path.suffix.lower() != ".png":
        raise InputError(f"{path}: the picture's name must end in .png")
    if path:
        check_new(path, overwrite)


def _first_cloud(capture: Capture, settings: Settings) -> Cloud:
    scanner, problem = Scanner(capture.rig, capture.sequence, settings), "holds no complete set of frames"
    for frame_set in islice(capture.frame_sets(settings), MAX_TRIES):
        cloud = scanner.scan(frame_set)
        if not (problem := cloud.problem):
            return cloud
    raise InputError(problem)


def _print_shape(result: Verification, radius: float | None) -> float:
    """Returns the error that --tolerance limits."""
    shape, spread = result.shape, f"{result.rms * 1e3:.3f} mm RMS"
    if isinstance(shape, Sphere) and radius:
        print(f"Ball at {shape.centre[2]:.3f} m, {result.count} points")
        print(f"radius    {shape.radius * 1e3:.3f} mm, error {(shape.radius - radius) * 1e3:+.3f} mm")
        print(f"form      {spread}; 99.7% of the points within a shell of {result.flatness * 1e3:.3f} mm")
        return abs(shape.radius - radius)
    print(f"Plane at {shape.centre[2]:.3f} m, {result.count} points")
    print(f"flatness  {spread}; 99.7% of the points within a slab of {result.flatness * 1e3:.3f} mm")
    return result.rms


def _print_ripple(result: Verification, capture: Capture) -> None:
    amplitudes = ", ".join(f"{order}x {amplitude * 1e3:.4f}" for order, amplitude in result.ripple.items())
    print(f"ripple    {amplitudes} mm (amplitude, by repeats per fringe)")
    gamma, stored = capture_gamma(capture), capture.rig.known_projector.gamma
    if gamma is not None:
        print(f"gamma     {gamma:.3f} in the fringes, {stored:.3f} in the rig")
    if (
        result.stands_out(3)
        or result.stands_out(4)
        or (gamma is not None and abs(gamma / stored - 1) > NOTABLE_GAMMA)
    ):
        print(
            "This points to gamma or a nonlinear camera: run rpsp response and then rpsp gamma, "
            "or defocus the projector a little more if its fringes are one-bit."
        )
    if result.stands_out(1) or result.stands_out(2):
        print("Ripple once or twice per fringe points to flickering light, vibration or uneven exposures.")
