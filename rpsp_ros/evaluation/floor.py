"""A floor from near to far, seen from a base that drives fast."""

import math
from dataclasses import replace

from rpsp_ros.core import Scanner
from rpsp_ros.core.kernels.threads import map_ahead
from rpsp_ros.simulation import Simulator, default_sequence
from rpsp_ros.simulation.drive import FLOOR_RANGE, passing_floor

from .measures import Accuracy, measure
from .report import ACCURACY_HEADER, Section, Setup, accuracy_cells, table
from .targets import Target

FLOOR = Target(0.2e-3, 0.001, 0.85)
BASE_SPEED = 0.8  # m/s
HEADINGS = {"forward": 0.0, "backward": math.pi, "sideways": math.pi / 2}


def try_floor(setup: Setup, heading: str) -> Accuracy:
    sequence = replace(default_sequence(), depth_range=FLOOR_RANGE)
    simulator = Simulator(passing_floor(BASE_SPEED, HEADINGS[heading]), setup.rig, sequence)
    return measure(Scanner(setup.rig, sequence).scan(next(simulator.frame_sets())), simulator)


def run(setup: Setup) -> Section:
    names = list(HEADINGS)[: 1 if setup.quick else None]
    results = map_ahead(lambda name: try_floor(setup, name), names)
    rows = [[name, *accuracy_cells(result)] for name, result in zip(names, results, strict=True)]
    return Section([table(["the base drives", *ACCURACY_HEADER], rows)])
