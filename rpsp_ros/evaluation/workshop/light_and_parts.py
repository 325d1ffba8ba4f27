"""The cases of bad light, and of dark and small parts."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rpsp_ros.core import Scanner
from rpsp_ros.core.patterns.pattern import SPECKLE, UNIFORM
from rpsp_ros.core.sequence import FRINGES, PAPER_CYCLE
from rpsp_ros.evaluation.measures import NOTABLE_ERROR
from rpsp_ros.evaluation.report import Setup
from rpsp_ros.simulation import Optics, Scene, Simulator, default_sequence, named_scene

from .case import Case, Trial

HDR_CYCLE = (UNIFORM, *FRINGES * 2, *(f"{fringe}@0.25" for fringe in FRINGES * 2), UNIFORM, SPECKLE)
_ON_TABLE = 1e-5  # metres from the table's surface
_USUAL = Optics()


def flickering(frequency: float) -> Optics:
    """Room light at 40% of the projector's, which flickers by 30%."""
    return Optics(ambient=0.4 * _USUAL.brightness, flicker=0.3, flicker_frequency=frequency)


def overexposed(times: float) -> Optics:
    return Optics(brightness=times * _USUAL.brightness, ambient=times * _USUAL.ambient)


def _trial(
    name: str, optics: Optics = _USUAL, parts: bool = False, cycle: tuple[str, ...] = PAPER_CYCLE
) -> Callable[[Setup], Trial]:
    """With `parts`, the scene's last body is a table that does not count."""

    def run(setup: Setup) -> Trial:
        simulator = Simulator(named_scene(name), setup.rig, replace(default_sequence(), cycle=cycle), optics)
        cloud = Scanner(simulator.rig, simulator.sequence).scan(next(simulator.frame_sets()))
        truth, table = simulator.truth(cloud.stamp), Scene(simulator.scene.bodies[-1:])
        if not parts:
            return Trial(cloud, simulator.distance(cloud.xyz, cloud.stamp), truth.measurable)
        off_table = np.abs(table.distance(truth.xyz, cloud.stamp)) > _ON_TABLE
        # The distance to a mesh is slow, and the table's own points do not need it.
        distance = table.distance(cloud.xyz, cloud.stamp)
        others = off_table | (np.abs(distance) > NOTABLE_ERROR)
        distance[others] = simulator.distance(cloud.xyz[others], cloud.stamp)
        return Trial(cloud, distance, truth.measurable, off_table)

    return run


CASES = (
    *(
        Case(f"flicker at {frequency} Hz, {state}", _trial(scene, flickering(frequency)), 0.1e-3, 0.95)
        for scene, state in (("board", "moving"), ("still", "still"))
        for frequency in (100, 120)
    ),
    Case("exposure 1.8 times too long", _trial("full", overexposed(1.8)), 0.1e-3, 0.92),
    Case("parts of 5% albedo", _trial("dark-parts", parts=True), 0.4e-3, 0.7),
    Case("6 mm pins and 8 mm balls", _trial("small-parts", parts=True), 0.12e-3, 0.65),
    Case(
        "5% and 90% albedo, two brightnesses",
        _trial("dark-and-bright", overexposed(4), True, HDR_CYCLE),
        0.15e-3,
        0.85,
    ),
)
