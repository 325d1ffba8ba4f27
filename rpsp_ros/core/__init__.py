"""The method: arrays in, arrays out. The names below are the public ones."""

from typing import TYPE_CHECKING

from .errors import InputError
from .lazy import on_demand

if TYPE_CHECKING:
    from .frames import Frame, FrameSet
    from .results import Cloud
    from .rig import Device, Rig
    from .scanner import Scanner
    from .sequence import Sequence
    from .settings import Settings
else:
    __getattr__ = on_demand(
        __name__,
        {
            "Cloud": "results",
            "Device": "rig",
            "Frame": "frames",
            "FrameSet": "frames",
            "Rig": "rig",
            "Scanner": "scanner",
            "Sequence": "sequence",
            "Settings": "settings",
        },
    )

__all__ = ["Cloud", "Device", "Frame", "FrameSet", "InputError", "Rig", "Scanner", "Sequence", "Settings"]
