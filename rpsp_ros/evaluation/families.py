"""Each family of patterns on a ball and a board that move independently, beside a plain decoding of it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rpsp_ros.core import Rig, Scanner, Sequence
from rpsp_ros.core.patterns.description import parse_description
from rpsp_ros.simulation import Simulator, default_sequence
from rpsp_ros.simulation.ball_and_board import ball_and_board

from .measures import OUTLIER_DISTANCE, accuracy, measure
from .plain_decoder import PlainDecoder
from .report import ACCURACY_HEADER, Section, Setup, accuracy_cells, millimetres, percent, table

_SPEED = 0.25  # metres per second
_QUICK = 4  # families


class Family(NamedTuple):
    """`description` is as a user would type it, for the default rig's projector."""

    name: str
    description: str
    calibrated_projector: bool = True  # with one camera; else two cameras do without

    def sequence(self) -> Sequence:
        cycle, period = parse_description([self.description])
        return replace(default_sequence(), cycle=cycle, period=period)

    def true_rig(self, rig: Rig) -> Rig:
        """The one to render with. For patterns along rows the projector moves above the camera."""
        projector = rig.known_projector
        if "rows" in self.description:
            quarter_turn = np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]])
            projector = replace(
                projector, R=quarter_turn @ projector.R @ quarter_turn.T, t=quarter_turn @ projector.t
            )
        return Rig(rig.primary, projector, None if self.calibrated_projector else rig.secondary)

    def known_rig(self, rig: Rig) -> Rig:
        """The one to scan with."""
        return self.true_rig(rig) if self.calibrated_projector else replace(rig, projector=None)


def _fringes(steps: int, *periods: float, options: str = "") -> str:
    return ", ".join(f"fringes steps={steps} period={period:.10g} {options}" for period in periods)


_GRAY = "gray bits=6 width=32"
GRAY_WITH_FRINGES = Family("six steps with Gray code", f"{_fringes(6, 32)}, {_GRAY}")
FAMILIES = (
    Family("three nested frequencies of four steps", _fringes(4, 32, 200, 1600)),
    GRAY_WITH_FRINGES,
    Family("projector above the camera", _fringes(4, 32, 200, 1200, options="rows")),
    Family("two cameras, no projector", f"{_fringes(6, 32)}, {_GRAY} complementary", False),
    Family("three frequencies of four steps, by beats", _fringes(4, 1600 / 70, 1600 / 64, 1600 / 59)),
    Family("two frequencies of three steps", _fringes(3, 100, 1600)),
    Family("two frequencies of twelve steps", _fringes(12, 64, 1600)),
    Family("Gray code alone", "white, black, gray bits=9 width=4"),
)


def _row(family: Family, rig: Rig) -> list[str]:
    sequence, known = family.sequence(), family.known_rig(rig)
    simulator = Simulator(ball_and_board(_SPEED), family.true_rig(rig), sequence)
    frame_set = next(simulator.frame_sets())
    cloud = Scanner(known, sequence).scan(frame_set)
    truth = simulator.truth(cloud.stamp)
    error = cloud.xyz[..., 2] - truth.xyz[..., 2]
    honesty = np.sqrt(np.mean(np.square(error / cloud.sigma)[np.abs(error) < OUTLIER_DISTANCE]))
    plain = accuracy(
        simulator.distance(PlainDecoder(known, sequence)(frame_set), cloud.stamp), truth.measurable
    )
    cells = [*accuracy_cells(measure(cloud, simulator)), f"{honesty:.2f}"]
    return [
        family.name,
        str(len(sequence.cycle)),
        *cells,
        f"{millimetres(plain.rmse)}, {percent(plain.outliers)}",
    ]


def run(setup: Setup) -> Section:
    rows = [_row(family, setup.rig) for family in FAMILIES[: _QUICK if setup.quick else None]]
    header = ["patterns", "frames", *ACCURACY_HEADER, "error ÷ sigma", "plain decoder: RMSE, outliers"]
    return Section([table(header, rows)])
