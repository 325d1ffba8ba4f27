"""Whether each exposure also catches the pattern before it or after it.

Within a group that only turns the phase, which no pixel can see. But the group's first or last frame then
holds some of a foreign pattern, and that shows in the residual.
"""

import numpy as np

from rpsp_ros.core.geometry.cells import pixels_at, scattered
from rpsp_ros.core.model.cell_fit import SURELY_LIT
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.results import LEVELS_PER_GREY, NO_LEVEL

_SAMPLES = 1000  # pixels
_NOTABLE_LAG = 0.03  # share of an exposure; it turns the phase by about as many radians
_EXPLAINED = 0.6  # share of the residual's variance; gamma and unsteady light follow other patterns
_LEAST_LIT = 100  # samples


def exposure_lag(frames: np.ndarray, layout: Layout) -> float:
    """The share of an exposure that shows a neighbouring pattern, or 0. Ask it of still scenes only."""
    y, x = scattered(_SAMPLES, *frames.shape[1:]).T
    samples, fine = pixels_at(frames, y, x).astype(np.float32), layout.groups[0]
    lit = (np.ptp(samples[fine.frames], axis=0) > 3 * SURELY_LIT * LEVELS_PER_GREY) & (
        samples.max(axis=0) < NO_LEVEL
    )
    residual = _residual_filter(layout)
    if lit.sum() < _LEAST_LIT or residual is None:
        return 0.0
    samples, count = samples[:, lit] / samples[fine.frames, lit].mean(axis=0), layout.cycle_length
    left = residual @ samples
    left -= left.mean()
    for side in (-1, 1):
        beside = [(place + side) % count for place in layout.places]
        others = [
            layout.places.index(place) if place in layout.places else n for n, place in enumerate(beside)
        ]
        foreign = residual @ (samples[others] - samples)
        foreign -= foreign.mean()
        share = float(left @ foreign / (foreign @ foreign + 1e-9))
        if share > _NOTABLE_LAG and share * (left @ foreign) > _EXPLAINED * (left @ left):
            return share
    return 0.0


def _residual_filter(layout: Layout) -> np.ndarray | None:
    """Weights of the working frames that give nothing on a still surface, even under a gamma."""
    fine, weights = layout.groups[0], np.zeros(len(layout.places), np.float32)
    count, others = (
        len(fine.group.places),
        [s for s in layout.groups[1:] if s.group.brightness == fine.group.brightness],
    )
    if count > 4:
        weights[fine.frames] = np.cos(np.arange(count) * (count // 2) * fine.group.step)
    elif others:
        weights[fine.frames], weights[others[0].frames] = 1 / count, -1 / len(others[0].group.places)
    return weights if weights.any() else None
