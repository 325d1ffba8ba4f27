"""Runs the paper's experiments on the simulator, prints their tables, and writes a report with plots."""

import argparse
from pathlib import Path

from rpsp_ros.core import InputError
from rpsp_ros.core.raft import RaftFlow
from rpsp_ros.evaluation import confidence, flows, motions, speed_limit, targets, theory
from rpsp_ros.evaluation.page import blank_page, check_slots, fill_slot
from rpsp_ros.evaluation.report import Setup
from rpsp_ros.io import check_new, write_text
from rpsp_ros.io.reading import read_text

from .options import add_force

_MAX_PAGE_BYTES = 10_000_000
_EXPERIMENTS = {
    "targets": ("The default settings against their targets", targets.run),
    "motions": ("Every method under six motions", motions.run),
    "scenes": ("Every method on harder scenes", motions.run_hard_scenes),
    "speed": ("The speed limit", speed_limit.run),
    "confidence": ("Predicted against measured error", confidence.run),
    "theory": ("The paper's theory", theory.run),
    "raft": ("RAFT beside the default flow", flows.run),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        default=Path("out/evaluation"),
        help="folder for report.md and the plots (default: out/evaluation)",
    )
    parser.add_argument(
        "--quick", action="store_true", help="fewer scenes, speeds and cycles: about a minute instead of five"
    )
    parser.add_argument(
        "--only",
        metavar="NAME",
        nargs="+",
        choices=_EXPERIMENTS,
        help=f"experiments to run, of: {', '.join(_EXPERIMENTS)}",
    )
    parser.add_argument(
        "--raft-weights", metavar="FILE", default="", help="also compare RAFT, with these weights"
    )
    parser.add_argument(
        "--raft-device", metavar="NAME", default="cpu", help="torch device for RAFT (default: cpu)"
    )
    parser.add_argument(
        "--page",
        metavar="FILE",
        type=Path,
        help="update the results in this page, such as docs/accuracy.md, instead of writing report.md",
    )
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    names = [name for name in _EXPERIMENTS if name in (args.only or _EXPERIMENTS)]
    if args.raft_weights or "raft" in (args.only or ()):
        RaftFlow(args.raft_weights, args.raft_device)  # so that bad weights fail now, not after minutes
    elif "raft" in names:
        names.remove("raft")
    page = args.page or args.out / "report.md"
    text = (
        read_text(page, _MAX_PAGE_BYTES)
        if args.page
        else blank_page({name: _EXPERIMENTS[name][0] for name in names})
    )
    check_slots(text, names, page)
    if args.page and not args.force:
        raise InputError(f"{page}: --page replaces its results, so it needs --force")
    check_new(args.out, args.force)
    args.out.mkdir(parents=True, exist_ok=True)

    setup = Setup(args.quick, raft_weights=args.raft_weights, raft_device=args.raft_device)
    for number, name in enumerate(names, 1):
        title, experiment = _EXPERIMENTS[name]
        print(f"## {title} ({number} of {len(names)})\n", flush=True)
        section = experiment(setup)
        text = fill_slot(text, name, section, args.out, page)
        write_text(page, text, overwrite=True)
        for block in section.blocks:
            print(block, end="\n\n", flush=True)
    print(f"Wrote {page}, with its plots in {args.out}")
    return 0
