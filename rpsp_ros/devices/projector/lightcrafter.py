"""Programs a DLPC350, starts and stops it, and watches its status."""

import struct
import time
from contextlib import closing

from rpsp_ros.core import InputError
from rpsp_ros.devices.errors import DeviceError

from .guard import LightGuard, turn_light_off
from .link import Command, Link
from .program import Program

LEDS = {"red": 1, "green": 2, "blue": 4}  # one at a time: together they could pass the board's 4.3 A
MAX_LEVEL = 200  # of 255, which leaves a margin below that limit
POLL = 0.1  # seconds between looks at a device that is busy
_STOP, _START = 0, 2
_NO_DELAY = 0xBB
_SEQUENCER_DRIVES_LEDS = 0b1000
_VALIDATION = {
    0: "invalid exposure or period",
    1: "invalid pattern number",
    2: "trigger output held or blanking overlapped",
    3: "blanking missing",
    4: "less than 230 us between patterns",
}
# Bit 3, a forced swap of the image buffers, is no fault: TI's own software goes on.
_HARDWARE = {2: "mirror reset controller error", 6: "sequencer abort", 7: "sequencer error"}


class LightCrafter:
    """A projector whose flash holds the images from `rpsp patterns`. Its light is on only after `show`."""

    def __init__(self, led: str = "blue", level: int = 100) -> None:
        if led not in LEDS:
            raise InputError(f"led is {led!r}, and must be one of {', '.join(LEDS)}")
        if not 0 <= level <= MAX_LEVEL:
            raise InputError(f"led_level is {level}, and must be from 0 to {MAX_LEVEL}")
        self._led, self.level = led, level  # a new level holds from the next `show`
        self._link: Link | None = None
        self._guard: LightGuard | None = None

    def show(self, program: Program) -> None:
        """Connects if need be, and starts the program. The light is off if that fails."""
        try:
            link = self._link or self._connect()
            _stop(link)
            # At polarity 0, a byte of 0 is full current.
            link.write(Command.LED_CURRENT, *(255 - self.level * (led == self._led) for led in LEDS))
            self._load(link, program)
            link.write(Command.LED_ENABLE, _SEQUENCER_DRIVES_LEDS)
            if program.repeat:
                _set(link, Command.RUN_STATE, _START)
            else:  # a second start would show it twice
                link.write(Command.RUN_STATE, _START)
        except BaseException:
            self.close()
            raise

    def check(self) -> None:
        """Raises DeviceError unless the sequence is running without a fault.

        TI advises against polling a running sequence, so call it only when the images show trouble.
        """
        if self._link is None:
            raise DeviceError("projector: not started")
        if faults := _names(self._link.read(Command.HARDWARE_STATUS), _HARDWARE):
            raise DeviceError(f"projector: the device reports {faults}")
        if not self._link.read(Command.MAIN_STATUS) & 0b10:
            raise DeviceError("projector: the sequence has stopped")

    def stop(self) -> None:
        """Turns the light off and ends the triggers, but stays connected."""
        if self._link is not None:
            _stop(self._link)

    def close(self) -> None:
        """Turns the light off as far as the device can be reached, and disconnects. Safe to call twice."""
        link, self._link = self._link, None
        if link is not None:
            try:
                with closing(link):
                    _stop(link)
            except DeviceError:
                turn_light_off()  # a new connection may work where the old one broke
        if self._guard is not None:
            self._guard.release()
            self._guard = None

    def _connect(self) -> Link:
        link = self._link = Link()
        self._guard = self._guard or LightGuard()
        if link.read(Command.POWER):
            link.write(Command.POWER, 0)
            time.sleep(20 * POLL)
            _set(link, Command.POWER, 0, tries=50)
        link.write(Command.LED_ENABLE, 0)
        if not link.read(Command.HARDWARE_STATUS) & link.read(Command.SYSTEM_STATUS) & 1:
            raise DeviceError("projector: the device failed its start-up or its memory test")
        if not link.read(Command.DISPLAY_MODE):
            link.write(Command.VIDEO_INPUT, 0b1000)  # pattern mode must not be entered from a test pattern
            _set(link, Command.DISPLAY_MODE, 1)
        for command in (Command.LONG_FLIP, Command.SHORT_FLIP):  # which TI's GUI may have left set
            link.write(command, 0)
        link.write(Command.LED_POLARITY, 0)
        return link

    def _load(self, link: Link, program: Program) -> None:
        if (stored := link.read(Command.FLASH_IMAGES)) <= max(program.images):
            raise InputError(
                f"the projector's flash holds {stored} images, and the patterns need image "
                f"{max(program.images)}; store those from rpsp patterns, and check first_flash_image"
            )
        last = len(program.slots) - 1
        link.write(Command.INVERT_DATA, 0)
        link.write(Command.PATTERN_SOURCE, 3)  # flash
        link.write(Command.LAYOUT, last, program.repeat, last, len(program.images) - 1)
        link.write(Command.TIMING, *struct.pack("<II", program.exposure_us, program.period_us))
        link.write(Command.TRIGGER_MODE, 1)  # the internal timer
        link.write(Command.TRIGGER_OUT_1, 0, _NO_DELAY, _NO_DELAY)
        time.sleep(POLL / 10)
        link.write(Command.TRIGGER_OUT_2, 0, _NO_DELAY)
        time.sleep(POLL / 10)
        for mailbox, table in ((2, program.pattern_table(LEDS[self._led])), (1, program.image_table())):
            link.write(Command.MAILBOX, mailbox)
            link.write(Command.MAILBOX_OFFSET, 0)
            link.write(Command.MAILBOX_DATA, *table)
            link.write(Command.MAILBOX, 0)
        _validate(link)


def _stop(link: Link) -> None:
    try:
        link.write(Command.LED_ENABLE, 0)
    finally:
        if link.read(Command.DISPLAY_MODE):
            _set(link, Command.RUN_STATE, _STOP)


def _set(link: Link, command: Command, value: int, tries: int = 10) -> None:
    """The device takes its time over these, and sometimes misses one."""
    for _ in range(tries):
        link.write(command, value)
        time.sleep(POLL)
        if link.read(command) == value:
            return
    raise DeviceError(f"projector: {command.name} does not become {value}")


def _validate(link: Link) -> None:
    link.write(Command.VALIDATE, 0)
    for _ in range(50):
        if not (status := link.read(Command.VALIDATE)) & 0x80:
            if problems := _names(status, _VALIDATION):
                raise DeviceError(f"projector: the device rejects the sequence: {problems}")
            return
        time.sleep(POLL)
    raise DeviceError("projector: the device never finishes checking the sequence")


def _names(status: int, names: dict[int, str]) -> str:
    return ", ".join(name for bit, name in names.items() if status >> bit & 1)
