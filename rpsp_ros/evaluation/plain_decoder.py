"""A coded cycle decoded as textbooks do it, in NumPy: no alignment, no checks and no predicted error.

It knows nested frequencies, three frequencies by beats, and Gray codes that start at the first column.
"""

import math

import cv2
import numpy as np

from rpsp_ros.core import FrameSet, Rig, Sequence
from rpsp_ros.core.lens import distort
from rpsp_ros.core.model.upright import upright
from rpsp_ros.core.patterns.groups import FringeGroup
from rpsp_ros.core.patterns.pattern import BLACK, STRIPES, UNIFORM
from rpsp_ros.core.triangulation.two_cameras.epipolar import Epipolar

_MIN_MODULATION = 5.0  # grey levels, as for the published methods
_LENS_ITERATIONS = 2  # leave under 0.01 pixel on the default projector
_BEATS = 2.0  # periods that differ by less than this factor are unwrapped by their beats


def _turns(images: np.ndarray, group: FringeGroup) -> tuple[np.ndarray, np.ndarray]:
    """The phase from 0 to 1, and the modulation."""
    shifts, frames = group.first_shift + group.step * np.arange(len(group.places)), images[list(group.places)]
    sine, cosine = np.tensordot(np.sin(shifts), frames, 1), np.tensordot(np.cos(shifts), frames, 1)
    return np.arctan2(sine, cosine) / math.tau % 1, np.sqrt(sine**2 + cosine**2) * 2 / len(shifts)


def _nested(phases: list[tuple[float, np.ndarray]], columns: np.ndarray | None = None) -> np.ndarray:
    """Columns from (period, turns), coarsest first, and from rough ones if there are any."""
    for period, turns in phases:
        columns = period * (turns if columns is None else turns + np.rint(columns / period - turns))
    assert columns is not None
    return columns


def _with_beats(phases: list[tuple[float, np.ndarray]]) -> list[tuple[float, np.ndarray]]:
    if len(phases) != 3 or phases[0][0] > _BEATS * phases[2][0]:
        return phases

    def beat(coarse: tuple[float, np.ndarray], fine: tuple[float, np.ndarray]) -> tuple[float, np.ndarray]:
        return 1 / (1 / fine[0] - 1 / coarse[0]), (fine[1] - coarse[1]) % 1

    slow, fast = beat(*phases[:2]), beat(*phases[1:])
    return [beat(slow, fast), fast, phases[2]]


class PlainDecoder:
    """Its tables are made once, as anyone would."""

    def __init__(self, rig: Rig, sequence: Sequence) -> None:
        self._rig, self._sequence = upright(rig, sequence)[:2]
        self._rays, self._epipolar = rig.primary.rays(), None
        if self._rig.projector is None:
            assert rig.secondary is not None
            self._epipolar = Epipolar(rig.primary, rig.secondary)
        self._device = self._epipolar.turned if self._epipolar else self._rig.known_projector
        self._turned_rays = np.moveaxis(self._rays @ self._device.R.T, -1, 0).copy()

    def __call__(self, frame_set: FrameSet) -> np.ndarray:
        """(height, width, 3) points, NaN where there is none."""
        columns = self._columns(np.array([frame.primary for frame in frame_set.frames], float))
        if self._epipolar is not None:
            other = self._columns(np.array([frame.secondary for frame in frame_set.frames], float))
            columns = _match(self._epipolar, columns, other)
        depth, (near, far) = self._depth(columns), self._sequence.depth_range
        return self._rays * np.where((depth > near) & (depth < far), depth, np.nan)[..., None]

    def _columns(self, images: np.ndarray) -> np.ndarray:
        groups = sorted(self._sequence.groups, key=lambda group: -group.period)
        kinds = [pattern.kind for pattern in self._sequence.patterns]
        fits = [_turns(images, group) for group in groups]
        if groups:
            threshold, modulation = images[list(groups[-1].places)].mean(axis=0), fits[-1][1]
        else:
            white, black = images[kinds.index(UNIFORM)], images[kinds.index(BLACK)]
            threshold, modulation = (white + black) / 2, (white - black) / 2
        rough = self._gray(images, threshold) if STRIPES in kinds else None
        phases = _with_beats([(group.period, turns) for group, (turns, _) in zip(groups, fits, strict=True)])
        return np.where(modulation > _MIN_MODULATION, _nested(phases, rough), np.nan)

    def _gray(self, images: np.ndarray, threshold: np.ndarray) -> np.ndarray:
        """The middle of each pixel's stripe."""
        stripe, bit, width = np.zeros(threshold.shape, int), np.zeros(threshold.shape, bool), 0.0
        for image, pattern in zip(images, self._sequence.patterns, strict=True):
            if pattern.kind == STRIPES:
                bit, width = bit ^ (image > threshold), pattern.period / 4
                stripe = 2 * stripe + bit
        return (stripe + 0.5) * width - 0.5

    def _depth(self, columns: np.ndarray) -> np.ndarray:
        device, (x, y, z) = self._device, self._turned_rays
        ideal = bent = (columns - device.K[0, 2]) / device.K[0, 0]
        for _ in range(_LENS_ITERATIONS if device.D.any() else 0):
            depth = (ideal * device.t[2] - device.t[0]) / (x - ideal * z)
            row = (y * depth + device.t[1]) / (z * depth + device.t[2])
            ideal = ideal + bent - distort(ideal, row, device.D, device.model)[0]
        return (ideal * device.t[2] - device.t[0]) / (x - ideal * z)


def _match(epipolar: Epipolar, columns: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Each pixel's place on the nearest epipolar line, by interpolating that line's sorted columns."""
    turned = np.empty(epipolar.turned.size[::-1], np.float32)
    epipolar.turn(other.astype(np.float32), cv2.INTER_LINEAR, turned)
    lines, places = np.nonzero(np.isfinite(turned))
    # One sort serves all the lines, as each one's columns lie beyond those of the line before.
    span = 2 * float(np.nanmax(turned, initial=1))
    keys = lines * span + turned[lines, places]
    order = np.argsort(keys)
    own_lines = np.rint(epipolar.lines[: len(columns), : columns.shape[1]]).astype(float)
    return np.interp(own_lines * span + columns, keys[order], places[order])
