"""Measures speed, latency and memory on a rendered scene that fills the image, beside a plain pipeline."""

import argparse
from functools import cache
from pathlib import Path

from rpsp_ros.core import InputError
from rpsp_ros.evaluation.speed.families import pattern_families
from rpsp_ros.evaluation.speed.film import film_path
from rpsp_ros.evaluation.speed.kernels import phase_step
from rpsp_ros.evaluation.speed.live import live_path
from rpsp_ros.evaluation.speed.peer import beside_fringes
from rpsp_ros.evaluation.speed.pipeline import PipelineBenchmark
from rpsp_ros.evaluation.speed.release import first_clouds, stream_rates
from rpsp_ros.evaluation.speed.view import page_rate
from rpsp_ros.simulation import default_rig

from .sections import add_section_options, chosen_sections, run_sections

_TITLES = {
    "kernel": "The phase step alone",
    "rate": "Clouds per second",
    "stages": "Stages and latency",
    "settings": "What the settings change",
    "growth": "Memory, and longer or larger input",
    "decoders": "Other families of patterns, beside a plain decoder",
    "peer": "Three frequencies, beside the fringes package",
    "live": "The live path, cameras included",
    "film": "A film from an office projector",
    "view": "The page in the browser",
    "release": "Clouds per second, against another release",
    "first": "The first cloud with an empty kernel cache, against another release",
}
_COMPARISONS = ("release", "first")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="fewer repeats, and no run on large images")
    parser.add_argument(
        "--against", metavar="DIR", type=Path, help="a checkout of another release, to run in turns with this"
    )
    parser.add_argument(
        "--captures", metavar="DIR", type=Path, nargs="+", default=[], help="to time too, with --against"
    )
    add_section_options(parser, _TITLES, None, "docs/performance.md")


def run(args: argparse.Namespace) -> int:
    clouds = 12 if args.quick else 90
    pipeline = cache(lambda: PipelineBenchmark(clouds))
    experiments = {
        "rate": lambda: pipeline().rates(),
        "stages": lambda: pipeline().stages(),
        "settings": lambda: pipeline().trade_offs(),
        "kernel": lambda: phase_step(default_rig().primary.size, clouds // 4),
        "growth": lambda: pipeline().growth(large_images=not args.quick),
        "decoders": lambda: pattern_families(default_rig(), max(clouds // 5, 6)),
        "peer": lambda: beside_fringes(default_rig(), clouds),
        "live": lambda: live_path(2.0 if args.quick else 10.0),
        "film": lambda: film_path(6.0 if args.quick else 600.0),
        "view": lambda: page_rate(3.0 if args.quick else 600.0),
        "release": lambda: stream_rates(args.against, args.captures, clouds, 1 if args.quick else 7),
        "first": lambda: first_clouds(args.against),
    }
    if not args.against and (args.captures or set(args.only or ()) & set(_COMPARISONS)):
        raise InputError("a comparison needs --against, with a checkout of the other release")
    names = [
        name for name in chosen_sections(args, _TITLES, _TITLES) if args.against or name not in _COMPARISONS
    ]
    run_sections(args, "Speed", {name: (_TITLES[name], experiments[name]) for name in names})
    return 0
