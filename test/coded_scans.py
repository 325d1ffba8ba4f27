"""Small renderings of coded cycles, each made once."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

from rpsp_ros.core import FrameSet, Rig, Scanner, Sequence, Settings
from rpsp_ros.evaluation.families import Family
from rpsp_ros.evaluation.measures import measure
from rpsp_ros.simulation import Simulator, default_rig
from rpsp_ros.simulation.ball_and_board import ball_and_board

NESTED = "fringes steps=4 period=40, fringes steps=4 period=200, fringes steps=4 period=1600"
SIX_AND_GRAY = "fringes steps=6 period=40, gray bits=6 width=40"
THREE_AND_THREE = "fringes steps=3 period=100, fringes steps=3 period=1600"
GRAY_ALONE = "white, black, gray bits=8 width=8"


class Scan(NamedTuple):
    rig: Rig
    sequence: Sequence
    simulator: Simulator
    frame_set: FrameSet

    def cloud(self, velocity=False, **settings):
        return Scanner(self.rig, self.sequence, Settings(**settings)).scan(self.frame_set, velocity)

    def accuracy(self, **settings):
        scanner = Scanner(self.rig, self.sequence, Settings(**settings))
        return measure(scanner.scan(self.frame_set), self.simulator, scanner.camera)

    def reordered(self, places):
        frames = self.frame_set.frames
        shown = (replace(frames[place], index=n, stamp=frames[n].stamp) for n, place in enumerate(places))
        return self._replace(frame_set=FrameSet(tuple(shown)))


def render(rig, sequence, speed):
    simulator = Simulator(ball_and_board(speed), rig, sequence)
    return Scan(rig, sequence, simulator, next(simulator.frame_sets()))


@cache
def scan(description, speed=0.25, cameras=1, gamma=1.0):
    """The ball and the board, at half the default rig's resolution."""
    family = Family("", description, cameras == 1)
    rig = family.true_rig(default_rig(2))
    return render(replace(rig, projector=replace(rig.projector, gamma=gamma)), family.sequence(), speed)
