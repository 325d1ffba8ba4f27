"""The images that a projector shows: the scan cycle, the calibration sequence, and their flash images."""

from .flash import flash_images
from .grid import LIGHTCRAFTER, Grid
from .images import calibration_images, scan_images

__all__ = ["LIGHTCRAFTER", "Grid", "calibration_images", "flash_images", "scan_images"]
