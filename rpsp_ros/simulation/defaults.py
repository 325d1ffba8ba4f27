"""The virtual rig, which is like the paper's, and the patterns that it shows."""

from dataclasses import replace

import numpy as np

from rpsp_ros.core import Device, Rig, Sequence
from rpsp_ros.core.patterns.image_codes import speckle_code
from rpsp_ros.core.patterns.pattern import SPECKLE, Pattern
from rpsp_ros.core.sequence import FRINGES, PAPER_CYCLE

WORKING_DISTANCE = 0.5  # metres
_SPECKLE_GRAIN = 4  # projector pixels


def aimed(device: Device, position: tuple[float, float, float]) -> Device:
    """The device at `position`, looking at the middle of the working volume."""
    forward = np.subtract((0, 0, WORKING_DISTANCE), position)
    right = np.cross((0, 1, 0), forward)
    axes = np.array([right, np.cross(forward, right), forward])
    rotation = axes / np.linalg.norm(axes, axis=1, keepdims=True)
    return replace(device, R=rotation, t=-rotation @ position)


def pinhole(size: tuple[int, int], focal: float, centre: tuple[float, float], *distortion: float) -> Device:
    """A device with square pixels, at the origin."""
    return Device(
        size, np.array([[focal, 0, centre[0]], [0, focal, centre[1]], [0, 0, 1]]), np.array(distortion)
    )


def default_rig(binning: int = 1) -> Rig:
    """Two toed-in 816x624 cameras and a projector that fills them; `binning` makes images smaller."""
    primary = pinhole((816, 624), 890.0, (409.1, 313.4), -0.1, 0.08, 0.0003, -0.0004, 0.0)
    secondary = pinhole((816, 624), 886.0, (405.2, 309.7), -0.12, 0.1, -0.0004, 0.0002, 0.0)
    projector = pinhole((1600, 1200), 1520.0, (802.0, 597.0), 0.025, -0.02, 0.0002, 0.0001, 0.0)
    whole = (0, 0, 0, 0)
    return Rig(
        primary.windowed(whole, binning),
        aimed(projector, (0.172, -0.008, 0.008)),
        aimed(secondary, (0.082, 0.003, 0.0)).windowed(whole, binning),
    )


def default_sequence(fringes_only: bool = False) -> Sequence:
    """The paper's 11 patterns at 454 frames a second, or its four fringes alone."""
    return Sequence(FRINGES if fringes_only else PAPER_CYCLE, 32.0, 454.0, (0.38, 0.66))


def default_speckle(size: tuple[int, int]) -> np.ndarray:
    """What the virtual projector shows for a speckle whose image is not given, from 0 to 1."""
    width, height = size
    grains = np.random.default_rng(0).random((height // _SPECKLE_GRAIN + 1, width // _SPECKLE_GRAIN + 1))
    return np.kron(grains < 0.5, np.ones((_SPECKLE_GRAIN,) * 2, np.float32))[:height, :width]


def with_known_speckle(
    sequence: Sequence, size: tuple[int, int], image: np.ndarray | None = None
) -> Sequence:
    """The sequence with a speckle image in it, which one camera needs: by default the virtual projector's."""
    code = speckle_code(default_speckle(size) if image is None else image)
    return replace(sequence, cycle=tuple(code if name == SPECKLE else name for name in sequence.cycle))


def pattern_image(pattern: Pattern, size: tuple[int, int]) -> np.ndarray:
    """What the virtual projector shows for a pattern of the cycle, from 0 to 1, before its brightness."""
    if pattern.image is not None and len(pattern.image) > 1:
        return pattern.image / np.float32(255)
    if pattern.kind == SPECKLE:
        return default_speckle(size)
    profile = pattern.profile(np.arange(size[pattern.rows])).astype(np.float32)
    return np.ascontiguousarray(np.broadcast_to(profile[:, None] if pattern.rows else profile, size[::-1]))


def fringe_image(size: tuple[int, int], period: float, shift: float) -> np.ndarray:
    """Upright fringes from 0 to 1, `shift` radians on from F0."""
    row = 0.5 + 0.5 * np.cos(2 * np.pi * np.arange(size[0]) / period - shift)
    return np.tile(row.astype(np.float32), (size[1], 1))
