"""Where the trigger node's frames come from."""

import os
from importlib import import_module

from rpsp_ros.core import InputError

from .factory import SourceFactory

# The value of the `source` parameter, and its factory as module:class. Any other value is a path to replay.
SOURCES = {
    "simulator": "lit_simulator:LitSimulatorFactory",
    "genicam": "hardware.genicam:GenICamFactory",
    "topics": "hardware.topics:TopicsFactory",
    "video": "video:VideoFactory",
    "simulator-workcell": "workcell:WorkcellFactory",
    "simulator-drive": "drive:DriveFactory",
}


def factory_class(source: str) -> type[SourceFactory]:
    """Imports only the source that is used, so that the others' libraries need not be installed."""
    if source not in SOURCES and not os.path.exists(os.path.expanduser(source)):
        raise InputError(
            f"source is {source!r}: no such capture folder or bag, nor one of {', '.join(SOURCES)}"
        )
    module, name = SOURCES.get(source, "replay:ReplayFactory").split(":")
    found: type[SourceFactory] = getattr(import_module(f"{__name__}.{module}"), name)
    return found
