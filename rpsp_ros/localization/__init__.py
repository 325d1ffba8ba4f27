"""Clouds in, the poses of known parts out. Needs Open3D. The names below are the public ones."""

from .copies import CopyTracker
from .localizer import Localizer
from .models.files import read_mesh
from .models.model import Model
from .tracking.location import Copy, Location

__all__ = ["Copy", "CopyTracker", "Localizer", "Location", "Model", "read_mesh"]
