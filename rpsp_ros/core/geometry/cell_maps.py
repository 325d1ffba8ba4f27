"""Steps on maps (h, w) of the cells that several stages share."""

import cv2
import numpy as np


def moves(motion: np.ndarray) -> np.ndarray:
    """Where a motion (h, w, 2 or more) shifts the image at all."""
    return (motion[..., 0] != 0) | (motion[..., 1] != 0)


def grown(cells: np.ndarray) -> np.ndarray:
    """These cells and their eight neighbours."""
    return cv2.dilate(cells.astype(np.uint8), np.ones((3, 3), np.uint8)) > 0


def speed_of(motion: np.ndarray) -> np.ndarray:
    return np.sqrt(motion[..., 0] ** 2 + motion[..., 1] ** 2)
