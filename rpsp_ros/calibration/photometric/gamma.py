"""The projector's gamma, from the harmonics that it adds to full-range sinusoids."""

from functools import cache
from itertools import islice

import cv2
import numpy as np

from rpsp_ros.calibration.board.plan.fringes import TURN, harmonic, ideal_frames
from rpsp_ros.core.sequence import FRINGES
from rpsp_ros.io import Capture

from .levels import linear_levels, saturated

GAMMAS = np.geomspace(0.3, 4, 200)
MIN_MODULATION = 8.0  # grey levels
MIN_PIXELS = 500


def _distortion(frames: np.ndarray) -> float:
    """The second harmonic's share of frames (steps, N), whatever each pixel's brightness."""
    first = harmonic(frames)
    amplitude, phase = np.abs(first), np.angle(first)
    if len(frames) > 3:
        second = harmonic(frames, 2) * np.exp(-2j * phase)
        return float(np.sum(second.real * amplitude) / np.sum(amplitude**2))
    # Three steps fold the second harmonic onto the first, whose amplitude then swings three times a period.
    terms = np.stack([np.ones_like(phase), np.cos(3 * phase), np.sin(3 * phase)], axis=-1)
    level, swing, _ = np.linalg.lstsq(terms, amplitude / frames.mean(axis=0), rcond=None)[0]
    return float(swing / level)


@cache
def _ideal_distortions(steps: int) -> list[float]:
    """The same measure for each of GAMMAS, which allows for the harmonics that these steps fold together."""
    phase = np.linspace(0, TURN, 180, endpoint=False)
    return [_distortion(ideal_frames(phase, steps, gamma)) for gamma in GAMMAS]


def even_pixels(frames: np.ndarray) -> np.ndarray:
    """Where frames (steps, H, W) have strong fringes, away from the edges of texture and shadow."""
    amplitude, mean = np.abs(harmonic(frames)), frames.mean(axis=0)
    kernel = np.ones((5, 5), np.uint8)
    spread = cv2.dilate(mean, kernel) - cv2.erode(mean, kernel)
    return (amplitude > MIN_MODULATION) & (spread < 0.25 * mean + 2)


def fit_gamma(frames: np.ndarray) -> float | None:
    """The gamma of one group's linear frames (steps, N) of a still scene; None with too few pixels."""
    frames = frames[:, np.isfinite(frames).all(axis=0)]
    if frames.shape[1] < MIN_PIXELS:
        return None
    return float(np.interp(_distortion(frames), _ideal_distortions(len(frames)), GAMMAS))


def capture_gamma(capture: Capture) -> float | None:
    """The gamma that the primary camera's first fringes show, through its response if the rig has one."""
    steps: dict[str, list[np.ndarray]] = {pattern: [] for pattern in FRINGES}
    for frame in islice(capture.frames(), max(2 * len(capture.sequence.cycle), 16)):
        steps.get(capture.sequence.pattern(frame.index), []).append(frame.primary)
    if not all(steps.values()):
        return None
    stacks = [np.stack(images) for images in steps.values()]
    frames = np.stack([linear_levels(stack, capture.rig.primary.response).mean(axis=0) for stack in stacks])
    return fit_gamma(frames[:, even_pixels(frames) & ~saturated(np.concatenate(stacks))])
