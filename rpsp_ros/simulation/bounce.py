"""Still scenes with gloss and bounced light, path-traced with Mitsuba 3 (the optional extra `bounce`)."""

import importlib
import math
from collections.abc import Sequence as Several
from functools import cached_property
from typing import Any, NamedTuple

import cv2
import numpy as np

from rpsp_ros.core import Device, Frame, InputError, Rig, Sequence
from rpsp_ros.core.patterns.pattern import parse_code

from .defaults import pattern_image
from .mesh import Mesh
from .optics import Optics
from .scene import Body, Scene
from .shapes import Ball
from .simulator import Simulator

_VERTICES = 3  # of a light path; later bounces have lost the fringes, and only add a little to the mean
_SAMPLES_AT_ONCE = 8  # of each pixel; bounds the memory


class Finish(NamedTuple):
    """A body's material, in place of its texture."""

    albedo: float
    roughness: float  # of the GGX distribution: 0.1 is polished, 0.3 is blasted
    metal: bool = False  # or else plastic


def _mitsuba() -> Any:
    try:
        mitsuba = importlib.import_module("mitsuba")
        mitsuba.set_variant("llvm_ad_mono")
    except (ImportError, AttributeError) as error:
        raise InputError(
            'bounced light needs Mitsuba 3 and the system\'s libLLVM: run pip install ".[bounce]" in the '
            f"rpsp_ros source folder ({str(error).splitlines()[0]})"
        ) from None
    return mitsuba


def _shape(mi: Any, body: Body, pose: np.ndarray, finish: Finish) -> Any:
    kind, colour = (
        ("roughconductor", "specular_reflectance")
        if finish.metal
        else ("roughplastic", "diffuse_reflectance")
    )
    bsdf = mi.load_dict(
        {"type": kind, "distribution": "ggx", "alpha": finish.roughness, colour: finish.albedo}
    )
    if isinstance(body.shape, Ball):
        return {"type": "sphere", "center": pose[:3, 3].tolist(), "radius": body.shape.radius, "bsdf": bsdf}
    if not isinstance(body.shape, Mesh):
        raise InputError("bounced light is rendered for balls and meshes only")
    properties = mi.Properties()
    properties["bsdf"] = bsdf
    mesh = mi.Mesh("body", len(body.shape.vertices), len(body.shape.triangles), props=properties)
    parameters = mi.traverse(mesh)
    parameters["vertex_positions"] = mi.Float((body.shape.vertices @ pose[:3, :3].T + pose[:3, 3]).ravel())
    parameters["faces"] = mi.UInt(body.shape.triangles.ravel().astype(np.uint32))
    parameters.update()
    return mesh


def _without_lens(light: np.ndarray, projector: Device) -> np.ndarray:
    """The image that a projector with no distortion would need, to cast the same light."""
    ideal = Device(projector.size, projector.K)
    pixels = Device(projector.size, projector.K, projector.D).project(ideal.rays()).astype(np.float32)
    return cv2.remap(light, pixels[..., 0], pixels[..., 1], cv2.INTER_LINEAR)


