"""What is printed on the clutter: plain paint, and prints that are fine or coarse, regular or not."""

import string

import cv2
import numpy as np

from rpsp_ros.simulation.textures import Texture, plain

_SIDE = 256  # texels


def _clouds(random: np.random.Generator) -> np.ndarray:
    """Detail at every scale, as in a photograph of stone or wood."""
    stretch = random.choice([1, 1, 6])
    frequency = np.hypot(stretch * np.fft.fftfreq(_SIDE)[:, None], np.fft.rfftfreq(_SIDE)) + 1 / _SIDE
    spectrum = np.fft.rfft2(random.standard_normal((_SIDE, _SIDE))) / frequency ** random.uniform(0.8, 1.6)
    field = np.fft.irfft2(spectrum)
    return np.clip(0.5 + (field - field.mean()) / (5 * field.std()), 0, 1)


def _patches(random: np.random.Generator) -> np.ndarray:
    """Shaded areas with sharp outlines, as in a photograph of things."""
    return 0.6 * np.rint(3 * cv2.GaussianBlur(_clouds(random), (0, 0), 3)) / 3 + 0.4 * _clouds(random)


def _checks(random: np.random.Generator) -> np.ndarray:
    return (np.indices((_SIDE, _SIDE)) // random.choice([16, 32])).sum(axis=0) % 2.0


def _bricks(random: np.random.Generator) -> np.ndarray:
    rows, columns = np.indices((_SIDE, _SIDE))
    joints = (rows % 32 < 4) | ((columns + 32 * (rows // 32)) % 64 < 4)
    return np.where(joints, 1.0, 0.4 * _clouds(random))


def _text(random: np.random.Generator) -> np.ndarray:
    page = np.full((_SIDE, _SIDE), 255, np.uint8)
    for row in range(20, _SIDE - 40, 18):
        line = "".join(random.choice(list(string.ascii_lowercase + 6 * " "), 28))
        cv2.putText(page, line, (4, row), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (0,), 1, cv2.LINE_AA)
    return page / 255


_PRINTS = (_clouds, _clouds, _patches, _patches, _checks, _bricks, _text)
_PLAIN_SHARE = 0.25


def random_print(random: np.random.Generator, lightest: float, size: float) -> Texture:
    """A texture whose reflectance reaches `lightest`, and which repeats every `size` metres."""
    if random.random() < _PLAIN_SHARE:
        return plain(0.8 * lightest)
    darkest = lightest * random.uniform(0.15, 0.6)
    image = _PRINTS[random.integers(len(_PRINTS))](random)
    return Texture(darkest + (lightest - darkest) * image, (size, size))
