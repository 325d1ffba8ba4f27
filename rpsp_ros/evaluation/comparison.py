"""Runs the paper's comparison methods and the scanner on the same frames of one scene."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rpsp_ros.core import Scanner
from rpsp_ros.simulation import Simulator
from rpsp_ros.simulation.defaults import WORKING_DISTANCE, fringe_image
from rpsp_ros.simulation.view import all_rays

from . import methods, warps
from .measures import Accuracy, accuracy, measure, plane_fit_error
from .reference import Reference

OURS, FRAME_ZERO = "rpsp", "I-BSC, aligned to frame 0"
RIGID, TRANSLATION = "global rigid alignment", "global translation, step from variances"
VARIANCES, SAME_BLUR = "step from variances", "I-BSC, with rpsp's blur"


@dataclass(frozen=True)
class Method:
    """`formula` works on `count` fringes of `steps` to the circle, after the method's `own` warp, if any."""

    count: int
    formula: Callable[[np.ndarray], np.ndarray] | None
    steps: int = 4
    own: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None


METHODS = {
    "four-step": Method(4, methods.n_step),
    "N-step (8)": Method(8, methods.n_step, steps=8),
    "Carré": Method(4, methods.carre),
    VARIANCES: Method(4, None),
    "Hilbert transform": Method(4, methods.hilbert_compensated),
    "two-frame phase sum": Method(5, methods.pbsc),
    "adjacent phase deviations": Method(6, methods.adjacent_phase_deviations),
    "averaged shift errors": Method(8, methods.averaged_shift_errors),
    "P-BSC, three-step": Method(7, lambda fringes: methods.pbsc(fringes, 3), steps=3),
    "P-BSC, four-step": Method(8, methods.pbsc),
    RIGID: Method(4, None, own=warps.global_rigid),
    TRANSLATION: Method(4, None, own=warps.global_translation),
    "I-BSC": Method(8, methods.ibsc),
}


class Score(NamedTuple):
    plane_fit: float
    accuracy: Accuracy


def _plane_fit(xyz: np.ndarray) -> float:
    """Off the image's centre, where a turning board would not move."""
    return plane_fit_error(xyz, (xyz.shape[1] * 5 // 8, xyz.shape[0] * 5 // 8))


class _Trial:
    """The first cycle of a scene: U, eight fringes, U, S."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator, self._rate = simulator, simulator.sequence.frame_rate
        frame_set = next(simulator.frame_sets())
        scanner = Scanner(simulator.rig, simulator.sequence)
        aligned = scanner.align(frame_set)
        self.cloud = scanner.triangulate(scanner.phase(aligned))
        self._flow = warps.dense_flow(
            frame_set.frames[0].primary, frame_set.frames[9].primary, 9, aligned.primary.flow
        )
        self._fringes = {4: np.array([frame.primary for frame in frame_set.frames[1:9]], np.float32)}
        self._fringes |= self._other_steps()
        self._references: dict[float, Reference] = {}

    def _other_steps(self) -> dict[int, np.ndarray]:
        """What the primary camera would have seen at the same instants under three and eight steps."""
        source = self._simulator
        alone = Simulator(source.scene, replace(source.rig, secondary=None), source.sequence, source.optics)
        size, period = source.rig.known_projector.size, source.sequence.period
        images = [
            [
                alone.expose(fringe_image(size, period, 2 * np.pi * n / steps), (n + 1) / self._rate)[0]
                for steps in (3, 8)
            ]
            for n in range(8)
        ]
        return dict(zip((3, 8), np.array(images, np.float32).swapaxes(0, 1), strict=True))

    def _carrier(self) -> np.ndarray:
        """The phase's gradient on a plane at the working distance, in radians per pixel."""
        rig = self._simulator.rig
        columns = rig.known_projector.project(all_rays(rig.primary) * WORKING_DISTANCE)[..., 0]
        return np.dstack(np.gradient(columns * (2 * np.pi / self._simulator.sequence.period))[::-1])

    def score(
        self,
        name: str,
        aligned: bool,
        instant: float | None = None,
        warp: Callable[..., np.ndarray] = warps.warp,
    ) -> Score:
        """`instant` is the fringe that the others are aligned to and that stamps the cloud."""
        method = METHODS[name]
        instant = (method.count - 1) / 2 if instant is None else instant
        stamp = (1 + instant) / self._rate
        if stamp not in self._references:
            self._references[stamp] = Reference(self._simulator, stamp)
        reference, fringes = self._references[stamp], self._fringes[method.steps][: method.count]
        flow = self._flow if aligned or not method.own else method.own(self._flow, reference.inside)
        if aligned or method.own:
            fringes = warp(fringes, flow, instant)
        if method.formula is not None:
            phase = method.formula(fringes)
        elif name == RIGID:
            phase = methods.known_step(fringes, methods.QUARTER - (self._carrier() * flow).sum(axis=-1))
        else:
            phase = methods.known_step(fringes, methods.step_from_variances(fringes[:, reference.inside]))
        xyz = reference.triangulate(phase)
        return Score(_plane_fit(xyz), accuracy(self._simulator.distance(xyz, stamp), reference.measurable))


def compare(simulator: Simulator) -> dict[tuple[str, bool], Score]:
    """Scores by method, and by whether dense flow aligned the frames. Needs the paper's cycle."""
    trial = _Trial(simulator)
    scores = {(name, aligned): trial.score(name, aligned) for name in METHODS for aligned in (False, True)}
    scores[FRAME_ZERO, True] = trial.score("I-BSC", True, instant=0)
    scores[SAME_BLUR, True] = trial.score("I-BSC", True, warp=warps.warp_as_rpsp)
    scores[OURS, True] = Score(_plane_fit(trial.cloud.xyz), measure(trial.cloud, simulator))
    return scores
