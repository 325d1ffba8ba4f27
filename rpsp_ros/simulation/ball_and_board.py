"""A printed ball and a marker board that move independently: the scene for pattern families."""

import numpy as np

from .motion import Motion
from .scene import Body, Scene
from .shapes import Ball, Board
from .textures import Texture, blotches, markers

_SPAN = 0.12  # seconds of steady motion, which is more than the longest usual cycle


def ball_and_board(speed: float, print_on_board: Texture | None = None) -> Scene:
    """The ball spins, and moves at `speed`; the board moves another way at four fifths of it."""
    ball = Motion(
        (-0.03, 0.01, 0.46), velocity=speed * np.array([0.8, 0.36, -0.48]), spin=(0, 4 * speed, 0), span=_SPAN
    )
    board = Motion((0, 0, 0.55), (-0.09, 0.15, -0.2), speed * np.array([-0.64, 0.29, -0.38]), span=_SPAN)
    return Scene(
        [
            Body(Ball(0.05), ball, blotches(seed=1)),
            Body(Board((0.34, 0.25)), board, print_on_board or markers()),
        ]
    )
