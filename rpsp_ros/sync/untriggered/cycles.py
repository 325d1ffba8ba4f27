"""Which of a run of pattern images form a whole cycle."""

from collections import deque

import numpy as np

from rpsp_ros.core import InputError, Sequence
from rpsp_ros.core.patterns.pattern import FRINGE, STRIPES
from rpsp_ros.core.sequence import set_start
from rpsp_ros.sync.camera_image import CameraImage
from rpsp_ros.sync.signature import CycleSignature, sample_pairs

_SAME = 0.05  # of the usual squared change between patterns: what motion makes of one pattern in a cycle
_MAY_BLUR_AWAY = 8.0  # projector pixels of period


class CycleFinder:
    """Each cycle has to show its place by itself, so that a lost pattern costs no other."""

    def __init__(self, sequence: Sequence) -> None:
        if sequence.sliding:
            raise InputError(
                "fringes alone do not show where they begin, and a film has no trigger to tell; "
                "add a white frame to the cycle"
            )
        self.length, self.start = len(sequence.cycle), set_start(sequence)
        patterns = sequence.patterns
        self._signature = CycleSignature(patterns)
        self._window: deque[tuple[CameraImage, np.ndarray]] = deque(maxlen=self.length)
        faint = [p.kind in (FRINGE, STRIPES) and p.period < _MAY_BLUR_AWAY for p in patterns]
        alike = [
            sequence.cycle[n - 1] == sequence.cycle[n] or (faint[n - 1] and faint[n])
            for n in range(self.length)
        ]
        self.all_differ = not any(alike)  # whether every change of pattern shows in the images
        self._ends_differ = not alike[self.start]

    def add(self, picture: CameraImage | None) -> list[CameraImage]:
        """The cycle that this pattern completes, from `start` on. None stands for one that was not seen."""
        if picture is None:
            self._window.clear()
            return []
        self._window.append((picture, sample_pairs(picture.image)))
        if len(self._window) < self.length:
            return []
        pairs = np.array([samples for _, samples in self._window])
        if self._signature.rotation(pairs) != self.start:
            return []
        # Where the projector skipped a pattern, the rest moved up and the first has come round again.
        steps = ((pairs - np.roll(pairs, 1, axis=0)) ** 2).mean(axis=(1, 2))
        if self._ends_differ and steps[0] < _SAME * np.median(steps):
            return []
        cycle = [picture for picture, _ in self._window]
        self._window.clear()
        return cycle
