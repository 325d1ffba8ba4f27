"""What an experiment is given and what it hands back, with helpers for its tables and plots."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure

from rpsp_ros.core import Rig
from rpsp_ros.simulation import Simulator, default_rig, default_sequence, named_scene

from .measures import Accuracy

ACCURACY_HEADER = ("RMSE, mm", "median, mm", "outliers", "kept")


@dataclass(frozen=True)
class Setup:
    """`quick` runs fewer scenes, speeds and cycles, on images of the same size."""

    quick: bool = False
    rig: Rig = field(default_factory=default_rig)
    raft_weights: str = ""
    raft_device: str = "cpu"

    def simulator(self, scene: str, speed: float | None = None, fringes_only: bool = False) -> Simulator:
        return Simulator(named_scene(scene, speed), self.rig, default_sequence(fringes_only))


@dataclass(frozen=True)
class Section:
    """Markdown paragraphs and tables, and figures by caption."""

    blocks: list[str]
    figures: dict[str, Figure] = field(default_factory=dict)


def millimetres(metres: float, sign: str = "") -> str:
    return "none" if math.isnan(metres) else f"{metres * 1e3:{sign}.3f}"


def percent(share: float, digits: int = 1) -> str:
    return "none" if math.isnan(share) else f"{share:.{digits}%}"


def accuracy_cells(result: Accuracy) -> list[str]:
    """The cells under ACCURACY_HEADER."""
    return [
        millimetres(result.rmse),
        millimetres(result.median, "+"),
        percent(result.outliers, 2),
        percent(result.kept),
    ]


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """A Markdown table whose columns line up in a terminal too."""
    cells = [list(header), *map(list, rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


def panels(
    rows: int, columns: int, size: tuple[float, float] = (3.8, 3.0), **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes in reading order; `size` is one panel's, in inches."""
    figure = Figure((columns * size[0], rows * size[1]), dpi=90, constrained_layout=True)
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for axis in axes:
        axis.grid(alpha=0.25)
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes
