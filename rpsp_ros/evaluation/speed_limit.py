"""How fast a surface may move, and what happens beyond that."""

from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from rpsp_ros.core import Scanner
from rpsp_ros.core.kernels.threads import map_ahead

from .measures import Accuracy, measure
from .report import Section, Setup, panels, percent, table
from .targets import Target

FAST = Target(0.15e-3, 0.001, 0.85)

_SIDEWAYS = (0.4, 0.6, 0.8, 1.0, 1.1, 1.2, 1.4, 1.6, 1.8, 2.0, 2.4, 2.6, 2.8, 3.2, 4.0, 5.0)
_IN_DEPTH = (0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0)
DIRECTIONS = {
    "right": ("printed", 1, _SIDEWAYS),
    "left": ("printed", -1, _SIDEWAYS),
    "markers, left": ("translate-x", -1, _SIDEWAYS),
    "plain, aslant": ("white", -1, _SIDEWAYS),
    "down": ("translate-y", 1, _SIDEWAYS),
    "approaching": ("translate-z", 1, _IN_DEPTH),
    "receding": ("translate-z", -1, _IN_DEPTH),
}


class Outcome(NamedTuple):
    speed: float
    accuracy: Accuracy
    warned: bool

    @property
    def wrong(self) -> float:
        """The share of the points that are beyond 3 mm; 0 without any."""
        return float(np.nan_to_num(self.accuracy.outliers))


def try_speed(setup: Setup, direction: str, speed: float) -> Outcome:
    scene, sign, _ = DIRECTIONS[direction]
    simulator = setup.simulator(scene, sign * speed)
    cloud = Scanner(simulator.rig, simulator.sequence).scan(next(simulator.frame_sets()))
    return Outcome(speed, measure(cloud, simulator), bool(cloud.warning or cloud.problem))


def _ranges(outcomes: list[Outcome], met: Callable[[Outcome], bool]) -> str:
    runs = [[outcome.speed for outcome in run] for good, run in groupby(outcomes, met) if good]
    return ", ".join(f"{run[0]:g}" + f" to {run[-1]:g}" * (len(run) > 1) for run in runs) or "never"


def _row(direction: str, outcomes: list[Outcome]) -> list[str]:
    silent = [f"{o.speed:g}" for o in outcomes if o.accuracy.kept < FAST.kept and not o.warned]
    return [
        direction,
        _ranges(outcomes, lambda outcome: not FAST.misses(outcome.accuracy)),
        _ranges(outcomes, lambda outcome: outcome.warned),
        ", ".join(silent) or "never",
        percent(max(outcome.wrong for outcome in outcomes), 2),
    ]


def run(setup: Setup) -> Section:
    names = ["right", "approaching"] if setup.quick else list(DIRECTIONS)
    chosen = slice(1, None, 3) if setup.quick else slice(None)
    jobs = [(name, speed) for name in names for speed in DIRECTIONS[name][2][chosen]]
    sweeps: dict[str, list[Outcome]] = {name: [] for name in names}
    for (name, _), outcome in zip(jobs, map_ahead(lambda job: try_speed(setup, *job), jobs), strict=True):
        sweeps[name].append(outcome)

    figure, axes = panels(1, 3, sharex=True)
    for name, outcomes in sweeps.items():
        speeds = [outcome.speed for outcome in outcomes]
        values = [(o.accuracy.rmse * 1e3, o.accuracy.kept * 100, o.wrong * 100) for o in outcomes]
        for axis, series in zip(axes, np.transpose(values), strict=True):
            axis.semilogx(speeds, series, ".-", label=name)
    for axis, title in zip(axes, ("RMSE, mm", "kept, %", "wrong points, %"), strict=True):
        axis.set(title=title, xlabel="m/s", xticks=[0.5, 1, 2, 4], ylim=(0, max(axis.get_ylim()[1], 0.3)))
        axis.minorticks_off()
        axis.xaxis.set_major_formatter("{x:g}")
    axes[2].legend(frameon=False)
    header = [
        "motion",
        "accurate at, m/s",
        "warns at, m/s",
        "drops 15% unwarned at, m/s",
        "most wrong points",
    ]
    return Section(
        [table(header, [_row(name, outcomes) for name, outcomes in sweeps.items()])],
        {"Error, coverage and wrong points against speed": figure},
    )
