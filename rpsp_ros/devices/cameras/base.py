"""What the hardware source needs from one or two cameras."""

from abc import ABC, abstractmethod

from rpsp_ros.core import InputError
from rpsp_ros.sync import CameraImage


class Cameras(ABC):
    """Camera 0 is the primary. Trouble that may pass raises DeviceError, and the rest InputError."""

    names: tuple[str, ...]  # one for each camera, as the user knows it
    shared_clock = False  # whether their stamps may be on the ROS clock already
    sets_exposure = False  # whether `set_exposure` works

    @abstractmethod
    def open(self) -> None:
        """Makes the cameras wait for triggers."""

    @abstractmethod
    def read(self, timeout: float) -> tuple[int, CameraImage] | None:
        """The next image of either camera, at full scale, or None if none came in time."""

    @abstractmethod
    def close(self) -> None:
        """Safe to call at any time, and twice."""

    def hint(self) -> str:
        """To append to a report of silence: a likely cause on this machine, or nothing."""
        return ""

    def revive(self) -> None:
        """After a silence, which is all that some producers report of an unplugged camera."""
        self.close()
        self.open()

    def set_exposure(self, seconds: float) -> None:
        """Holds until the cameras are next opened."""
        raise InputError("these cameras' exposure is set by their own driver; record the sweep with that")
