"""One seed's scene, rig, patterns and flaws. The ranges are those of ordinary benches and parts."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from rpsp_ros.core import Device, InputError, Rig, Sequence
from rpsp_ros.core.patterns.description import parse_description
from rpsp_ros.simulation.defaults import aimed, pinhole, with_known_speckle
from rpsp_ros.simulation.flawed_simulator import FlawedSimulator
from rpsp_ros.simulation.flaws import Flaws
from rpsp_ros.simulation.motion import Motion
from rpsp_ros.simulation.optics import Optics, blurred
from rpsp_ros.simulation.scene import Body, Material, Scene
from rpsp_ros.simulation.shapes import Board

from .prints import random_print
from .solids import random_solid

_PAPER = "U F0 F1 F2 F3 F0 F1 F2 F3 U S"
_FREQUENCIES = "fringes steps=4 period={period}, fringes steps=4 period=160, fringes steps=4 period=1280"
_GRAY = "white, black, fringes steps=6 period={period}, gray bits=6 width={period} complementary"
# A seed's remainder picks its cameras and its cycle, so that any six seeds in a row hold them all.
_KINDS = ((2, _PAPER), (1, _PAPER), (1, _FREQUENCIES), (2, _PAPER), (1, _PAPER), (2, _GRAY))
_TOP_SPEED, _TOP_SPIN = 0.4, 2.0  # m/s and rad/s
_SPAN = 0.12  # seconds of steady motion


def cluttered(seed: int, gamma: float = 1.0, harsh: bool = False, binning: int = 1) -> FlawedSimulator:
    """Parts that move before a backdrop, which is the last body. The rig does not know the `gamma`.

    `harsh` adds what cheap rigs do: drift, automatic gain, JPEG or a Bayer mosaic, and a rough calibration.
    """
    if seed < 0:
        raise InputError(f"seed is {seed}, and must not be negative")
    random = np.random.default_rng([seed, 3])
    cameras, description = _KINDS[seed % len(_KINDS)]
    rig, period = _rig(random, cameras, binning), float(random.choice([24, 28, 32, 36, 40]))
    sequence = Sequence(*parse_description([description.format(period=period)], period), 454.0, (0.36, 0.72))
    scene, optics, flaws = _scene(random), _optics(random), _flaws(random, gamma)
    size = rig.known_projector.size
    sequence = with_known_speckle(sequence, size, _speckle(random, size))
    return FlawedSimulator(scene, _harsher(flaws, random) if harsh else flaws, rig, sequence, optics, seed)


def _speckle(random: np.random.Generator, size: tuple[int, int]) -> np.ndarray:
    """Soft grains of about four projector pixels, from 0 to 1."""
    grains = blurred(random.standard_normal(size[::-1], np.float32), 1.7)
    return 0.5 + 0.5 * np.tanh(1.2 * grains / grains.std())


def _rig(random: np.random.Generator, cameras: int, binning: int) -> Rig:
    focal = random.uniform(650, 880)

    def camera() -> Device:
        x, y = random.normal((319.5, 239.5), 5)
        lens = random.uniform(-0.17, 0), 0.08, 0.0003, -0.0002, 0.0
        device = pinhole((640, 480), focal * random.uniform(0.99, 1.01), (x, y), *lens)
        return device.windowed((0, 0, 0, 0), binning)

    def placed(device: Device, nearest: float, farthest: float) -> Device:
        across = random.choice([-1, 1]) * random.uniform(nearest, farthest)
        return aimed(device, (across, *random.uniform(-0.012, 0.012, 2)))

    projector = placed(pinhole((1280, 800), 1530.0, (636.0, 402.0), 0.02, -0.03, 0, 0, 0), 0.12, 0.19)
    return Rig(camera(), projector, placed(camera(), 0.045, 0.1) if cameras == 2 else None)


def _vector(random: np.random.Generator, longest: float) -> np.ndarray:
    direction = random.normal(size=3)
    return random.uniform(0, longest) * direction / np.linalg.norm(direction)


def _material(random: np.random.Generator) -> Material:
    glossy, translucent = random.random(2) < (0.6, 0.25)
    return Material(
        glossy * random.uniform(0.3, 1.6), random.uniform(20, 150), translucent * random.uniform(0.2, 0.6)
    )


def _scene(random: np.random.Generator) -> Scene:
    bodies = []
    for _ in range(random.integers(3, 7)):
        position = random.uniform((-0.13, -0.09, 0.44), (0.13, 0.09, 0.53))
        rotation = Rotation.from_quat(random.normal(size=4)).as_rotvec()
        motion = Motion(
            position, rotation, _vector(random, _TOP_SPEED), _vector(random, _TOP_SPIN), span=_SPAN
        )
        texture = random_print(random, random.uniform(0.2, 0.95), random.uniform(0.06, 0.16))
        bodies.append(Body(random_solid(random), motion, texture, _material(random)))
    tilt = (*random.uniform(-0.12, 0.12, 2), 0.0)
    turn = (Rotation.from_rotvec(tilt) * Rotation.from_rotvec((0, 0, random.uniform(-3, 3)))).as_rotvec()
    velocity = _vector(random, _TOP_SPEED / 2) * random.integers(2)
    wall = Motion((0, 0, random.uniform(0.57, 0.6)), turn, velocity, span=_SPAN)
    texture = random_print(random, random.uniform(0.45, 0.95), random.uniform(0.15, 0.3))
    return Scene([*bodies, Body(Board(), wall, texture, replace(_material(random), translucency=0))])


def _optics(random: np.random.Generator) -> Optics:
    return Optics(
        lens_blur=random.uniform(0.45, 0.8),
        projector_blur=random.uniform(0.7, 1.5),
        exposure=random.uniform(0.2, 0.5),
        brightness=random.uniform(240, 340),
        ambient=random.uniform(5, 45),
        black_level=random.uniform(1, 6),
        read_noise=random.uniform(0.3, 0.6),
        electrons_per_level=random.uniform(50, 90),
    )


def _flaws(random: np.random.Generator, gamma: float) -> Flaws:
    return Flaws(
        gamma=gamma,
        pattern_floor=20 / 255,
        pattern_peak=235 / 255,
        white_level=230 / 255,
        defocus=random.uniform(2, 8),
        focus=random.uniform(0.46, 0.56),
        scatter=random.uniform(0.001, 0.004),
        lamp_noise=random.uniform(0.002, 0.006),
        vignetting=random.uniform(0.1, 0.5),
        uneven_pixels=0.008,
        hot_pixels=0.0002,
        secondary_gain=random.uniform(0.75, 1.2),
        secondary_blur=random.uniform(0, 0.6),
        vibration=random.uniform(0, 0.00005),
    )


def _harsher(flaws: Flaws, random: np.random.Generator) -> Flaws:
    raw = random.random() < 0.5
    return replace(
        flaws,
        squareness=random.uniform(0, 0.3),
        drift=random.uniform(0, 0.15),
        auto_gain=random.uniform(0, 0.3),
        mosaic=raw * random.uniform(0.2, 0.5),
        jpeg_quality=0 if raw else int(random.integers(75, 96)),
        miscalibration=random.uniform(0.1, 0.4),
    )
