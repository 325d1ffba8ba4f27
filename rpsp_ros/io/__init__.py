"""Files: captures, rigs, clouds and bags. The names below are the public ones."""

from .captures.capture import Capture
from .captures.capture_file import read_sequence
from .captures.capture_writer import CaptureWriter
from .opening import open_capture
from .rigs.rig_file import read_rig, write_rig

__all__ = ["Capture", "CaptureWriter", "open_capture", "read_rig", "read_sequence", "write_rig"]
