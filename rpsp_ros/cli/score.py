"""Scores the scanner on cluttered scenes drawn from seeds, and on every capture with a truth.npz or a
reference.npz under the given folders. Example: rpsp score my-captures --seeds 0-11 --out out/score
"""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path

from rpsp_ros.core import InputError, Settings
from rpsp_ros.evaluation.yardstick.report import header, picture, score_lines, summary_lines
from rpsp_ros.evaluation.yardstick.score import Score, compare, find_captures
from rpsp_ros.evaluation.yardstick.seeds import save_scene
from rpsp_ros.io.atomic import check_new, write_text
from rpsp_ros.io.images.files import write_image
from rpsp_ros.simulation.clutter.draw import cluttered

from .options import add_force, add_settings, given_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folders", metavar="FOLDER", nargs="*", type=Path, help="captures, or folders of them"
    )
    parser.add_argument(
        "--seeds",
        metavar="A-B",
        type=_seeds,
        help="scenes to draw, such as 7 or 0-23 (default without folders: 0-5)",
    )
    parser.add_argument(
        "--gamma", type=float, default=1.0, help="of the drawn projectors; their rig files do not state it"
    )
    parser.add_argument(
        "--harsh",
        action="store_true",
        help="give the drawn rigs drift, automatic gain, JPEG or a Bayer mosaic, and a rough calibration",
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        default=Path("out/score"),
        help="for the table, the pictures and the drawn captures (default: %(default)s)",
    )
    add_force(parser)
    add_settings(parser)


def _seeds(text: str) -> range:
    if not (match := re.fullmatch(r"(\d+)(?:-(\d+))?", text)) or int(match[2] or match[1]) < int(match[1]):
        raise argparse.ArgumentTypeError(f"{text!r} must be a whole number, or a range such as 0-23")
    return range(int(match[1]), int(match[2] or match[1]) + 1)


def _drawn(args: argparse.Namespace, names: dict[int, str]) -> Iterator[Path]:
    for seed, name in names.items():
        save_scene(cluttered(seed, args.gamma, args.harsh), args.out / name)
        yield args.out / name


def _score(folder: Path, settings: Settings, picture_path: Path) -> Score:
    try:
        comparison = compare(folder, settings)
    except InputError as error:
        return Score(warning=str(error))
    write_image(picture_path, picture(comparison), overwrite=True)
    return comparison.score()


def run(args: argparse.Namespace) -> int:
    settings, found = Settings(**given_settings(args)), [find_captures(folder) for folder in args.folders]
    check_new(args.out, args.force)
    kind = "harsh-" * args.harsh + ("seed" if args.gamma == 1 else f"gamma-{args.gamma:g}")
    seeds = {seed: f"{kind}-{seed:02d}" for seed in args.seeds or (() if found else range(6))}
    names = [
        "-".join([root.resolve().name, *path.relative_to(root).parts])
        for root, paths in zip(args.folders, found, strict=True)
        for path in paths
    ] + list(seeds.values())
    width, lines, unnamed = max(map(len, ["capture", *names])), [], iter(names)

    def say(text: str) -> None:
        lines.append(text)
        print(text, flush=True)

    say(header(width))
    for group in [*found, _drawn(args, seeds)]:
        scores = []
        for folder, name in zip(group, unnamed, strict=False):
            scores.append(_score(folder, settings, args.out / f"{name}.png"))
            say(score_lines(name, scores[-1], width))
        if len(scores) > 1:
            say(summary_lines(scores, width) + "\n")
    write_text(args.out / "scores.txt", "\n".join(lines) + "\n", overwrite=True)
    print(f"Wrote the table and the pictures to {args.out}")
    return 0
