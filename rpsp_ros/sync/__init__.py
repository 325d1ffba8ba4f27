"""From the cameras' separate streams of images to frames that know their place in the cycle."""

from .camera_image import CameraImage
from .tracker import CycleTracker

__all__ = ["CameraImage", "CycleTracker"]
