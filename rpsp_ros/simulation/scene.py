"""A scene: bodies that move, and a sensor that may."""

from dataclasses import dataclass, field

import numpy as np

from rpsp_ros.core import InputError

from .motion import Motion, Trajectory, pose_at
from .shapes import Shape
from .textures import Texture, plain


@dataclass(frozen=True)
class Material:
    """How a surface departs from a matt one."""

    gloss: float = 0.0  # reflectance that a highlight adds at its peak
    shininess: float = 50.0  # Blinn's exponent: 20 gives a broad sheen, and 300 a small spot
    translucency: float = 0.0  # share of the light that spreads under the surface; `FlawedSimulator` shows it

    def __post_init__(self) -> None:
        if not (self.gloss >= 0 and self.shininess > 0 and 0 <= self.translucency <= 1):
            raise InputError("a material needs gloss from 0, shininess above 0, and translucency from 0 to 1")


@dataclass(frozen=True, eq=False)
class Body:
    """A shape with a texture. `motion` is a fixed 4x4 pose in the world, or gives one for any time."""

    shape: Shape
    motion: Trajectory
    texture: Texture = field(default_factory=plain)
    material: Material = Material()


@dataclass(frozen=True, eq=False)
class Scene:
    """`sensor` is the pose of the primary camera's optical frame, which by default is the world's frame."""

    bodies: tuple[Body, ...] | list[Body]
    sensor: Trajectory = field(default_factory=Motion)

    def __post_init__(self) -> None:
        if not self.bodies:
            raise InputError("a scene needs at least one body")
        object.__setattr__(self, "bodies", tuple(self.bodies))

    def poses(self, time: float) -> np.ndarray:
        """The bodies' poses (N, 4, 4) in the primary camera's optical frame."""
        from_world = np.linalg.inv(pose_at(self.sensor, time))
        return from_world @ np.array([pose_at(body.motion, time) for body in self.bodies])

    def distance(self, xyz: np.ndarray, time: float) -> np.ndarray:
        """Metres from points (..., 3) in the optical frame to the nearest surface; negative behind it."""
        valid = np.isfinite(xyz).all(axis=-1)
        points = np.asarray(xyz)[valid].astype(np.float64)
        nearest = np.full(len(points), np.inf)
        for body, pose in zip(self.bodies, self.poses(time), strict=True):
            distance = body.shape.distance((points - pose[:3, 3]) @ pose[:3, :3], time)
            nearest = np.where(np.abs(distance) < np.abs(nearest), distance, nearest)
        distances = np.full(valid.shape, np.nan)
        distances[valid] = nearest
        return distances
