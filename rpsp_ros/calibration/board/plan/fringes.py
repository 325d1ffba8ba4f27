"""The phase of N fringe steps, with the ripple of the projector's gamma taken out."""

import numpy as np

from rpsp_ros.core.patterns.groups import FringeGroup

TURN = 2 * np.pi
RIPPLE_SAMPLES = 720  # per period; the ripple repeats N times in it, and is interpolated linearly


def harmonic(frames: np.ndarray, order: int = 1) -> np.ndarray:
    """B exp(i phase) of the frames (steps, ...) of one group, or of a higher harmonic in them."""
    angles = (TURN * order * np.arange(len(frames)) / len(frames)).astype(np.float32)
    parts = np.tensordot(np.stack([np.cos(angles), np.sin(angles)]) * (2 / len(frames)), frames, axes=1)
    return parts[0] + 1j * parts[1]


def ideal_frames(phase: np.ndarray, steps: int, gamma: float) -> np.ndarray:
    """The light (steps, N) from a projector with this gamma, at these phases."""
    return (0.5 + 0.5 * np.cos(phase - TURN * np.arange(steps)[:, None] / steps)) ** gamma


def steps_of(group: FringeGroup, frames: np.ndarray) -> np.ndarray:
    """The group's frames (steps, ...) in order of rising shift, with repeats averaged."""
    own = frames[group.places.start : group.places.stop]
    if (group.direction, len(own)) == (1, group.steps):
        return own
    firsts = group.direction * np.arange(group.steps) % group.steps
    return np.stack([own[first :: group.steps].mean(axis=0) for first in firsts])


def phase_of(group: FringeGroup, frames: np.ndarray, gamma: float) -> np.ndarray:
    """2 pi x / period, up to whole turns, from all of a pose's linear frames (frame_count, ...)."""
    true = np.linspace(0, TURN, RIPPLE_SAMPLES, endpoint=False)
    bent = np.angle(harmonic(ideal_frames(true, group.steps, gamma)))
    ripple = np.angle(np.exp(1j * (bent - true)))
    phase = np.angle(harmonic(steps_of(group, frames)))
    return phase - np.interp(phase, bent, ripple, period=TURN) + group.first_shift
