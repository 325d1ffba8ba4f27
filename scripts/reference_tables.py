"""Writes the manual's tables of parameters, commands, scenes and reasons from the code that declares them.

Usage: scripts/with-env python scripts/reference_tables.py
"""

from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from rpsp_ros.cli.main import COMMANDS
from rpsp_ros.core import Settings
from rpsp_ros.core.reasons import Reason
from rpsp_ros.evaluation.page import check_slots, fill_slot
from rpsp_ros.evaluation.report import Section
from rpsp_ros.io.atomic import write_text
from rpsp_ros.nodes import drive, hand_eye, inspection, localization, mount, odometry, trigger, voxel
from rpsp_ros.nodes import map as map_node
from rpsp_ros.nodes.acquisition import calibration_parameters
from rpsp_ros.nodes.outputs.crop import CROP_OPTIONS
from rpsp_ros.nodes.plumbing.parameters import Option
from rpsp_ros.nodes.sources import SOURCES, exposure, factory_class
from rpsp_ros.nodes.sources.replay import ReplayFactory
from rpsp_ros.simulation import SCENES

DOCS = Path(__file__).parents[1] / "docs"
_MOST_ITEMS = 11  # of a list in one cell; the default cycle has as many
# A source that varies another lists only the parameters in which it differs.
_VARIES = {
    "simulator": "replay",
    "topics": "genicam",
    "simulator-workcell": "simulator",
    "simulator-drive": "simulator",
}


def _table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    """Unpadded, so that a changed cell changes only its own line."""
    first, *others = (f"| {' | '.join(row)} |" for row in (header, *rows))
    return "\n".join([first, "|---" * len(header) + "|", *others])


def _typed(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_typed, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6f}".rstrip("0").rstrip(".") if isinstance(value, float) else str(value)


def _default(option: Option) -> str:
    if option.default in ("", ("",)):
        return "empty"
    if isinstance(option.default, tuple) and len(option.default) > _MOST_ITEMS:
        return f"{len(option.default)} entries"
    return f"`{_typed(option.default)}`"


def _meaning(option: Option) -> str:
    """The description, followed by the allowed values."""
    if option.range:
        return f"{option.description} ({' to '.join(map(_typed, option.range))})"
    if 0 < len(option.choices) <= _MOST_ITEMS:
        return f"{option.description} (`{'`, `'.join(option.choices)}`)"
    return option.description


def _name(option: Option) -> str:
    return f"`{option.name}`" + ("†" if option.fixed else "")


def _parameters(options: Iterable[Option]) -> str:
    rows = ((_name(option), _default(option), _meaning(option)) for option in options)
    return _table(("parameter", "default", "meaning"), rows)


def _without(options: Iterable[Option], others: Iterable[Option]) -> list[Option]:
    listed = list(others)
    return [option for option in options if option not in listed]


def _parameter_tables() -> dict[str, str]:
    calibration = calibration_parameters.OPTIONS
    settings = [option for option in calibration if option.name in {item.name for item in fields(Settings)}]
    sources = {"replay": ReplayFactory.OPTIONS, **{name: factory_class(name).OPTIONS for name in SOURCES}}
    nodes = (localization, hand_eye, mount, voxel, drive, odometry, map_node, inspection)
    groups: dict[str, Iterable[Option]] = {
        "trigger": _without(trigger._OPTIONS, calibration),
        "settings": settings,
        "crop": CROP_OPTIONS,
        "exposure": exposure.OPTIONS,
        **{name: _without(own, sources.get(_VARIES.get(name, ""), ())) for name, own in sources.items()},
        **{node.__name__.rpartition(".")[2]: node._OPTIONS for node in nodes},
    }
    tables = {name: _parameters(options) for name, options in groups.items()}
    # The devices' parameters, such as primary.K, are the rig file's keys. The source supplies the defaults.
    own = [option for option in _without(calibration, settings) if "." not in option.name]
    tables["calibration"] = _table(("parameter", "meaning"), ((_name(item), _meaning(item)) for item in own))
    return {f"parameters-{name}": text for name, text in tables.items()}


def _tables() -> dict[str, dict[str, str]]:
    """Each page's tables, by the name of their slot."""
    commands = [(f"`{name}`", purpose) for name, purpose in COMMANDS.items()]
    scenes = [(f"`{name}`", f"{each.speed:g} {each.unit}", each.description) for name, each in SCENES.items()]
    reasons = ", ".join(f"{reason.value} `{reason.label}`" for reason in Reason)
    return {
        "nodes.md": _parameter_tables(),
        "command-line.md": {"command-list": _table(("command", "use it to"), commands)},
        "simulator.md": {"scene-list": _table(("scene", "speed", "what it shows"), scenes)},
        "formats.md": {"reason-list": reasons},
    }


def stale_pages() -> dict[Path, str]:
    """The pages whose tables differ from the code, with the text that they should have."""
    stale = {}
    for name, slots in _tables().items():
        page = DOCS / name
        text = before = page.read_text(encoding="utf-8")
        check_slots(text, list(slots), page)
        for slot, block in slots.items():
            text = fill_slot(text, slot, Section([block]), DOCS, page)
        if text != before:
            stale[page] = text
    return stale


if __name__ == "__main__":
    for path, content in stale_pages().items():
        write_text(path, content, overwrite=True)
        print(f"Wrote {path}")
