"""A bag of a camera driver's image topics. The place in the cycle is found as it is on live topics."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from rpsp_ros.core import Frame, InputError, Rig, Sequence
from rpsp_ros.io.captures.capture import Capture
from rpsp_ros.io.images.bit_depth import Levels
from rpsp_ros.io.reading import naming
from rpsp_ros.io.rigs.rig_file import rig_from_text
from rpsp_ros.sync import CameraImage, CycleTracker

from .messages import sequence_of, stamp_of, stored_image
from .reader import CALIBRATION, COMPRESSED_IMAGE, IMAGE, Bag

SAMPLED_IMAGES = 60


class ImageBag(Capture):
    """Without `rig` and `sequence`, the bag must hold the trigger node's calibration topic."""

    def __init__(
        self,
        bag: Bag,
        topics: tuple[str, ...],
        rig: Rig | None,
        sequence: Sequence | None,
        bits: int | None,
        from_first_frame: bool,
    ) -> None:
        self._bag, self._from_first_frame = bag, from_first_frame
        if not bag.topics(IMAGE, COMPRESSED_IMAGE):
            raise InputError(
                f"{bag.path}: holds no frame sets or images, but {', '.join(bag.types) or 'nothing'}"
            )
        if rig is None or sequence is None:
            if len(calibrations := bag.topics(CALIBRATION)) != 1:
                raise InputError(
                    f"{bag.path}: a bag of images needs --rig rig.yaml and --sequence capture.yaml"
                )
            calibration = bag.first(calibrations[0])
            with naming(f"{bag.path}: {calibrations[0]}"):
                rig, sequence = rig or rig_from_text(calibration.rig), sequence or sequence_of(calibration)
        self.rig, self.sequence = rig, sequence
        self._sizes = [camera.size for camera in (rig.primary, rig.secondary) if camera]
        self._topics = _camera_topics(bag, topics, len(self._sizes))
        self.frame_count = min(bag.counts[topic] for topic in self._topics)
        for topic, size in zip(self._topics, self._sizes, strict=True):
            first = bag.first(topic)
            with naming(f"{bag.path}: the first image on {topic}"):
                stored_image(first, size)
        self._levels = Levels(self._samples(), bits)
        self._unstamped = any(map(self._lacks_stamps, self._topics))

    def _lacks_stamps(self, topic: str) -> bool:
        """Some drivers leave every stamp at 0. The times of recording then stand in."""
        first = [
            stamp_of(item[2]) for item in islice(self._bag.messages(topic), 3) if not isinstance(item, str)
        ]
        return len(first) > 1 and len(set(first)) == 1

    def _samples(self) -> Iterator[np.ndarray]:
        for item in islice(self._bag.messages(*self._topics), SAMPLED_IMAGES):
            if not isinstance(item, str):
                with suppress(InputError):
                    yield stored_image(item[2], self._sizes[self._topics.index(item[0])]).values

    def _read(self) -> Iterator[Frame | str]:
        tracker = CycleTracker(
            self.sequence, cameras=len(self._topics), from_first_frame=self._from_first_frame
        )
        placed = False
        if self._unstamped:
            yield f"{self._bag.path}: the images' stamps never change, so the times of recording are used"
        for item in self._tracked(tracker):
            placed |= isinstance(item, Frame)
            yield item
        path = self._bag.path
        if tracker.lost_frames:
            yield f"{path}: {tracker.lost_frames} images were lost, doubled or late"
        if tracker.fault or not placed:
            hint = "; if the topics begin with the cycle, add --from-first-frame"
            cause = tracker.fault or "the images do not show their place in the cycle"
            can_vouch = (self.sequence.sliding or self.sequence.coded) and not self._from_first_frame
            yield f"{path}: {cause}{hint if can_vouch else ''}"

    def _tracked(self, tracker: CycleTracker) -> Iterator[Frame | str]:
        for item in self._bag.messages(*self._topics):
            if isinstance(item, str):
                yield item
                continue
            topic, arrival, message = item
            camera = self._topics.index(topic)
            try:
                with naming(f"{self._bag.path}: the image on {topic} at {arrival:.3f} s"):
                    stored = stored_image(message, self._sizes[camera])
                    image = stored.grey(self._levels)
            except InputError as error:
                yield str(error)
            else:
                stamp = arrival if self._unstamped else stamp_of(message)
                yield from tracker.add(camera, CameraImage(stamp, arrival, image, stored.colour))
        yield from tracker.flush()


def _camera_topics(bag: Bag, topics: tuple[str, ...], cameras: int) -> list[str]:
    """The primary camera's topic, then the secondary's. Names settle it only where they say so."""
    available = bag.topics(IMAGE, COMPRESSED_IMAGE)
    chosen = list(topics or available)
    if not topics and cameras == 2:
        roles = ("primary|left|cam0", "secondary|right|cam1")
        matches = [[topic for topic in available if re.search(role, topic)] for role in roles]
        chosen = [found[0] for found in matches if len(found) == 1]
    if len(chosen) != cameras or len(set(chosen) & set(available)) != cameras:
        wanted = "PRIMARY,SECONDARY" if cameras == 2 else "PRIMARY"
        raise InputError(
            f"{bag.path}: choose the cameras with --topics {wanted}, among {', '.join(available)}"
        )
    return chosen
