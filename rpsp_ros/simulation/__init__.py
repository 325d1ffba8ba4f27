"""A virtual rig that renders moving scenes and knows their true surface."""

from .defaults import default_rig, default_sequence
from .mesh import Mesh, box
from .motion import Motion
from .optics import Optics
from .scene import Body, Scene
from .scenes import SCENES, named_scene
from .shapes import Ball, Board, Cloth
from .simulator import Simulator
from .textures import Texture, blotches, markers, plain

__all__ = [
    "SCENES",
    "Ball",
    "Board",
    "Body",
    "Cloth",
    "Mesh",
    "Motion",
    "Optics",
    "Scene",
    "Simulator",
    "Texture",
    "blotches",
    "box",
    "default_rig",
    "default_sequence",
    "markers",
    "named_scene",
    "plain",
]
