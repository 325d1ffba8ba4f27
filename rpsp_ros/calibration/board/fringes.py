"""From one pose's frames to the projector pixel that lights each camera pixel."""

import numpy as np

from .plan import AXES, Group, Plan

TURN = 2 * np.pi


def harmonic(frames: np.ndarray, order: int = 1) -> np.ndarray:
    """B exp(i phase) of the frames (steps, ...) of one group, or of a higher harmonic in them."""
    angles = (TURN * order * np.arange(len(frames)) / len(frames)).astype(np.float32)
    parts = np.tensordot(np.stack([np.cos(angles), np.sin(angles)]) * (2 / len(frames)), frames, axes=1)
    return parts[0] + 1j * parts[1]


def ideal_frames(phase: np.ndarray, steps: int, gamma: float) -> np.ndarray:
    """The light (steps, N) from a projector with this gamma, at these phases."""
    return (0.5 + 0.5 * np.cos(phase - TURN * np.arange(steps)[:, None] / steps)) ** gamma


def _phase(frames: np.ndarray, gamma: float) -> np.ndarray:
    """The group's phase, less the ripple that the projector's gamma puts in it."""
    true = np.linspace(0, TURN, 720, endpoint=False)
    seen = np.angle(harmonic(ideal_frames(true, len(frames), gamma)))
    ripple = np.angle(np.exp(1j * (seen - true)))
    phase = np.angle(harmonic(frames))
    return phase - np.interp(phase, seen, ripple, period=TURN)


def _unwrap(groups: list[Group], phases: list[np.ndarray]) -> np.ndarray:
    """The position (0 to 1) whose phases are nearest to all the groups'."""
    finest = int(np.argmax([group.periods for group in groups]))
    periods = groups[finest].periods
    within = (phases[finest] / TURN % 1 / periods).astype(np.float32)
    misses = [
        ((phase / TURN - group.periods * within).astype(np.float32), group.periods / periods)
        for number, (group, phase) in enumerate(zip(groups, phases, strict=True))
        if number != finest
    ]
    best, position = np.full(within.shape, np.inf, np.float32), within.copy()
    for order in range(int(np.ceil(periods))):
        cost = np.zeros_like(best)
        for miss, turns_per_order in misses:
            turns = miss - np.float32(order * turns_per_order)
            cost += (turns - np.rint(turns)) ** 2
        better = (cost < best) & (within + order / periods <= 1)
        best[better], position[better] = cost[better], within[better] + order / periods
    return position


def decode(frames: np.ndarray, plan: Plan, gamma: float) -> np.ndarray:
    """Projector pixels (N, 2) for linear frames (frame_count, N)."""
    pixels = []
    for axis, size in zip(AXES, plan.projector_size, strict=True):
        chosen = [(group, part) for group, part in plan.frames_by_group(frames) if group.axis == axis]
        position = _unwrap([group for group, _ in chosen], [_phase(part, gamma) for _, part in chosen])
        pixels.append(position.astype(np.float64) * size)
    return np.stack(pixels, axis=-1)


def finest_groups(frames: np.ndarray, plan: Plan) -> list[np.ndarray]:
    """The frames of the finest group along the columns, and of that along the rows."""
    parts = sorted(plan.frames_by_group(frames), key=lambda part: -part[0].periods)
    return [next(part for group, part in parts if group.axis == axis) for axis in AXES]
