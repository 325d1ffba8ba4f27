"""Files: captures, rigs, clouds and bags. The names below are the public ones."""

from .capture import Capture
from .capture_file import read_sequence
from .capture_writer import CaptureWriter
from .opening import open_capture
from .rig_file import read_rig, write_rig

__all__ = ["Capture", "CaptureWriter", "open_capture", "read_rig", "read_sequence", "write_rig"]
