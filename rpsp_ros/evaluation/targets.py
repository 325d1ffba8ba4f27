"""The accuracy that the default settings must reach, scene by scene."""

from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from rpsp_ros.core import Scanner, Settings
from rpsp_ros.core.kernels.threads import map_ahead
from rpsp_ros.simulation import SCENES

from .measures import Accuracy, measure
from .report import ACCURACY_HEADER, Section, Setup, accuracy_cells, panels, table

SIX_MOTIONS = ("translate-x", "translate-y", "translate-z", "rotate-x", "rotate-y", "rotate-z")
HARD_SCENES = (
    "cloth",
    "two-balls",
    "braking-x",
    "braking-z",
    "fast-right",
    "fast-left",
    "white",
    "white-z",
    "moving-sensor",
)
MAX_MEDIAN = 0.03e-3
_PICTURED = ("translate-x", "cloth", "two-balls", "moving-sensor")


@dataclass(frozen=True)
class Target:
    """The most RMSE and outliers, and the least share kept."""

    rmse: float
    outliers: float
    kept: float

    def misses(self, result: Accuracy) -> list[str]:
        """The names of the measures that fall short; NaN falls short."""
        met = {
            "RMSE": result.rmse <= self.rmse,
            "median": abs(result.median) <= MAX_MEDIAN,
            "outliers": result.outliers <= self.outliers,
            "kept": result.kept >= self.kept,
        }
        return [name for name, good in met.items() if not good]

    def __str__(self) -> str:
        return f"{self.rmse * 1e3:.2f} mm, {self.outliers:.1%}, {self.kept:.0%}"


EACH_MOTION, MEAN_MOTION = Target(0.2e-3, 0.001, 0.95), Target(0.09e-3, 0.001, 0.95)
HARD, FRINGES_ONLY = Target(0.15e-3, 0.002, 0.9), Target(0.12e-3, 0.002, 0.9)


class Case(NamedTuple):
    scene: str
    target: Target
    fringes_only: bool = False


CASES = (
    *(Case(scene, EACH_MOTION) for scene in SIX_MOTIONS),
    *(Case(scene, HARD) for scene in HARD_SCENES),
    Case("board", FRINGES_ONLY, fringes_only=True),
)


def mean_accuracy(results: list[Accuracy]) -> Accuracy:
    return Accuracy(*np.mean([astuple(result) for result in results], axis=0).tolist())


def run_case(case: Case, setup: Setup) -> tuple[Accuracy, list[np.ndarray]]:
    """The mean over the case's clouds, and the first set's distances by four-step and by default."""
    simulator = setup.simulator(case.scene, fringes_only=case.fringes_only)
    scanner = Scanner(simulator.rig, simulator.sequence)
    frame_sets = list(simulator.frame_sets(1 if setup.quick else 3))
    clouds = [scanner.scan(frame_set) for frame_set in frame_sets]
    pictured = []
    if case.scene in _PICTURED:
        plain = Scanner(simulator.rig, simulator.sequence, Settings(method="four-step"))
        pictured = [plain.scan(frame_sets[0]), clouds[0]]
    distances = [simulator.distance(cloud.xyz, cloud.stamp) for cloud in pictured]
    return mean_accuracy([measure(cloud, simulator) for cloud in clouds]), distances


def _error_maps(maps: dict[str, list[np.ndarray]]) -> Figure:
    figure, axes = panels(2, len(maps), (3.0, 2.3))
    colours = colormaps["RdBu_r"].with_extremes(bad="0.35")
    for column, (scene, distances) in enumerate(maps.items()):
        for axis, name, distance in zip(
            axes[column :: len(maps)], ("four-step", "rpsp"), distances, strict=True
        ):
            image = axis.imshow(distance * 1e3, cmap=colours, vmin=-1, vmax=1, interpolation="nearest")
            axis.set_title(f"{scene}: {name}", fontsize=10)
            axis.set_axis_off()
    figure.colorbar(image, ax=axes, label="distance to the true surface, mm", shrink=0.8)
    return figure


def run(setup: Setup) -> Section:
    outcomes = list(map_ahead(lambda case: run_case(case, setup), CASES))
    entries = []
    for case, (result, _) in zip(CASES, outcomes, strict=True):
        name = f"`{case.scene}`" + ", fringes only" * case.fringes_only
        entries.append((name, f"{SCENES[case.scene].speed:g} {SCENES[case.scene].unit}", result, case.target))
    mean = mean_accuracy([result for result, _ in outcomes[: len(SIX_MOTIONS)]])
    entries.insert(len(SIX_MOTIONS), ("**mean of the six**", "", mean, MEAN_MOTION))
    rows = [
        [name, speed, *accuracy_cells(result), str(target), ", ".join(target.misses(result)) or "nothing"]
        for name, speed, result, target in entries
    ]
    maps = {case.scene: distances for case, (_, distances) in zip(CASES, outcomes, strict=True) if distances}
    return Section(
        [table(["scene", "speed", *ACCURACY_HEADER, "target", "missed"], rows)],
        {"Error maps of four-step and of rpsp; grey has no point": _error_maps(maps)},
    )
