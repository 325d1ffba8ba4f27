"""What the trigger node needs from anything that delivers frames."""

from abc import ABC, abstractmethod

from rpsp_ros.core import Frame


class FrameSource(ABC):
    """One thread calls `start`, `read` and `stop`; any thread may look at the attributes."""

    lost_frames = 0  # frames that were lost, doubled, late or unreadable
    fault = ""  # why no frames come at present, such as an unplugged device
    finished = False  # no frame will come until the next `start`

    @abstractmethod
    def start(self) -> None:
        """Begin, or begin again. Raises InputError for a configuration that can never work."""

    @abstractmethod
    def read(self, timeout: float) -> Frame | None:
        """The next frame, or None if none came within `timeout` seconds.

        The frame's index is its true place in the cycle, so a lost frame leaves a gap. Its stamp is the
        middle of its exposure, on the clock that the source was given.
        """

    @abstractmethod
    def stop(self) -> None:
        """Release the devices and turn the light off. Safe to call at any time, and twice."""
