"""The projector's gamma, from the harmonics that it adds to full-range sinusoids."""

from functools import cache
from itertools import islice

import cv2
import numpy as np

from rpsp_ros.calibration.board.plan.fringes import TURN, harmonic, ideal_frames
from rpsp_ros.core.sequence import FRINGES, Sequence
from rpsp_ros.io import Capture

from .levels import linear_levels, saturated

GAMMAS = np.geomspace(0.3, 4, 200)  # all that a rig may state, in steps of 1.3%, which are interpolated
MIN_MODULATION = 8.0  # grey levels; in weaker fringes, rounding outweighs the second harmonic
MIN_PIXELS = 500  # which average its noise to about 1% of the gamma
MIN_FRAMES = 16  # that are read of a short cycle: four of each step
EDGE_WINDOW = 5  # pixels, over which lens blur carries an edge
MAX_CONTRAST = 0.25  # of the brightness within that window; more is an edge of texture or shadow
NOISE_RANGE = 2  # grey levels that noise alone spans in it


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
    kernel = np.ones((EDGE_WINDOW, EDGE_WINDOW), np.uint8)
    contrast = cv2.dilate(mean, kernel) - cv2.erode(mean, kernel)
    return (amplitude > MIN_MODULATION) & (contrast < MAX_CONTRAST * mean + NOISE_RANGE)


def fit_gamma(frames: np.ndarray) -> float | None:
    """The gamma of one group's linear frames (steps, N) of a still scene; None with too few pixels."""
    frames = frames[:, np.isfinite(frames).all(axis=0)]
    if frames.shape[1] < MIN_PIXELS:
        return None
    return float(np.interp(_distortion(frames), _ideal_distortions(len(frames)), GAMMAS))


def capture_gamma(capture: Capture) -> float | None:
    """The gamma that the primary camera's first fringes show, through its response if the rig has one."""
    sequence = capture.sequence
    steps: list[list[np.ndarray]] = [[] for _ in range(_step_count(sequence))]
    for frame in islice(capture.frames(), max(2 * len(sequence.cycle), MIN_FRAMES)):
        if (step := _step_shown(sequence, frame.index)) is not None:
            steps[step].append(frame.primary)
    if not steps or not all(steps):
        return None
    stacks = [np.stack(images) for images in steps]
    frames = np.stack([linear_levels(stack, capture.rig.primary.response).mean(axis=0) for stack in stacks])
    return fit_gamma(frames[:, even_pixels(frames) & ~saturated(np.concatenate(stacks))])


def _step_count(sequence: Sequence) -> int:
    if not sequence.coded:
        return len(FRINGES)
    return sequence.fine_group.steps if sequence.fine_group else 0


def _step_shown(sequence: Sequence, index: int) -> int | None:
    """Which step of the finest fringes the frame shows, if any."""
    if not sequence.coded:
        return FRINGES.index(name) if (name := sequence.pattern(index)) in FRINGES else None
    group, place = sequence.fine_group, index % len(sequence.cycle)
    return group.places.index(place) % group.steps if group and place in group.places else None
