"""A bag of the trigger node's frame sets, each of which carries its calibration."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from rpsp_ros.core import Frame, InputError, Rig, Sequence
from rpsp_ros.core.patterns.description import MAX_CYCLE
from rpsp_ros.io.captures.capture import Capture, missing_frames
from rpsp_ros.io.reading import naming
from rpsp_ros.io.rigs.rig_file import rig_from_text

from .messages import sequence_of, stamp_of, stored_image
from .reader import Bag


class FrameSetBag(Capture):
    """The frames of the first calibration in the bag; `rig` and `sequence` stand in for it."""

    def __init__(self, bag: Bag, topic: str, rig: Rig | None, sequence: Sequence | None) -> None:
        self._bag, self._topic = bag, topic
        first = bag.first(topic)
        self._own_rig = first.calibration.rig
        with naming(f"{bag.path}: {topic}"):
            self.rig = rig or rig_from_text(first.calibration.rig)
            self._own_sequence = sequence_of(first.calibration)
            self.sequence = sequence or self._own_sequence
            length = len(self._frames(first))
        # Sliding windows overlap; the count assumes that each brings one new frame.
        self.frame_count = length + (bag.counts[topic] - 1) * (1 if self.sequence.sliding else length)

    def _read(self) -> Iterator[Frame | str]:
        recent: deque[tuple[int, float]] = deque(maxlen=MAX_CYCLE)
        for item in self._bag.messages(self._topic):
            if isinstance(item, str):
                yield item
                continue
            message = item[2]
            try:
                with naming(f"{self._bag.path}: {self._topic} at {stamp_of(message):.3f} s"):
                    frames = self._frames(message)
            except InputError as error:
                yield str(error)
                continue
            for frame in (frame for frame in frames if (frame.index, frame.stamp) not in recent):
                if recent and frame.index > recent[-1][0] + 1:
                    yield f"{self._bag.path}: {missing_frames(recent[-1][0] + 1, frame.index)}"
                recent.append((frame.index, frame.stamp))
                yield frame

    def _frames(self, message: Any) -> list[Frame]:
        sequence, own = sequence_of(message.calibration), self._own_sequence
        if (sequence.cycle, sequence.period) != (own.cycle, own.period):
            raise InputError("was recorded under another cycle or period than the bag's first frames")
        if message.calibration.rig != self._own_rig and rig_from_text(message.calibration.rig) != self.rig:
            raise InputError("was recorded with another rig than the bag's first frames")
        cameras = [(message.primary, self.rig.primary), (message.secondary, self.rig.secondary)]
        with naming("an image"):
            images = [
                [stored_image(image, camera.size).grey() for image in pictures]
                for pictures, camera in cameras
                if camera
            ]
        if len(images[0]) != len(images[-1]):
            raise InputError(f"has {len(images[0])} primary and {len(images[-1])} secondary images")
        return [
            Frame(message.first_index + place, stamp_of(message.primary[place]), *pair)
            for place, pair in enumerate(zip(*images, strict=True))
        ]
