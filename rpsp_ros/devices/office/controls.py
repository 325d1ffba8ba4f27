"""A V4L2 camera's automatic adjustments, which must not change between the patterns."""

import fcntl
import math
import struct

_SET_CONTROL, _GET_CONTROL = 0xC008561C, 0xC008561B  # VIDIOC_S_CTRL and VIDIOC_G_CTRL
_EXPOSURE, _EXPOSURE_UNIT = 0x009A0902, 1e-4  # V4L2_CID_EXPOSURE_ABSOLUTE, and its seconds
_MANUAL = {  # each V4L2_CID, and its value for manual control
    "exposure": (0x009A0901, 1),
    "frame rate": (0x009A0903, 0),
    "gain": (0x00980912, 0),
    "white balance": (0x0098090C, 0),
    "focus": (0x009A090C, 0),
}
_BRIGHTEST = 0.8  # of full light, for white; highlights need the rest


def _set(device: str, control: int, value: int) -> int | None:
    """The value that the camera took, or None if it has no such control."""
    try:
        with open(device, "rb", buffering=0) as file:
            fcntl.ioctl(file, _SET_CONTROL, struct.pack("Ii", control, value))
            return int(struct.unpack("Ii", fcntl.ioctl(file, _GET_CONTROL, struct.pack("Ii", control, 0)))[1])
    except OSError:
        return None


def lock(device: str) -> list[str]:
    """Switches off what it can. Gives the names of the rest."""
    return [name for name, (control, manual) in _MANUAL.items() if _set(device, control, manual) != manual]


def set_exposure(device: str, seconds: float) -> bool:
    return _set(device, _EXPOSURE, max(round(seconds / _EXPOSURE_UNIT), 1)) is not None


def next_exposure(exposure: float, brightest: float, refresh: float, interval: float) -> float:
    """From the linear level, up to 1, of the brightest parts under white. `interval` parts the frames.

    Projectors make grey by pulses within a refresh, so whole refreshes are best where the light allows them.
    """
    wanted = min(exposure / 2 if brightest > 0.97 else exposure * _BRIGHTEST / max(brightest, 0.02), interval)
    whole = math.floor(wanted * refresh + 0.05)
    return whole / refresh if whole else wanted
