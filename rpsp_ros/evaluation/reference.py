"""Triangulation with the true fringe order, so that a comparison judges the phase and nothing else."""

import cv2
import numpy as np

from rpsp_ros.simulation import Simulator

from .methods import wrapped

_EDGE = 2  # pixels left out beside outlines and shadows, as the scanner does
_DEPTH_JUMP = 0.01
_SPREAD = 0.03  # of the inverse depth: about half a period


class Reference:
    """The true surface at `stamp`, and how depth depends on phase close to it."""

    def __init__(self, simulator: Simulator, stamp: float) -> None:
        self.xyz, self.measurable = simulator.truth(stamp)
        depth = np.where(self.measurable, self.xyz[..., 2], 0).astype(np.float32)
        jump = cv2.morphologyEx(depth, cv2.MORPH_GRADIENT, np.ones((2 * _EDGE + 1,) * 2, np.uint8))
        self.inside = self.measurable & (jump < _DEPTH_JUMP)
        self._points = self.xyz[self.inside]
        far, self._phase, near = (
            simulator.rig.known_projector.project(self._points / (1 + change))[:, 0]
            * (2 * np.pi / simulator.sequence.period)
            for change in (-_SPREAD, 0, _SPREAD)
        )
        # The inverse depth is so nearly linear in the phase that a parabola is good to a micrometre.
        far, near = far - self._phase, near - self._phase
        self._curve = _SPREAD * (1 / near + 1 / far) / (near - far)
        self._slope = _SPREAD / near - self._curve * near

    def triangulate(self, phase: np.ndarray) -> np.ndarray:
        """Points (H, W, 3) from wrapped phase, each in the fringe order that is nearest to the truth."""
        error = wrapped(phase[self.inside] - self._phase)
        xyz = np.full(self.xyz.shape, np.nan)
        xyz[self.inside] = self._points / (1 + error * (self._slope + error * self._curve))[:, None]
        return xyz
