"""The method: arrays in, arrays out. The names below are the public ones."""

from .errors import InputError
from .frames import Frame, FrameSet
from .results import Cloud
from .rig import Device, Rig
from .scanner import Scanner
from .sequence import Sequence
from .settings import Settings

__all__ = ["Cloud", "Device", "Frame", "FrameSet", "InputError", "Rig", "Scanner", "Sequence", "Settings"]
