"""From a pixel's frames to the projector column or row that lights it, for any family of patterns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rpsp_ros.core.patterns.groups import FringeGroup

from .fringes import TURN, phase_of
from .stripes import Bit

MIN_FINE_PERIODS = 8  # across the projector; coarser fringes place a pixel less well than Gray code's edges


@dataclass(frozen=True)
class AxisCode:
    """The patterns that vary along one axis of the projector."""

    size: int  # projector pixels
    groups: tuple[FringeGroup, ...]
    bits: tuple[Bit, ...]

    @cached_property
    def fine_group(self) -> FringeGroup | None:
        """The fringes that give the precise position. None where the edges of the stripes do."""
        finest = min(self.groups, key=lambda g: (g.period, g.brightness != 1, -len(g.places)), default=None)
        return None if finest and self.bits and finest.period * MIN_FINE_PERIODS > self.size else finest

    @cached_property
    def cell_centres(self) -> np.ndarray:
        """The middle of each run of pixels that the stripes do not tell apart."""
        lit = np.array([bit.pattern.profile(np.arange(self.size)) for bit in self.bits])
        bounds = np.r_[0, np.flatnonzero(np.diff(lit, axis=1).any(axis=0)) + 1, self.size]
        return (bounds[:-1] + bounds[1:] - 1) / 2

    @property
    def resolution(self) -> float:
        """Projector pixels between one position that `decode` weighs and the next."""
        return self.fine_group.period if self.fine_group else float(np.diff(self.cell_centres).max(initial=1))


def decode(code: AxisCode, frames: np.ndarray, threshold: np.ndarray, gamma: float) -> np.ndarray:
    """The coordinate (N,) that agrees best with all linear frames (frame_count, N), in projector pixels.

    With fringes it is exact but for noise. With stripes alone it is the middle of the pixel's stripe.
    """
    phases = {group: phase_of(group, frames, gamma) for group in code.groups}
    signals = np.array([bit.signal(frames, threshold) for bit in code.bits]).reshape(-1, frames.shape[1])
    # A bit counts as far as it is clear, so those that blur has erased count for nothing.
    signals /= np.maximum(np.abs(signals).max(axis=0, initial=0), 1e-6)
    candidates = _candidates(code, phases)
    scores = np.zeros((frames.shape[1], candidates.shape[1]), np.float32)
    for group, phase in phases.items():
        scores += np.cos(phase[:, None] - TURN * candidates / group.period)
    for bit, signal in zip(code.bits, signals, strict=True):
        scores += signal[:, None].astype(np.float32) * (bit.pattern.profile(candidates) - 0.5).astype(
            np.float32
        )
    scores = np.where((candidates >= -1) & (candidates <= code.size), scores, -np.inf)
    return np.broadcast_to(candidates, scores.shape)[np.arange(len(scores)), scores.argmax(axis=1)]


def _candidates(code: AxisCode, phases: dict[FringeGroup, np.ndarray]) -> np.ndarray:
    """(N, orders) every position with the fine phase, or (1, cells) every stripe's middle."""
    if (fine := code.fine_group) is None:
        return code.cell_centres[None]
    orders = np.arange(-1, np.ceil(code.size / fine.period))
    return (phases[fine][:, None] / TURN % 1 + orders) * fine.period
