"""A capture folder or a bag as a source."""

import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from rpsp_ros.core import Frame, InputError, Rig, Sequence
from rpsp_ros.io import Capture, open_capture, read_rig, read_sequence
from rpsp_ros.io.captures.capture_file import sequence_from_dict
from rpsp_ros.io.captures.pattern_folder import Size, projector_size
from rpsp_ros.io.images.bit_depth import BIT_DEPTHS
from rpsp_ros.nodes.plumbing.parameters import Option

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
            size += frame.primary.nbytes * (4 if frame.colour else 1)
            size += 0 if frame.secondary is None else frame.secondary.nbytes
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
    OPTIONS = (
        Option("loop", False, "play over and over like a sensor; else once, with every cloud"),
        Option("replay.topics", ("",), "in a bag: the topic of frame sets, or each camera's images"),
        Option("replay.from_first_frame", False, "the bag's images begin with the cycle's first pattern"),
        Option("replay.bit_depth", 0, "bits used in 16-bit images; 0 detects it", (0, 16)),
        *PLAYBACK_OPTIONS,
    )

    def own_calibration(self) -> tuple[Rig, Sequence]:
        parameters = self.node.parameters
        rig = read_rig(os.path.expanduser(parameters["rig_file"])) if parameters["rig_file"] else None
        capture = _open(rig, _given_sequence(parameters.given, projector_size(rig)), parameters)
        return capture.rig, capture.sequence

    def open(self, rig: Rig, sequence: Sequence, options: Mapping[str, Any]) -> Replay:
        return Replay(_open(rig, sequence, options), self.clock, options, self.node.health.warn)


def _given_sequence(given: Mapping[str, Any], size: Size | None) -> Sequence | None:
    """The sequence, if the parameters describe all of it: the recording then needs none of its own."""
    if given.get("sequence_file"):
        return read_sequence(os.path.expanduser(given["sequence_file"]), size)
    patterns = ("patterns",) if given.get("patterns") else ("cycle", "period")
    if not {"frame_rate", "depth_range", patterns[0]} <= set(given):
        return None
    described = {name: given[name] for name in ("frame_rate", "depth_range", *patterns) if name in given}
    return sequence_from_dict(described, ".", size) if "patterns" in described or "period" in given else None


def _open(rig: Rig | None, sequence: Sequence | None, options: Mapping[str, Any]) -> Capture:
    if options["replay.bit_depth"] not in (0, *BIT_DEPTHS):
        raise InputError(f"replay.bit_depth must be 0 or one of {', '.join(map(str, BIT_DEPTHS))}")
    return open_capture(
        options["source"],
        rig,
        sequence,
        bit_depth=options["replay.bit_depth"] or None,
        topics=tuple(filter(None, options["replay.topics"])),
        from_first_frame=options["replay.from_first_frame"],
    )
