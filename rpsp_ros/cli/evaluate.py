"""Runs the paper's experiments on the simulator, prints their tables, and writes a report with plots."""

import argparse
from functools import partial

from rpsp_ros.core.alignment.raft import RaftFlow
from rpsp_ros.evaluation import (
    confidence,
    families,
    films,
    floor,
    flows,
    manual_pictures,
    motions,
    resolution,
    speed_limit,
    stage_pictures,
    targets,
    theory,
)
from rpsp_ros.evaluation.report import Setup
from rpsp_ros.evaluation.workshop import table as workshop

from .sections import add_section_options, chosen_sections, run_sections

_EXPERIMENTS = {
    "targets": ("The default settings against their targets", targets.run),
    "motions": ("Every method under six motions", motions.run),
    "scenes": ("Every method on harder scenes", motions.run_hard_scenes),
    "speed": ("The speed limit", speed_limit.run),
    "floor": ("A floor from a driving base", floor.run),
    "confidence": ("Predicted against measured error", confidence.run),
    "resolution": ("Lateral resolution", resolution.run),
    "workshop": ("In a workshop", workshop.run),
    "families": ("Other families of patterns", families.run),
    "films": ("Films of an office projector", films.run),
    "theory": ("The paper's theory", theory.run),
    "raft": ("RAFT beside the default flow", flows.run),
}
# For the manual, and made only when asked for.
_PICTURES = {
    "troubles": ("Bad clouds", manual_pictures.troubles),
    "office": ("An office projector and a webcam", manual_pictures.office),
    "map": ("A fused map", manual_pictures.fused_map),
    "alignment": ("Alignment", stage_pictures.alignment),
    "phase": ("Phase", stage_pictures.phase),
    "unwrapping": ("Unwrapping", stage_pictures.unwrapping),
    "triangulation": ("Triangulation", stage_pictures.triangulation),
}
_SECTIONS = _EXPERIMENTS | _PICTURES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--quick", action="store_true", help="fewer scenes, speeds and cycles: two minutes instead of ten"
    )
    parser.add_argument(
        "--raft-weights", metavar="FILE", default="", help="also compare RAFT, with these weights"
    )
    parser.add_argument(
        "--raft-device", metavar="NAME", default="cpu", help="torch device for RAFT (default: cpu)"
    )
    add_section_options(parser, _SECTIONS, "out/evaluation", "docs/accuracy.md")


def run(args: argparse.Namespace) -> int:
    names = chosen_sections(args, _SECTIONS, _EXPERIMENTS)
    if args.raft_weights or "raft" in (args.only or ()):
        RaftFlow(args.raft_weights, args.raft_device)  # so that bad weights fail now, not after minutes
    elif "raft" in names:
        names.remove("raft")
    setup = Setup(args.quick, raft_weights=args.raft_weights, raft_device=args.raft_device)
    sections = {name: (_SECTIONS[name][0], partial(_SECTIONS[name][1], setup)) for name in names}
    run_sections(args, "Accuracy on rendered scenes", sections)
    return 0
