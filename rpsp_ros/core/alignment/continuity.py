"""Whether fringe images really follow one another, step by step.

A frame that was lost unnoticed turns every later phase by a quarter period. That gives a smooth, plausible
surface in the wrong place, so the break itself has to be seen.
"""

from collections.abc import Sequence
from statistics import median

import cv2
import numpy as np

_MAX_UNEVENNESS = 0.3  # share of the usual change between frames; a skipped step doubles it
_MAX_RESIDUAL = 0.4  # share of a block's change between frames; a skipped step leaves about 1
_RESIDUAL_QUANTILE = 0.4  # of the blocks: a break shows in all of them, and motion only in some
_LINES = 64  # of each image; enough for a sum over it
_BLOCK = 6  # pixels each way; small enough to move as one
_BLOCKS_EACH_WAY = 20  # so that an object a tenth of the image wide holds several
_MIN_STEP = 6.0  # grey levels, root mean square, between the frames of a block that shows fringes
_MIN_BLOCKS = 3  # that show fringes; fewer may all lie on edges


def _block_lines(side: int) -> np.ndarray:
    starts = np.linspace(0, side - _BLOCK, _BLOCKS_EACH_WAY).astype(int)
    return (starts[:, None] + np.arange(_BLOCK)).ravel()


def out_of_step(images: Sequence[np.ndarray]) -> bool:
    """Whether a frame is missing from four or more recorded fringe images, doubled, or foreign to them.

    A thin object or flicker alone is uneven, and fast texture alone leaves a residual. Only a break is both.
    """
    lines = [image[:: max(len(image) // _LINES, 1)] for image in images]
    return (
        _unevenness(lines) > _MAX_UNEVENNESS
        and _sinusoid_residual(images) > _MAX_RESIDUAL
        and _unevenness(_without_flicker(lines)) > _MAX_UNEVENNESS
    )


def _without_flicker(images: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Each image less the multiple of their mean that fits it best."""
    mean = np.mean(images, axis=0)
    return [image - mean * (np.vdot(mean, image) / np.vdot(mean, mean)) for image in images]


def _unevenness(lines: Sequence[np.ndarray]) -> float:
    """How much the change from one frame to the next, or to the next but one, varies along the run."""
    changes = [
        [cv2.norm(early, late, cv2.NORM_L2SQR) for early, late in zip(lines, lines[lag:], strict=False)]
        for lag in (1, 2)
    ]
    return max((max(change) - min(change)) / (median(change) + 1) for change in changes)


def _sinusoid_residual(images: Sequence[np.ndarray]) -> float:
    """How far most blocks of pixels are from one steady sinusoid, at their worst frame."""
    rows, columns = map(_block_lines, images[0].shape)
    samples = np.stack([image[rows].take(columns, axis=1) for image in images]).astype(np.float32)
    samples = samples.reshape(len(images), _BLOCKS_EACH_WAY, _BLOCK, _BLOCKS_EACH_WAY, _BLOCK).swapaxes(2, 3)
    steps = np.diff(samples.reshape(len(images), -1, _BLOCK**2), axis=0) / 256 ** (images[0].itemsize - 1)
    energy = np.einsum("nbp,nbp->b", steps, steps) / len(steps)
    lit = energy > _MIN_STEP**2 * _BLOCK**2
    if lit.sum() < _MIN_BLOCKS:
        return 0.0
    middle, around = steps[1:-1, lit], steps[:-2, lit] + steps[2:, lit]
    ratio = np.einsum("nbp,nbp->b", around, middle) / (np.einsum("nbp,nbp->b", middle, middle) + 1)
    residual = around - ratio[:, None] * middle
    worst = np.einsum("nbp,nbp->nb", residual, residual).max(axis=0) / energy[lit]
    return float(np.sqrt(np.quantile(worst, _RESIDUAL_QUANTILE)))
