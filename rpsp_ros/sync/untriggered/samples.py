"""The few thousand pixels of each image from which the timing is found, in cells."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .film_image import CLIPPED, FilmImage

CELLS = 12  # each way; a rolling shutter crosses one in under a tenth of the time between frames
PER_CELL = 32  # pixels: enough to hold all phases of a fringe
NOISE_FLOOR = 0.3  # squared grey levels; what rounding and compression leave in the best of films
_LIT = 4.0  # grey levels of deviation over several patterns; a video camera's noise gives up to 3


class Sampled(NamedTuple):
    """An image, and (cells, pixels) of its recorded grey levels."""

    picture: FilmImage
    levels: np.ndarray


def sampled(picture: FilmImage) -> Sampled:
    image = picture.image
    return Sampled(picture, (image.take(_places(image.shape)) >> 8 * (image.itemsize - 1)).astype(np.uint8))


def cell_centres() -> np.ndarray:
    """(cells, 2): x and y as shares of the image."""
    return (np.indices((CELLS, CELLS))[::-1].reshape(2, -1).T + 0.5) / CELLS


@lru_cache(maxsize=4)
def _places(shape: tuple[int, int]) -> np.ndarray:
    # A regular grid could meet every fringe at the same phase.
    scatter = np.random.default_rng(0).uniform(-0.5, 0.5, (CELLS**2, PER_CELL, 2)) / CELLS
    x, y = ((cell_centres()[:, None] + scatter) * shape[::-1]).astype(np.intp).transpose(2, 0, 1)
    return y * shape[1] + x


class Run:
    """Consecutive images as the fits need them.

    `light` (cells, frames, pixels) is linear, so that patterns mix in proportion, but each pixel is centred
    and scaled to recorded grey levels, in which noise is about even. Clipped pixels are 0.
    """

    def __init__(self, frames: Sequence[Sampled], response: np.ndarray) -> None:
        self.stamps = np.array([frame.picture.stamp for frame in frames])
        levels = np.stack([frame.levels for frame in frames], axis=1)
        brightest = levels.max(axis=1, keepdims=True)
        slopes = np.maximum(np.gradient(response), 0.05).astype(np.float32)
        light = response.astype(np.float32)[levels]
        light -= light.mean(axis=1, keepdims=True)
        self.light = light * ((brightest < CLIPPED) / slopes[brightest])
        self.clipped_share = float((brightest >= CLIPPED).mean())
        self.products = self.light @ self.light.transpose(0, 2, 1) / PER_CELL  # (cells, frames, frames)
        self.lit = np.einsum("ckk->c", self.products) / len(frames) > _LIT**2

    def changes(self) -> np.ndarray:
        """(cells, frames - 1): the mean squared change from each frame to the next."""
        return (np.diff(self.light, axis=1) ** 2).mean(axis=2)


def shares(times: np.ndarray, changes: np.ndarray, exposure: np.ndarray | float) -> np.ndarray:
    """(..., frames, patterns): how much of each exposure around `times` falls to each pattern.

    `changes` (..., patterns - 1) are the instants between the patterns.
    """
    after = np.clip((times[..., :, None] - changes[..., None, :]) / exposure + 0.5, 0, 1)
    ends = np.ones_like(after[..., :1])
    return -np.diff(np.concatenate([ends, after, 0 * ends], axis=-1), axis=-1)


def residual_makers(mixing: np.ndarray) -> np.ndarray:
    """(..., frames, frames): what takes from a pixel's levels all that steady patterns could explain.

    It is scaled so that its product with a cell's `products` is a variance.
    """
    frames, patterns = mixing.shape[-2:]
    across = mixing.swapaxes(-1, -2)
    # A pattern that gets under a tenth of one exposure cannot be bright enough to explain that frame.
    explained = mixing @ np.linalg.solve(across @ mixing + 3e-4 * np.eye(patterns), across)
    makers = np.eye(frames) - explained
    makers = makers @ makers
    return makers / np.maximum(np.einsum("...kk->...", makers), 0.5)[..., None, None]
