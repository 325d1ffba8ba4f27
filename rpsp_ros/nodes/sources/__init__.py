"""Where the trigger node's frames come from."""

from importlib import import_module

from .factory import SourceFactory

# The value of the `source` parameter, and its factory as module:class. Any other value is a path to replay.
SOURCES = {
    "simulator": "simulator:SimulatorFactory",
    "genicam": "hardware.genicam:GenICamFactory",
    "topics": "hardware.topics:TopicsFactory",
    "simulator-workcell": "workcell:WorkcellFactory",
    "simulator-drive": "drive:DriveFactory",
}


def factory_class(source: str) -> type[SourceFactory]:
    """Imports only the source that is used, so that the others' libraries need not be installed."""
    module, name = SOURCES.get(source, "replay:ReplayFactory").split(":")
    found: type[SourceFactory] = getattr(import_module(f"{__name__}.{module}"), name)
    return found
