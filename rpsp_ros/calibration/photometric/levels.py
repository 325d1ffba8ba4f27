"""Recorded images as linear grey levels."""

import numpy as np


def linear_levels(images: np.ndarray, response: np.ndarray | None = None) -> np.ndarray:
    """uint8 or full-scale uint16 images as float32 on the 8-bit scale, through the camera's response."""
    recorded = np.arange(256**images.itemsize) / 256 ** (images.itemsize - 1)
    table = recorded if response is None else np.interp(recorded, np.arange(256), response)
    return table.astype(np.float32)[images]


def saturated(images: np.ndarray) -> np.ndarray:
    """(H, W) where any of the images (count, H, W) is at full scale."""
    return images.max(axis=0) >= 255 * 256 ** (images.itemsize - 1)
