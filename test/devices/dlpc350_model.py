"""A DLPC350 at the level of its USB reports, behind the interface of hidapi's `hid.device`.

It shares no code or constants with the driver, and refuses what the device is documented to refuse.
"""

import struct
from collections import namedtuple

SHORTEST_US = dict(enumerate([235, 700, 1570, 1700, 2000, 2500, 4500, 8333], 1))
PATTERNS_PER_IMAGE = dict(enumerate([25, 12, 8, 6, 4, 4, 3, 3], 1))
PAYLOAD_SIZES = {0x0B01: 3, 0x1A1D: 3, 0x1A1E: 2, 0x1A29: 8, 0x1A31: 4}
HIGHEST = {0x1008: 1, 0x1009: 1, 0x1A30: 1}
HIGHEST |= {0x0200: 1, 0x1A05: 1, 0x1A07: 15, 0x1A1B: 1, 0x1A23: 4, 0x1A24: 2, 0x1A32: 127, 0x1A33: 3}
SEQUENCE_SETTINGS = {0x1A1D, 0x1A1E, 0x1A22, 0x1A23, 0x1A29, 0x1A30, 0x1A31, 0x1A32, 0x1A33, 0x1A34}

Entry = namedtuple("Entry", "image number depth leds invert")


class Refused(Exception):
    pass


def enumerate(vendor, product):
    """As hidapi's. The interface that takes commands need not come first."""
    numbers = (1, 0) if (vendor, product) == (0x0451, 0x6401) else ()
    return [{"interface_number": number, "path": b"1-1:1.%d" % number} for number in numbers]


def demand(condition, reason):
    if not condition:
        raise Refused(reason)


