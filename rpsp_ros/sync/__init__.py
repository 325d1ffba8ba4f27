"""From the cameras' separate streams of images to frames that know their place in the cycle."""

from .shot import Shot
from .tracker import CycleTracker

__all__ = ["CycleTracker", "Shot"]
