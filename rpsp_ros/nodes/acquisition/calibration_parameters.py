"""The rig, the sequence and the settings as parameters: the source's own, then files, then single values."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from rpsp_ros.core import InputError, Rig, Sequence, Settings
from rpsp_ros.core.sequence import PAPER_CYCLE
from rpsp_ros.io import read_rig, read_sequence
from rpsp_ros.io.captures.capture_file import sequence_from_dict, sequence_to_dict
from rpsp_ros.io.captures.pattern_folder import Size, projector_size, read_patterns
from rpsp_ros.io.reading import checked_path
from rpsp_ros.nodes.messages.calibration import Calibration
from rpsp_ros.nodes.plumbing.parameters import Option

from .rig_parameters import RIG_OPTIONS, rig_of, rig_values

Values = dict[str, Any]

_SEQUENCE = [
    Option("cycle", PAPER_CYCLE, "the patterns in order, as in capture.yaml", group="patterns"),
    Option("period", 32.0, "fringe period in projector pixels", (1.0, 1e6), group="patterns"),
    Option("frame_rate", 454.0, "frames a second", (1e-3, 1e6)),
    Option("depth_range", (0.38, 0.66), "nearest and farthest depth along the primary camera's z, in metres"),
]
_SETTINGS = [Option(item.name, item.default, **item.metadata) for item in fields(Settings)]
OPTIONS = [
    Option("rig_file", "", "a rig file to use in place of the source's own rig", group="rig"),
    Option("sequence_file", "", "a capture.yaml to use in place of the source's own", group="patterns"),
    Option(
        "patterns", "", "a folder of the projected images, in place of cycle and period", group="patterns"
    ),
    *RIG_OPTIONS,
    *_SEQUENCE,
    *_SETTINGS,
]


def _sequence_values(sequence: Sequence | None) -> Values:
    values = sequence_to_dict(sequence) if sequence else {}
    return {option.name: option.checked(values.get(option.name, option.default)) for option in _SEQUENCE}


@dataclass
class Resolution:
    """What a change of parameters leads to."""

    values: Values  # of all the parameters
    files: dict[str, Values]  # the values that rig_file, sequence_file and patterns gave when last read
    order: int  # as the user asked for it, which a short cycle may not allow
    warnings: list[str] = field(default_factory=list)
    calibration: Calibration = field(init=False)


class CalibrationParameters:
    """Works out the calibration that a change would lead to. It takes effect here with `accept`."""

    def __init__(self, rig: Rig | None, sequence: Sequence | None) -> None:
        self._own = {"rig_file": rig_values(rig), "sequence_file": _sequence_values(sequence)}
        values = {option.name: option.default for option in OPTIONS}
        values |= self._own["rig_file"] | self._own["sequence_file"]
        self._last = Resolution(values, {**self._own, "patterns": {}}, values["order"])

    def accept(self, resolution: Resolution) -> None:
        self._last = resolution

    def resolve(self, changes: Mapping[str, Any]) -> Resolution:
        """A file replaces all that it covers, but for the single values that come with it."""
        last = self._last
        changes = {name: value for name, value in changes.items() if name in last.values}
        new = Resolution(dict(last.values), dict(last.files), changes.get("order", last.order))
        self._read(new, changes, "rig_file", lambda path: rig_values(read_rig(path)))
        rig = rig_of({**new.values, **changes}, changes)
        sequence = self._sequence(new, changes, projector_size(rig))
        new.values["order"] = new.order if "order" in changes else min(new.order, sequence.max_order)
        settings = Settings(**{option.name: new.values[option.name] for option in _SETTINGS})
        new.calibration = Calibration(rig, sequence, settings)
        new.values |= rig_values(rig) | _sequence_values(sequence) | asdict(new.calibration.settings)
        return new

    def _read(self, new: Resolution, changes: Values, name: str, read: Callable[[Path], Values]) -> None:
        """Naming the same file again changes nothing unless the file has changed, as a dump names it too."""
        if name not in changes:
            return
        path = changes[name]
        content = read(checked_path(path)) if path else self._own[name]
        if (path, content) == (new.values[name], new.files[name]):
            kept = [key for key, value in content.items() if changes.get(key, new.values[key]) != value]
            if path and kept and len(changes) == 1:
                new.warnings.append(
                    f"{path} is as before, so {', '.join(kept)} stay; empty {name} to undo them"
                )
            return
        new.values |= {**content, name: path}
        new.files[name] = content
        if path and (
            overriding := [key for key, value in content.items() if changes.get(key, value) != value]
        ):
            new.warnings.append(
                f"{name} {path} is overridden by the parameters {', '.join(overriding)}; "
                "if they come from a dump or a parameter file, take them out of it"
            )

    def _sequence(self, new: Resolution, changes: Values, size: Size | None) -> Sequence:
        self._read(new, changes, "sequence_file", lambda path: _sequence_values(read_sequence(path, size)))
        self._read_patterns(new, changes, size)
        new.values |= changes
        sequence = sequence_from_dict({item.name: new.values[item.name] for item in _SEQUENCE}, ".", size)
        if "cycle" not in changes and changes.get("period", sequence.period) != sequence.period:
            raise InputError("period has no effect on this cycle, whose patterns state their own periods")
        if any(getattr(sequence, key) != value for key, value in new.files["patterns"].items()):
            if changes.get("patterns"):
                raise InputError("patterns replaces cycle and period, so set either it or them")
            new.values["patterns"], new.files["patterns"] = "", {}  # it no longer says what is in force
        return sequence

    def _read_patterns(self, new: Resolution, changes: Values, size: Size | None) -> None:
        if changes.get("patterns"):
            cycle, period = read_patterns(checked_path(changes["patterns"]), size)
            shown = Sequence(cycle, period, new.values["frame_rate"], new.values["depth_range"])
            new.files["patterns"] = {"cycle": shown.cycle, "period": shown.period}
            new.values |= new.files["patterns"]
        elif "patterns" in changes and new.files["patterns"]:
            new.values |= {key: new.files["sequence_file"][key] for key in new.files["patterns"]}
            new.files["patterns"] = {}
