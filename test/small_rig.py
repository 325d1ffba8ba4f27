"""A window of the default rig, which renders fast and keeps its resolution."""

from dataclasses import replace
from functools import cache

from rpsp_ros.simulation import Simulator, default_rig, default_sequence

FULL = default_rig()
RIG = replace(
    FULL,
    primary=FULL.primary.windowed((280, 220, 253, 181)),
    secondary=FULL.secondary.windowed((220, 200, 380, 220)),
)
SEQUENCE = default_sequence()


def render(scene="board", rig=RIG, settings=None, optics=None, **sequence):
    simulator = Simulator(scene, rig, replace(SEQUENCE, **sequence), optics)
    return simulator, next(simulator.frame_sets(1, settings))


rendered = cache(render)
