"""A capture folder or a bag as a source."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from rpsp_ros.core import Frame, InputError, Rig, Sequence
from rpsp_ros.io import Capture, open_capture, read_rig, read_sequence

from ..plumbing.parameters import Option
from .factory import SourceFactory
from .playback import PLAYBACK_OPTIONS, Playback

_MAX_KEPT = 256 << 20  # bytes; a loop that is no larger is decoded once


class Replay(Playback):
    """A loop runs like a sensor, and drops sets under overload. A single pass delivers every set."""

    def __init__(
        self,
        capture: Capture,
        clock: Callable[[], float],
        options: Mapping[str, Any],
        warn: Callable[[str], None],
    ) -> None:
        super().__init__(capture.sequence, clock, options)
        self._capture, self._warn = capture, warn
        self.lossless = not options["loop"]

    def frames(self) -> Iterator[Frame | None]:
        kept: list[Frame] = []
        size = 0
        for frame in self._capture.frames(self._skip):
            size += frame.primary.nbytes + (0 if frame.secondary is None else frame.secondary.nbytes)
            if size <= _MAX_KEPT and not self.lossless:
                kept.append(frame)
            else:
                kept.clear()
            yield frame
        if not size:
            raise InputError("the capture holds no frame that can be read")
        while not self.lossless:
            self.begin_pass()
            yield None
            yield from kept or self._capture.frames(self._skip)

    def _skip(self, reason: str) -> None:
        self.lost_frames += 1
        self._warn(reason)


class ReplayFactory(SourceFactory):
    OPTIONS = (Option("loop", False, "play the capture over and over"), *PLAYBACK_OPTIONS)

    def own_calibration(self) -> tuple[Rig, Sequence]:
        path, rig_file, sequence_file = (
            self.node.parameters[name] for name in ("source", "rig_file", "sequence_file")
        )
        capture = open_capture(
            path,
            read_rig(rig_file) if rig_file else None,
            read_sequence(sequence_file) if sequence_file else None,
        )
        return capture.rig, capture.sequence

    def open(self, rig: Rig, sequence: Sequence, options: Mapping[str, Any]) -> Replay:
        return Replay(
            open_capture(options["source"], rig, sequence), self.clock, options, self.node.health.warn
        )
