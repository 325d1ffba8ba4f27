"""The DLPC350's commands, framed as USB HID reports."""

import struct
from contextlib import suppress
from enum import IntEnum

from rpsp_ros.devices.errors import DeviceError
from rpsp_ros.io.extras import require

VENDOR, PRODUCT = 0x0451, 0x6401
INTERFACE = 0  # the one that takes commands; the device has others
REPORT = 64  # bytes
TIMEOUT_MS = 2000  # as in TI's own host code
_READ, _WANTS_REPLY, _FAILED = 0x80, 0x40, 0x20


class Command(IntEnum):
    """CMD2 in the high byte and CMD3 in the low one."""

    POWER = 0x0200
    LED_CURRENT = 0x0B01
    LONG_FLIP = 0x1008
    SHORT_FLIP = 0x1009
    VIDEO_INPUT = 0x1A00
    LED_POLARITY = 0x1A05
    LED_ENABLE = 0x1A07
    HARDWARE_STATUS = 0x1A0A
    SYSTEM_STATUS = 0x1A0B
    MAIN_STATUS = 0x1A0C
    VALIDATE = 0x1A1A
    DISPLAY_MODE = 0x1A1B
    TRIGGER_OUT_1 = 0x1A1D
    TRIGGER_OUT_2 = 0x1A1E
    PATTERN_SOURCE = 0x1A22
    TRIGGER_MODE = 0x1A23
    RUN_STATE = 0x1A24
    TIMING = 0x1A29
    INVERT_DATA = 0x1A30
    LAYOUT = 0x1A31
    MAILBOX_OFFSET = 0x1A32
    MAILBOX = 0x1A33
    MAILBOX_DATA = 0x1A34
    FLASH_IMAGES = 0x1A42


class Link:
    """An open connection to the first DLPC350 on USB."""

    def __init__(self) -> None:
        hid = require("hid", "hardware")
        paths = [
            item["path"] for item in hid.enumerate(VENDOR, PRODUCT) if item["interface_number"] == INTERFACE
        ]
        self._device = hid.device()
        try:
            self._device.open_path(paths[0])
        except (OSError, IndexError):
            raise DeviceError(
                f"projector: USB device {VENDOR:04x}:{PRODUCT:04x} does not open; "
                "check its cable and power, the udev rule, and that no other program has it"
            ) from None

    def write(self, command: Command, *payload: int) -> None:
        """Sends the bytes, and waits until the device accepts them."""
        self._exchange(_WANTS_REPLY, command, bytes(payload))

    def read(self, command: Command) -> int:
        """The first byte of the command's answer."""
        reply = self._exchange(_READ | _WANTS_REPLY, command, b"")
        if not any(reply[2:4]):
            raise DeviceError(f"projector: empty answer to {command.name}")
        return reply[4]

    def close(self) -> None:
        """Lets go of the device, whatever state it is in."""
        with suppress(OSError, ValueError):
            self._device.close()

    def _exchange(self, flags: int, command: Command, payload: bytes) -> bytes:
        message = struct.pack("<BBHH", flags, 0, len(payload) + 2, command) + payload
        try:
            # Replies do not name their command, so one left from an interrupted exchange must go first.
            while self._device.read(REPORT, 1):
                pass
            for start in range(0, len(message), REPORT):
                if self._device.write(b"\0" + message[start : start + REPORT].ljust(REPORT, b"\0")) < 0:
                    raise OSError("write error")
            reply = bytes(self._device.read(REPORT, TIMEOUT_MS))
        except (OSError, ValueError) as error:
            raise DeviceError(f"projector: unplugged or switched off ({error})") from None
        if len(reply) < 5:
            raise DeviceError(f"projector: no answer to {command.name}")
        if reply[0] & _FAILED:
            raise DeviceError(f"projector: the device refused {command.name}")
        return reply
