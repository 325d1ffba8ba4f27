"""Finds one camera's place in the cycle. A frame is let through only when the images confirm its place."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rpsp_ros.core import InputError, Sequence
from rpsp_ros.core.sequence import FRINGES, set_start

from .camera_image import CameraImage
from .evidence import Fringes, find_fringes, sample, shows
from .signature import CycleSignature, sample_pairs

DARK_EVERY = 128  # frames; a fringes-only cycle has a black one in place of its first pattern this often
MAX_BRIDGE = 8  # frames over which the fringes' phase can be predicted


class Placed(NamedTuple):
    """A picture with its trigger's number, and its place within the finder's `length`."""

    tick: int
    place: int
    picture: CameraImage


class _Window:
    """The latest consecutive frames, with their samples."""

    def __init__(self, length: int, sampler: Callable[[np.ndarray], np.ndarray] = sample) -> None:
        self._sample = sampler
        self.frames: deque[tuple[int, CameraImage, np.ndarray]] = deque(maxlen=length)

    def add(self, tick: int, picture: CameraImage, wanted: bool = True) -> np.ndarray | None:
        """All the samples, once there are enough and if they are `wanted`."""
        if self.frames and tick != self.frames[-1][0] + 1:
            self.frames.clear()
        self.frames.append((tick, picture, self._sample(picture.image)))
        full = len(self.frames) == self.frames.maxlen
        return np.array([frame[2] for frame in self.frames]) if full and wanted else None


class CyclePlace:
    """For a cycle whose fringes pause: each whole cycle must look like one, and fall where the count says."""

    advice = "check the cycle, the exposure and the trigger cable, and that the fringes are in view"

    def __init__(self, sequence: Sequence) -> None:
        self.length, self._start = len(sequence.cycle), set_start(sequence)
        self._patterns = [sequence.pattern(self._start + n) for n in range(self.length)]
        self._run = _only_longest_run(self._patterns)
        self._window = _Window(self.length)
        self._end: int | None = None

    def add(self, tick: int, picture: CameraImage) -> list[Placed]:
        """The frames of the cycle that this one completes."""
        samples = self._window.add(tick, picture)
        if samples is None or not shows(samples, self._patterns, self._run):
            return []
        frames, previous, self._end = list(self._window.frames), self._end, tick
        self._window.frames.clear()
        if previous is not None and (tick - previous) % self.length:
            return []  # images and count disagree, so the next cycle has to confirm the new place
        return [
            Placed(at, (self._start + n) % self.length, picture) for n, (at, picture, _) in enumerate(frames)
        ]


class CodedPlace:
    """For a coded cycle: the frames must look like its patterns in their order, and in no other rotation."""

    advice = (
        "check the patterns, the exposure and the trigger cable; one frequency alone, or several that are "
        "nearly equal, need a white frame in the cycle to show where it begins"
    )

    def __init__(self, sequence: Sequence, origin: int | None = None) -> None:
        self.length, self._origin = len(sequence.cycle), origin  # a tick that is vouched to show place 0
        self._signature = CycleSignature(sequence.patterns)
        self._window = _Window(self.length, sample_pairs)
        self._end = None if origin is None else origin - 1  # a tick at which a cycle ended or will end

    def add(self, tick: int, picture: CameraImage) -> list[Placed]:
        """The frames of the cycle that this one completes."""
        samples = self._window.add(tick, picture, self._end is None or (tick - self._end) % self.length == 0)
        if samples is None:
            return []
        place = self._signature.rotation(samples)
        if place == 0 or (place is None and self._origin is not None):
            self._end = tick
            return [Placed(at, n, picture) for n, (at, picture, _) in enumerate(self._window.frames)]
        self._end, self._origin = tick - (place or 0), None
        return []


class SlidingPlace:
    """For fringes alone, which all look alike: counts from the black frames, and checks every step."""

    length = DARK_EVERY
    advice = (
        "fringes alone do not show where they begin: "
        f"every {DARK_EVERY}th frame must be black, in place of the cycle's first pattern"
    )

    def __init__(self, origin: int | None = None) -> None:
        self._origin = origin  # a tick that shows the first pattern, while the count from it is unbroken
        self._vouched = origin is not None
        self._darks: deque[int] = deque(maxlen=4)
        self._window = _Window(4)
        self._fringes: Fringes | None = None
        self._end = -1  # the last tick of those fringes

    def add(self, tick: int, picture: CameraImage) -> list[Placed]:
        """This frame, and after a gap the three before it, once they are confirmed."""
        samples = self._window.add(tick, picture)
        fringes = None if samples is None else find_fringes(samples)
        if samples is None or fringes is None:
            self._look_for_dark(tick)
            return []
        new = list(self._window.frames)[-min(tick - self._end, 4) :]
        if self._fringes is not None and tick - 3 - self._end > MAX_BRIDGE:
            self._origin = None  # the count may well hold, and the next black frame will tell
        elif not self._follows(new[0][0], new[0][2]) or (not self._vouched and self._expects_dark(new)):
            self._origin = None
            self._darks.clear()  # the count has slipped
        self._fringes, self._end = fringes, tick
        if self._origin is None:
            return []
        return [Placed(at, (at - self._origin) % self.length, picture) for at, picture, _ in new]

    def _follows(self, tick: int, samples: np.ndarray) -> bool:
        """Whether a run that goes on at this frame is in step with the one before."""
        if self._fringes is None or self._window.frames[0][0] < self._end:
            return True
        return self._fringes.continues(samples, tick - self._end)

    def _expects_dark(self, frames: list[tuple[int, CameraImage, np.ndarray]]) -> bool:
        return self._origin is not None and any((at - self._origin) % self.length == 0 for at, _, _ in frames)

    def _look_for_dark(self, tick: int) -> None:
        if self._fringes is None or tick - self._end > MAX_BRIDGE:
            return
        if self._fringes.is_dark(self._window.frames[-1][2]):
            self._window.frames.clear()
            # One black frame may be a camera's glitch.
            if any((tick - dark) % self.length == 0 for dark in self._darks):
                self._origin = tick
            self._darks.append(tick)


def _only_longest_run(patterns: list[str]) -> range:
    """Where the longest run of fringes is. Two equal runs look alike, whichever way they step."""
    steps = [FRINGES.index(name) if name in FRINGES else None for name in patterns * 2]
    runs = []
    for start, first in enumerate(steps[: len(patterns)]):
        for direction in (1, -1) if first is not None else ():
            end = start + 1
            while end < len(steps) and steps[end] == ((first or 0) + direction * (end - start)) % 4:
                end += 1
            runs.append(range(start, end))
    longest, second = sorted(runs, key=len, reverse=True)[:2]
    if len(longest) == len(second):
        raise InputError(
            f"cycle has two runs of {len(longest)} fringes, which the images cannot tell apart; "
            "make one of them longer"
        )
    return longest
