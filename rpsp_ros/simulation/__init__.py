"""A virtual rig that renders moving scenes and knows their true surface."""

from .clutter.draw import cluttered
from .defaults import default_rig, default_sequence
from .flawed_simulator import FlawedSimulator
from .flaws import Flaws
from .mesh import Mesh, box
from .motion import Motion
from .optics import Optics
from .scene import Body, Material, Scene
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
    "FlawedSimulator",
    "Flaws",
    "Material",
    "Mesh",
    "Motion",
    "Optics",
    "Scene",
    "Simulator",
    "Texture",
    "blotches",
    "box",
    "cluttered",
    "default_rig",
    "default_sequence",
    "markers",
    "named_scene",
    "plain",
]
