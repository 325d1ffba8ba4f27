"""Figures that help to aim, focus and expose a rig, and to understand one pixel."""

from collections.abc import Iterable, Sequence

import cv2
import numpy as np

from rpsp_ros.core.patterns.pattern import IMAGE, SPECKLE, Pattern
from rpsp_ros.core.rig import Device, Rig

_LIT = 20  # grey levels of swing


def eight_bit(image: np.ndarray) -> np.ndarray:
    return image if image.itemsize == 1 else (image >> 8).astype(np.uint8)


def sharpness(image: np.ndarray) -> float:
    """From 0 to 100: how much of its steepest edges' slope a blur of one pixel takes. More is sharper."""
    smooth = cv2.GaussianBlur(
        eight_bit(image).astype(np.float32), (0, 0), 0.7
    )  # noise has the steepest of all
    slopes = [
        cv2.magnitude(cv2.Sobel(each, -1, 1, 0), cv2.Sobel(each, -1, 0, 1))[::2, ::2]
        for each in (smooth, cv2.GaussianBlur(smooth, (0, 0), 1.0))
    ]
    own, blurred = (float(np.quantile(each, 0.995)) for each in slopes)
    return float(np.clip(250 * (1 - blurred / own), 0, 100)) if own > _LIT else 0.0


def fringe_contrast(images: Iterable[np.ndarray]) -> tuple[float, float]:
    """Of the usual lit pixel: half its swing in grey levels, and that over its mean."""
    levels = np.array([eight_bit(image[::4, ::4]) for image in images], float)
    low, high = levels.min(axis=0), levels.max(axis=0)
    lit = high - low > min(_LIT, np.quantile(high - low, 0.9) / 2)
    return (
        (float(np.median((high - low)[lit] / 2)), float(np.median(((high - low) / (high + low + 1e-9))[lit])))
        if lit.any()
        else (0, 0)
    )


def overlap(rig: Rig, camera: Device, depth: float, stride: int = 8) -> np.ndarray:
    """For every `stride`-th pixel: whether all of the rig's devices see what it sees at that depth."""
    pixels = np.dstack(np.meshgrid(*(np.arange(0, side, stride) for side in camera.size)))
    rays = camera.rays(pixels) @ camera.R
    points = camera.position + rays * ((depth - camera.position[2]) / rays[..., 2:])
    seen = np.ones(points.shape[:2], bool)
    for device in filter(None, (rig.primary, rig.secondary, rig.projector)):
        places = device.project(points)
        seen &= ((places > -1) & (places < device.size)).all(axis=-1)
    return seen


def pixel_fit(levels: np.ndarray, shown: Sequence[Pattern], width: int, column: float | None) -> np.ndarray:
    """What a still surface would show in each frame: at that projector `column`, or at the one most like it.

    NaN for frames that hold a speckle or another image.
    """
    known = np.array([pattern.kind not in (SPECKLE, IMAGE) for pattern in shown])
    fit, columns = (
        np.full(len(levels), np.nan),
        np.arange(0, width, 0.25) if column is None else np.array([column]),
    )
    if known.sum() > 2:
        light = np.array(
            [p.profile(columns) * p.brightness for p, own in zip(shown, known, strict=True) if own], float
        )
        light -= light.mean(axis=0)
        gains = levels[known] @ light / (np.square(light).sum(axis=0) + 1e-9)
        best = np.argmax(gains * np.linalg.norm(light, axis=0))
        fit[known] = levels[known].mean() + gains[best] * light[:, best]
    return fit
