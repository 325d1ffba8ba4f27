"""Small, quick images of a moving textured surface. Each carries its frame's number in its first pixels."""

from functools import cache

import cv2
import numpy as np

from rpsp_ros.core import Sequence
from rpsp_ros.core.sequence import FRINGES, PAPER_CYCLE

RATE = 454.0
PAPER = Sequence(PAPER_CYCLE, 32, RATE, (0.4, 0.6))
SLIDING = Sequence(FRINGES, 32, RATE, (0.4, 0.6))
SHAPE = (120, 160)


@cache
def _noise(seed, blur):
    noise = np.random.default_rng(seed).standard_normal(SHAPE).astype(np.float32)
    return noise if not blur else cv2.GaussianBlur(noise, (0, 0), blur) * 3.5 * blur


@cache
def view(pattern, number, camera=0, drift=0.12):
    """Pattern U, S, Fn or D (black), with the phase drifting and the texture sliding."""
    y, x = np.indices(SHAPE, dtype=np.float32)
    if pattern in FRINGES:
        phase = x * 0.7 + y * 0.05 + camera + drift * number
        light = 0.5 + 0.42 * np.cos(phase - FRINGES.index(pattern) * np.pi / 2)
    else:
        light = {"U": 1.0, "D": 0.0, "S": np.clip(0.5 + 0.3 * _noise(1, 1), 0, 1)}[pattern]
    texture = np.clip(0.6 + 0.15 * np.roll(_noise(2 + camera, 4), number // 3, axis=1), 0.1, 1)
    image = np.clip(texture * (10 + 220 * light) + _noise(10 + number % 37, 0), 0, 255).astype(np.uint8)
    image[0, :2] = divmod(number, 256)
    return image


def shown(sequence, number, camera=0):
    dark = sequence.sliding and number % 128 == 0
    return view("D" if dark else sequence.pattern(number), number, camera)


def number_of(image):
    return int(image[0, 0]) * 256 + int(image[0, 1])
