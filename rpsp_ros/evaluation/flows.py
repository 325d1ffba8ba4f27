"""RAFT's accuracy and cost beside the default flow's."""

import time

from rpsp_ros.core import Scanner, Settings

from .measures import measure
from .report import ACCURACY_HEADER, Section, Setup, accuracy_cells, table

_SCENES = ("board", "rotate-z", "fast-right", "cloth", "two-balls")


def run(setup: Setup) -> Section:
    choices = {
        "DIS (default)": Settings(),
        "RAFT": Settings(flow="raft", raft_weights=setup.raft_weights, raft_device=setup.raft_device),
    }
    rows = []
    for scene in _SCENES[:1] if setup.quick else _SCENES:
        simulator = setup.simulator(scene)
        frame_set = next(simulator.frame_sets())
        for name, settings in choices.items():
            scanner = Scanner(simulator.rig, simulator.sequence, settings)
            if settings.flow != "raft":
                scanner.scan(frame_set)  # loads the kernels and fills the buffers, which RAFT dwarfs
            wall, cpu = time.perf_counter(), time.process_time()
            cloud = scanner.scan(frame_set)
            costs = [time.perf_counter() - wall, time.process_time() - cpu]
            cells = accuracy_cells(measure(cloud, simulator))
            rows.append([f"`{scene}`", name, *cells, *(f"{cost:.2g}" for cost in costs)])
    return Section([table(["scene", "flow", *ACCURACY_HEADER, "one cloud, s", "its CPU time, s"], rows)])
