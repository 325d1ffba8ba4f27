"""The patterns as the camera sees them.

Gamma, blur, and each frame's gain and contrast come from the frames.
"""

from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core.kernels.simd import LANES
from rpsp_ros.core.model.pattern_table import Optics, pattern_light, profiles
from rpsp_ros.core.patterns.pattern import Pattern

from .search import CORRELATION, PLACE, search_all

_GAMMAS = (
    1.0,
    1.4,
    1.8,
    2.2,
    2.7,
    0.7,
    0.45,
)  # the last two are for a camera's own, which brightens the middle
_BLURS = (1.0, 0.5, 1.5, 2.2, 3.3, 5.0, 8.0)  # projector pixels
_ACROSS = (np.inf, 1.0, 2.5)  # likewise
_NEIGHBOURS_ALIKE = 0.99  # correlation of neighbouring places; a parabola then finds the peak to a thousandth
_LONGEST_STEP = 8  # columns between places
_ROUNDS = 3  # of the frames' gains; each leaves a third of their error
_LEAST_CONTRAST = 0.02  # of a frame's own; keeps one that shows nothing from turning over


class Table(NamedTuple):
    vectors: (
        np.ndarray
    )  # (lines, N, places) float32 unit vectors, with zeros up to a multiple of eight places
    step: int  # columns between places
    amplitude: float  # of full-range fringes, for each unit of a pixel's length


class Samples(NamedTuple):
    levels: np.ndarray  # (N, 1, S) float32
    lines: np.ndarray  # (1, S) int32
    bounds: np.ndarray  # (2, 1, S) float32 columns


def _tabulate(light: np.ndarray) -> Table:
    """From (lines, N, columns)."""
    vectors = light - light.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True) + np.float32(1e-6)
    vectors /= lengths
    line = vectors[len(vectors) // 2]
    steps = [
        s
        for s in range(2, _LONGEST_STEP + 1)
        if np.quantile((line[:, s:] * line[:, :-s]).sum(axis=0), 0.1) > _NEIGHBOURS_ALIKE
    ]
    vectors = vectors[..., :: max(steps, default=1)]
    padded = np.pad(
        vectors, ((0, 0), (0, 0), (0, -vectors.shape[2] % LANES + LANES * (vectors.shape[2] < LANES)))
    )
    return Table(
        np.ascontiguousarray(padded, np.float32), max(steps, default=1), 0.5 / float(np.median(lengths))
    )


def match_everywhere(table: Table, levels: np.ndarray, lines: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """(6, ...) as from `search_all`. `bounds` are in columns."""
    out = np.empty((6, *lines.shape), np.float32)
    lines = np.minimum(lines, len(table.vectors) - 1)
    search_all(levels, lines, bounds / np.float32(table.step), table.vectors, scratch_for(table), out)
    return out


def scratch_for(table: Table) -> tuple[np.ndarray, ...]:
    return tuple(np.zeros(length, np.float32) for length in table.vectors.shape[1:])


class TableMaker:
    """`rows` (lines, width) says at which of the projector's rows each epipolar line crosses each column."""

    def __init__(self, patterns: list[Pattern], width: int, rows: np.ndarray | None) -> None:
        self._patterns, self._width, self._rows = patterns, width, rows

    def fitted(self, samples: Samples) -> Table:
        """The table that a sample of lit pixels is most like."""
        if not samples.lines.size:
            return _tabulate(self._light(Optics()))

        def likeness(optics: Optics) -> float:
            return float(np.median(match_everywhere(_tabulate(self._light(optics)), *samples)[CORRELATION]))

        optics = Optics()
        for name, values in (("blur", _BLURS), ("gamma", _GAMMAS), ("blur", _BLURS), ("across", _ACROSS)):
            if name != "across" or self._rows is not None:
                optics = max((optics._replace(**{name: value}) for value in values), key=likeness)
        light = self._light(optics)
        for _ in range(_ROUNDS):
            light = _as_recorded(light, samples)
        return _tabulate(light)

    def _light(self, optics: Optics) -> np.ndarray:
        if self._rows is None or np.isinf(optics.across):
            return profiles(self._patterns, self._width, optics)[None]
        columns = np.broadcast_to(np.arange(self._width, dtype=np.float32), self._rows.shape).copy()
        images = (pattern_light(pattern, self._width, optics) for pattern in self._patterns)
        along = [
            cv2.remap(image, columns, self._rows, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
            for image in images
        ]
        return np.stack(along, axis=1)


def _as_recorded(light: np.ndarray, samples: Samples) -> np.ndarray:
    """Each frame's light with the offset and the contrast at which the better half of the samples show it."""
    table = _tabulate(light)
    matches = match_everywhere(table, *samples)[:, 0]
    good = matches[CORRELATION] >= np.median(matches[CORRELATION])
    columns = np.minimum(matches[PLACE, good] * table.step, light.shape[2] - 1.001)
    left, lines = columns.astype(int), np.minimum(samples.lines[0, good], len(light) - 1)
    shown = light[lines, :, left] + (columns - left)[:, None] * (
        light[lines, :, left + 1] - light[lines, :, left]
    )
    levels = samples.levels[:, 0, good].T
    centred, seen = shown - shown.mean(axis=1, keepdims=True), levels - levels.mean(axis=1, keepdims=True)
    scale = np.maximum((centred * seen).sum(axis=1) / (np.square(centred).sum(axis=1) + 1e-9), 1e-3)
    seen = seen / scale[:, None] + shown.mean(axis=1, keepdims=True)
    swing = shown - shown.mean(axis=0)
    # A frame that is the same at all samples keeps its contrast.
    contrast = np.maximum(((swing * seen).mean(axis=0) + 1e-3) / (swing.var(axis=0) + 1e-3), _LEAST_CONTRAST)
    offset = seen.mean(axis=0) - contrast * shown.mean(axis=0)
    return (light * contrast[:, None] + offset[:, None]).astype(np.float32)