class _Tracer:
    """Follows paths from a camera, and joins each vertex to the projector: one path serves every pattern."""

    def __init__(
        self, scene: Scene, finishes: Several[Finish], projector: Device, lights: np.ndarray
    ) -> None:
        self._mi = mi = _mitsuba()
        self._dr, self._projector = importlib.import_module("drjit"), projector
        bodies = zip(scene.bodies, scene.poses(0), finishes, strict=True)
        self._scene = mi.load_dict(
            {"type": "scene"} | {f"b{n}": _shape(mi, *b) for n, b in enumerate(bodies)}
        )
        self._lights = mi.Texture2f(mi.TensorXf(_without_lens(lights, projector)))

    def render(self, camera: Device, samples: int, room: float) -> np.ndarray:
        """(height, width, patterns) grey levels."""
        passes = range(-(-samples // _SAMPLES_AT_ONCE))
        return np.mean([self._trace(camera, room, seed) for seed in passes], axis=0)

    def _trace(self, camera: Device, room: float, seed: int) -> np.ndarray:
        mi, dr = self._mi, self._dr
        directions = _jittered_rays(camera, seed).reshape(-1, 3) @ camera.R
        sampler = mi.load_dict({"type": "independent"})
        sampler.seed(seed, len(directions))
        ray = mi.Ray3f(mi.Point3f(camera.position.tolist()), dr.normalize(mi.Vector3f(*directions.T)))
        weight, alive, levels = mi.Float(1), mi.Bool(True), [mi.Float(0)] * self._lights.shape[-1]
        for vertex in range(_VERTICES):
            hit = self._scene.ray_intersect(ray, alive)
            escaped = dr.select(alive & ~hit.is_valid(), weight * room * (vertex > 0), 0)
            alive = alive & hit.is_valid()
            direct = self._from_projector(hit, alive)
            levels = [level + escaped + weight * light for level, light in zip(levels, direct, strict=True)]
            sample, factor = hit.bsdf().sample(
                mi.BSDFContext(), hit, sampler.next_1d(), sampler.next_2d(), alive
            )
            weight, ray = weight * factor[0], hit.spawn_ray(hit.to_world(sample.wo))
        dr.eval(levels)
        return np.stack(levels, axis=-1).reshape(*camera.size[::-1], _SAMPLES_AT_ONCE, -1).mean(axis=2)

    def _from_projector(self, hit: Any, alive: Any) -> list[Any]:
        mi, dr, projector = self._mi, self._dr, self._projector
        centre = mi.Point3f(projector.position.tolist())
        x, y, z = (dr.dot(mi.Vector3f(row.tolist()), hit.p - centre) for row in projector.K @ projector.R)
        uv = mi.Point2f((x / z + 0.5) / projector.size[0], (y / z + 0.5) / projector.size[1])
        lit = alive & (z > 0) & (dr.max(dr.abs(uv - 0.5)) < 0.5)
        lit &= ~self._scene.ray_test(hit.spawn_ray_to(centre), lit)
        towards = centre - hit.p
        reflected = hit.bsdf().eval(mi.BSDFContext(), hit, hit.to_local(dr.normalize(towards)), lit)[0]
        gain = math.pi * reflected / dr.squared_norm(towards)
        return [dr.select(lit, gain * light, 0) for light in self._lights.eval(uv, lit)]


def _jittered_rays(camera: Device, seed: int) -> np.ndarray:
    """(height, width, samples, 3): rays that cover each pixel evenly over the passes."""
    index = seed * _SAMPLES_AT_ONCE + np.arange(_SAMPLES_AT_ONCE)
    right, down = (np.outer((0.7548777, 0.5698403), index) + 0.5) % 1 - 0.5  # the plastic number's sequence
    rays = camera.rays()
    slope_down, slope_right = (np.asarray(np.gradient(rays, axis=axis))[:, :, None] for axis in (0, 1))
    return rays[:, :, None] + slope_right * right[:, None] + slope_down * down[:, None]


class BounceSimulator(Simulator):
    """Renders the scene as it is at time 0. `finishes` has one for each body; `samples` is per pixel."""

    def __init__(
        self,
        scene: Scene,
        finishes: Several[Finish],
        rig: Rig | None = None,
        sequence: Sequence | None = None,
        optics: Optics | None = None,
        samples: int = 64,
    ) -> None:
        super().__init__(scene, rig, sequence, optics)
        self._finishes, self._samples = finishes, samples
        self._codes = list(dict.fromkeys(self.sequence.cycle))

    @cached_property
    def _levels(self) -> list[tuple[Device, np.ndarray]]:
        projector = self.rig.known_projector
        patterns = [parse_code(code, self.sequence.period) for code in self._codes]
        lights = [
            self.optics.emit(pattern_image(p, projector.size), projector) * p.brightness for p in patterns
        ]
        tracer = _Tracer(self.scene, self._finishes, projector, np.dstack(lights).astype(np.float32))
        cameras = filter(None, (self.rig.primary, self.rig.secondary))
        return [(camera, tracer.render(camera, self._samples, self.optics.ambient)) for camera in cameras]

    def frame(self, index: int) -> Frame:
        plane = self._codes.index(self.sequence.cycle[index % len(self.sequence.cycle)])
        random = np.random.default_rng(index % 2**64)
        images = [
            self.optics.sense(levels[..., plane].copy(), camera, random) for camera, levels in self._levels
        ]
        return Frame(index, index / self.sequence.frame_rate, images[0], images[1] if images[1:] else None)
