"""The frames of a Gray code: which side of its threshold each pixel is on, and where the edges are."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.patterns.pattern import STRIPES, Pattern


class Bit(NamedTuple):
    """One frame of stripes, and the frame that shows its inverse, if any does."""

    pattern: Pattern
    place: int
    inverse: int | None

    def signal(self, frames: np.ndarray, threshold: np.ndarray) -> np.ndarray:
        """Grey levels above the threshold. An inverse frame also cancels light that has bounced."""
        if self.inverse is None:
            return frames[self.place] - threshold
        return (frames[self.place] - frames[self.inverse]) / 2

    def nearest_edge(self, x: np.ndarray) -> np.ndarray:
        """The projector coordinate of the edge that is nearest to each of `x`."""
        width, first = self.pattern.period / 2, self.pattern.period * (self.pattern.shift / math.tau + 0.25)
        return first + width * np.rint((x - first) / width)


def bits_of(patterns: Sequence[Pattern], rows: bool, size: int) -> tuple[Bit, ...]:
    """The stripes along one axis, `size` pixels long, each with its inverse."""
    x = np.arange(size)
    unpaired = {
        place: p.profile(x) for place, p in enumerate(patterns) if (p.kind, p.rows) == (STRIPES, rows)
    }
    bits = []
    while unpaired:
        lit = unpaired.pop(place := min(unpaired))
        inverse = next((other for other, values in unpaired.items() if (values != lit).all()), None)
        if inverse is not None:
            del unpaired[inverse]
        bits.append(Bit(patterns[place], place, inverse))
    return tuple(bits)


def zero_crossings(signal: np.ndarray, usable: np.ndarray, down: bool) -> tuple[np.ndarray, np.ndarray]:
    """Where a signal (H, W) changes sign from one pixel to the next, down the columns or along the rows.

    Returns the positions (M, 2), to a fraction of a pixel, and the size of each change in grey levels.
    """
    here, following = (np.s_[:-1], np.s_[1:]) if down else (np.s_[:, :-1], np.s_[:, 1:])
    y, x = np.nonzero(((signal[here] > 0) != (signal[following] > 0)) & usable[here] & usable[following])
    before, after = signal[here][y, x], signal[following][y, x]
    positions = np.stack([x, y], axis=-1).astype(np.float64)
    positions[:, int(down)] += before / (before - after)
    return positions, np.abs(before - after)