class Dlpc350:
    """Powers up as the board does: lit, in video mode."""

    def __init__(self, flash_images=3):
        self.flash_images = flash_images
        self.plugged = True
        self.refusals, self.messages = [], []
        self.refuse = set()  # commands whose writes fail
        self.ignore_starts = self.validation_bits = self.starts = 0
        self.power_on()

    def power_on(self):
        self.values = {
            0x0200: b"\0",
            0x1008: b"\1",  # as TI's GUI may leave these three
            0x1009: b"\1",
            0x1A30: b"\1",
            0x1A00: b"\1",
            0x1A07: b"\x08",
            0x1A1B: b"\0",
            0x1A24: b"\0",
            0x1A33: b"\0",
        }
        self.tables = {1: b"", 2: b""}
        self.hardware_status, self.validation, self.busy = 1, None, 0
        self.opened, self.pending, self.replies = False, b"", []

    def device(self):
        return self

    def enumerate(self, vendor, product):
        return enumerate(vendor, product) if self.plugged else []

    def open_path(self, path):
        if not self.plugged or self.opened or path != b"1-1:1.0":
            raise OSError("open failed")
        self.opened, self.pending = True, b""

    def close(self):
        self.opened = False

    def read(self, size, timeout_ms=0):
        assert timeout_ms > 0, "hidapi would block for ever"
        if not self.plugged or not self.opened:
            raise OSError("read error")
        return list(self.replies.pop(0))[:size] if self.replies else []

    def write(self, report):
        if not self.plugged or not self.opened:
            return -1
        assert len(report) == 65 and report[0] == 0
        self.pending += bytes(report[1:])
        flags, _, size, command = struct.unpack_from("<BBHH", self.pending)
        if len(self.pending) >= 4 + size:
            message, self.pending = self.pending[: 4 + size], b""
            self.messages.append(message.hex(" ").upper())
            try:
                demand(2 <= size <= 512 and not flags & 0x3F, "framing")
                data = self.get(command) if flags & 0x80 else self.set(command, message[6:]) or b""
            except Refused as reason:
                self.refusals.append(f"{command:04X}: {reason}")
                flags, data = flags | 0x20, b""
            if flags & 0x40:
                self.replies.append((struct.pack("<BBH", flags, 0, len(data)) + data).ljust(64, b"\0"))
        return 65

    def byte(self, command):
        return self.values[command][0]

    def get(self, command):
        if command == 0x1A1A:
            demand(self.validation is not None, "nothing to report")
            self.busy = max(self.busy - 1, 0)
            return bytes([0x80 if self.busy else self.validation])
        status = {
            0x1A0A: self.hardware_status,
            0x1A0B: 1,
            0x1A0C: self.running << 1,
            0x1A42: self.flash_images,
        }
        demand(command in status or command in self.values, "unknown")
        return bytes([status[command]]) if command in status else self.values[command]

    def set(self, command, payload):
        demand(command not in self.refuse, "told to")
        demand(command in {*PAYLOAD_SIZES, *HIGHEST, *SEQUENCE_SETTINGS, 0x1A00, 0x1A1A}, "unknown")
        demand(command == 0x1A34 or len(payload) == PAYLOAD_SIZES.get(command, 1), "payload size")
        demand(payload[0] <= HIGHEST.get(command, 255), "value")
        demand(command == 0x0200 or not self.byte(0x0200), "in standby")
        if command in SEQUENCE_SETTINGS | {0x1A1A, 0x1A24}:
            demand(self.byte(0x1A1B), "not in pattern mode")
            demand(command == 0x1A24 or not self.running, "running")
        if command in SEQUENCE_SETTINGS:
            self.validation = None
        demand(command != 0x0B01 or 0x1A05 in self.values, "current before polarity")
        demand(command != 0x1A1B or self.byte(0x1A00) & 7 != 1, "pattern mode from the test pattern")
        demand(command != 0x1A22 or payload[0] in (0, 3), "source")
        demand(command != 0x1A1D or max(payload[1:]) <= 0xD5, "delay")
        demand(command != 0x1A31 or (payload[0] < 128 and payload[1] < 2 and payload[3] < 64), "layout")
        demand(command != 0x1A32 or self.byte(0x1A33), "mailbox closed")
        if command == 0x1A34:
            demand(self.byte(0x1A33) in self.tables and self.byte(0x1A32) == 0, "mailbox closed")
            demand({0x1A22, 0x1A23, 0x1A29, 0x1A31} <= set(self.values), "table before its layout")
            self.tables[self.byte(0x1A33)] = payload
        elif command == 0x1A1A:
            self.validation, self.busy = self.validate() | self.validation_bits, 3
        elif command == 0x1A24 and payload[0] == 2 and not self.running:
            demand(self.validation is not None and not self.busy and not self.validation & 3, "not validated")
            if self.ignore_starts:
                self.ignore_starts -= 1
                return
            self.starts += 1
        elif command == 0x1A24 and payload[0] == 0:
            self.values.pop(0x1A31, None)
            self.tables, self.validation = {1: b"", 2: b""}, None
        self.values[command] = payload

    def validate(self):
        demand(0x1A31 in self.values and not self.byte(0x1A33), "no layout, or an open mailbox")
        table, layout = self.tables[2], self.values[0x1A31]
        swaps = sum(flags >> 2 & 1 for flags in table[2::3])
        demand(len(table) == 3 * (layout[0] + 1) and table[2] & 4 and table[0] & 3 != 3, "pattern table")
        demand(swaps == len(self.tables[1]) == layout[3] + 1, "image table")
        demand(max(self.tables[1]) < self.flash_images, "no such image")
        exposure, period = self.timing
        status = 0x10 if 0 < period - exposure <= 230 else 0
        for entry, flags in zip(self.entries, table[2::3], strict=True):
            status |= not SHORTEST_US[entry.depth] <= exposure <= period
            status |= (entry.number >= PATTERNS_PER_IMAGE[entry.depth]) << 1
            status |= (exposure < period and not flags & 2) << 3
        return status

    @property
    def timing(self):
        return struct.unpack("<II", self.values[0x1A29])

    @property
    def repeats(self):
        return bool(self.values[0x1A31][1])

    @property
    def entries(self):
        images = iter(self.tables[1][::-1] if len(self.tables[1]) == 2 else self.tables[1])
        entries, image = [], None
        for first, second, flags in struct.iter_unpack("3B", self.tables[2]):
            image = next(images) if flags & 4 else image
            entries.append(Entry(image, first >> 2, second & 15, second >> 4, flags & 1))
        return entries

    @property
    def running(self):
        return self.byte(0x1A1B) == 1 and self.byte(0x1A24) == 2

    @property
    def lit(self):
        leds = self.byte(0x1A07)
        return not self.byte(0x0200) and bool(self.running or not self.byte(0x1A1B) if leds & 8 else leds)
