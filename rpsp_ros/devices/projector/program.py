"""What the DLPC350's sequencer is to show: patterns from flash, and their timing."""

from dataclasses import dataclass
from itertools import groupby

from rpsp_ros.core import InputError, Sequence
from rpsp_ros.devices.patterns.flash import PLANES, Slot, calibration_slots, scan_slots
from rpsp_ros.sync.places import DARK_EVERY

MIN_EXPOSURE_US = {1: 235, 8: 8333}  # by the patterns' bits
BLANKING_US = 231  # the pause also gives each trigger pulse an edge of its own
BLACK = 24  # a one-bit pattern that every image has; inverted, it is white
MAX_SLOTS = 128  # in the sequencer's table
IMAGE_BUFFERS = 2  # a further image takes up to 200 ms to load
STILL_PERIOD_US = 20_000  # of frames for calibration, slow enough for any transport to deliver them all
_FEWER_SWAPS = {
    1: "use fewer patterns, and repeat none of the first 24 after the others",
    8: "use one-bit patterns, or a cycle such as F0, F1, F2, F3, S",
}


@dataclass(frozen=True)
class Program:
    """Each slot is lit for `exposure_us` in turn, one every `period_us`."""

    slots: tuple[Slot, ...]
    exposure_us: int
    period_us: int
    repeat: bool = False
    invert: bool = False

    def __post_init__(self) -> None:
        bits = max(slot.bits for slot in self.slots)
        if len(self.slots) > MAX_SLOTS:
            raise InputError(
                f"cycle has {len(self.slots)} patterns, and a LightCrafter shows {MAX_SLOTS} at most"
            )
        if self.exposure_us < MIN_EXPOSURE_US[bits]:
            raise InputError(
                f"exposure is {self.exposure_us / 1e6:g} s, "
                f"and {bits}-bit patterns need at least {MIN_EXPOSURE_US[bits] / 1e6:g}"
            )
        if not self.exposure_us + BLANKING_US <= self.period_us < 2**32:
            raise InputError(
                f"exposure is {self.exposure_us / 1e6:g} s, and at frame_rate {1e6 / self.period_us:.4g} "
                f"it can be {(self.period_us - BLANKING_US) / 1e6:g} at most"
            )
        if len(self.images) > IMAGE_BUFFERS:
            raise InputError(
                f"cycle changes the flash image {len(self.images)} times, and the projector holds "
                f"{IMAGE_BUFFERS}, of {PLANES // bits} different patterns each; {_FEWER_SWAPS[bits]}"
            )

    @property
    def exposure_range(self) -> tuple[float, float]:
        """The shortest and the longest that these patterns can be lit for at this rate, in seconds."""
        shortest = max(MIN_EXPOSURE_US[slot.bits] for slot in self.slots)
        return shortest / 1e6, (self.period_us - BLANKING_US) / 1e6

    @property
    def images(self) -> list[int]:
        """The flash images in the order of their use."""
        return [image for image, _ in groupby(slot.image for slot in self.slots)]

    def pattern_table(self, leds: int) -> bytes:
        """Three bytes for each slot: timed internally, blanked afterwards, and swapping where need be."""
        table = bytearray()
        for before, slot in zip((None, *self.slots), self.slots, strict=False):
            swap = before is None or before.image != slot.image
            table += bytes([slot.number << 2, leds << 4 | slot.bits, swap << 2 | 0b10 | self.invert])
        return bytes(table)

    def image_table(self) -> bytes:
        """One byte for each swap. TI's own code sends exactly two in reverse order."""
        return bytes(self.images[::-1] if len(self.images) == 2 else self.images)


def scan_program(sequence: Sequence, exposure: float, bits: int = 1, first_image: int = 0) -> Program:
    """The cycle, repeating. Fringes alone get the black frame that shows the cameras where they begin."""
    slots = scan_slots(sequence.cycle, bits, first_image)
    shown = [slots[name] for name in sequence.cycle]
    if sequence.sliding:
        shown = [Slot(first_image, BLACK), *(shown[n % len(shown)] for n in range(1, DARK_EVERY))]
    period_us = max(round(1e6 / sequence.frame_rate), 1)
    return Program(tuple(shown), round(exposure * 1e6), period_us, repeat=True)


def calibration_programs(count: int, scan: Program) -> list[Program]:
    """One pose's frames, once, at the scan's exposure: a program for each flash image."""
    slots = calibration_slots(count, max(scan.images))
    return [
        Program(tuple(part), scan.exposure_us, max(scan.period_us, STILL_PERIOD_US))
        for _, part in groupby(slots, key=lambda slot: slot.image)
    ]


def white_program(count: int, exposure: float) -> Program:
    """White frames, once, each lit for longer than `exposure` seconds."""
    exposure_us = round(exposure * 1e6) + MIN_EXPOSURE_US[1]
    return Program((Slot(0, BLACK),) * count, exposure_us, exposure_us + STILL_PERIOD_US, invert=True)
