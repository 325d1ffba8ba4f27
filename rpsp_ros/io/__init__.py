"""Files: captures, rigs, clouds and bags. The names below are the public ones."""

from typing import TYPE_CHECKING

from rpsp_ros.core.lazy import on_demand

if TYPE_CHECKING:
    from .captures.capture import Capture
    from .captures.capture_file import read_sequence
    from .captures.capture_writer import CaptureWriter
    from .opening import open_capture
    from .rigs.rig_file import read_rig, write_rig
else:
    __getattr__ = on_demand(
        __name__,
        {
            "Capture": "captures.capture",
            "CaptureWriter": "captures.capture_writer",
            "open_capture": "opening",
            "read_rig": "rigs.rig_file",
            "read_sequence": "captures.capture_file",
            "write_rig": "rigs.rig_file",
        },
    )

__all__ = ["Capture", "CaptureWriter", "open_capture", "read_rig", "read_sequence", "write_rig"]
