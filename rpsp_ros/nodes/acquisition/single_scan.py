"""One call of the scan service, until its frame set comes."""

import time
from concurrent.futures import Future

from rpsp_ros.core import FrameSet, InputError, Sequence
from rpsp_ros.devices.source import FrameSource
from rpsp_ros.nodes.sources.playback import Playback

_TIMEOUT = 20.0  # seconds for a set to come, which covers opening the devices
_READER_TIMEOUT = 3.0  # seconds for a reader that subscribed just before the call to be discovered


class SingleScan:
    """`called` is the time of the call, on the clock that stamps the frames."""

    def __init__(self, called: float) -> None:
        self.answer: Future[str] = Future()
        self._called, self._began = called, time.monotonic()

    def exposed_after_call(self, frame_set: FrameSet, sequence: Sequence, source: FrameSource) -> bool:
        """Running cameras, their drivers and the cycle tracker all hold frames from before it."""
        if isinstance(source, Playback):  # a single pass has stamps that fall behind the clock
            return source.lossless or frame_set.frames[0].stamp >= self._called
        longest_exposure = 1 / sequence.frame_rate
        return frame_set.frames[0].stamp - longest_exposure / 2 >= self._called

    def overdue(self, read: bool) -> bool:
        return time.monotonic() - self._began > (_TIMEOUT if read else _READER_TIMEOUT)

    def succeed(self, stamp: float) -> None:
        self.answer.set_result(f"the cloud will be stamped {stamp:.6f}")

    def fail(self, reason: str) -> None:
        self.answer.set_exception(InputError(reason))
