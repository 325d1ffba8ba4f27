"""Clouds in, the poses of a known part out. Needs Open3D. The names below are the public ones."""

from .localizer import Localizer, Location
from .mesh import read_mesh
from .model import Model

__all__ = ["Localizer", "Location", "Model", "read_mesh"]
