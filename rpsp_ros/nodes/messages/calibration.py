"""All that turns frames into clouds, as one value that travels with them."""

import hashlib
import json
import threading
from dataclasses import asdict

import rpsp_ros.msg as msg
from rpsp_ros.core import InputError, Rig, Scanner, Sequence, Settings
from rpsp_ros.io.rigs.rig_file import rig_from_text, rig_to_text


def _digest(message: msg.Calibration) -> str:
    numbers = [float(number) for number in (message.period, message.frame_rate, *message.depth_range)]
    content = json.dumps([message.rig, list(message.cycle), numbers, message.settings])
    return hashlib.sha256(content.encode()).hexdigest()[:16]


class Calibration:
    """Raises InputError for a combination that cannot work."""

    def __init__(self, rig: Rig, sequence: Sequence, settings: Settings) -> None:
        self.scanner = Scanner(rig, sequence, settings)
        self.rig, self.sequence, self.settings = rig, sequence, self.scanner.settings
        self.message = msg.Calibration(
            rig=rig_to_text(rig),
            cycle=list(sequence.cycle),
            period=float(sequence.period),
            frame_rate=float(sequence.frame_rate),
            depth_range=[float(depth) for depth in sequence.depth_range],
            settings=json.dumps(asdict(self.settings)),
        )
        self.message.id = _digest(self.message)


class CalibrationReader:
    """Reads calibration messages, and builds the scanner's tables again only when they differ."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._last: dict[str, Calibration] = {}

    def __call__(self, message: msg.Calibration) -> Calibration:
        if message.id != _digest(message):
            raise InputError("its calibration does not match its id")
        with self._lock:
            if message.id not in self._last:
                self._last = {message.id: self._read(message)}
            return self._last[message.id]

    @staticmethod
    def _read(message: msg.Calibration) -> Calibration:
        try:
            settings = Settings(**json.loads(message.settings))
        except (TypeError, json.JSONDecodeError) as error:
            raise InputError(f"its settings are not those of this release: {error}") from None
        nearest, farthest = map(float, message.depth_range)
        sequence = Sequence(tuple(message.cycle), message.period, message.frame_rate, (nearest, farthest))
        return Calibration(rig_from_text(message.rig), sequence, settings)
