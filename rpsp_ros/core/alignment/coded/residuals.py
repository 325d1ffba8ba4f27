"""The images that vanish when a cell's motion is right, as linear filters of its aligned frames.

The first filter gives the texture: the fine group's mean, or a white frame. A witness is any other frame or
mean that shows the same texture times a gain, and its residual is what the texture does not explain. Within
a cell that holds for coarse stripes too, unless one of their edges crosses it. Groups of more than three
steps have residuals of their own. Three steps alone have none, but their amplitude is a witness too.
"""

from typing import NamedTuple

import numpy as np

from rpsp_ros.core.model import step_model
from rpsp_ros.core.model.layout import Layout, Steps

MAX_FILTERS = 19  # the kernels keep them on the stack
# Kinds of filter. CONTRAST is the fringe's cosine, and is followed by its SINE.
TEXTURE, OWN, SAME_GAIN, ANY_GAIN, STRIPES, CONTRAST, SINE = range(7)
WITNESSES = (SAME_GAIN, ANY_GAIN, STRIPES)
VALUE, TIMED, PER_RATE = range(3)  # a filter, the same times each frame's time, and its change with the rate
_MAX_GROUPS = 3  # further ones cost time and tell nothing new
_MAX_STRIPES = 4  # the coarsest; finer ones have an edge in most cells


class Residuals(NamedTuple):
    table: np.ndarray  # (ROWS, F, 3, n) float32: the weights of each filter's `frames`
    frames: np.ndarray  # (F, n) working frames
    lengths: np.ndarray  # (F,) how many of them count
    kinds: np.ndarray  # (F,)
    noise_gains: np.ndarray  # (F,) float32: each filter's sum of squares, at rest
    used: np.ndarray  # the working frames that any filter reads
    rates: np.ndarray  # (ROWS,) float32
    rate_limits: tuple[float, float]
    has_fringe_residual: bool
    fits: np.ndarray  # (G, ROWS, 5, n) float32: the `fit_table` of each group of more than three steps
    spans: np.ndarray  # (G, 2) where its frames begin and end


class _Filter(NamedTuple):
    kind: int
    frames: list[int]
    weights: np.ndarray  # (ROWS, frames), or (frames,) at any rate


def _group_filters(steps: Steps, fine: Steps, rates: np.ndarray) -> list[_Filter]:
    group, frames = steps.group, list(range(steps.frames.start, steps.frames.stop))
    # Three steps show their rate only in their mean, and a free gain would hide it.
    same = len(fine.group.places) == 3 and group.brightness == fine.group.brightness
    kind = TEXTURE if steps is fine else SAME_GAIN if same else ANY_GAIN
    mean = step_model.fit_filters(step_model.waves(group, rates))[:, step_model.MEAN]
    own = step_model.residual_filters(group, rates).transpose(1, 0, 2)
    return [_Filter(kind, frames, mean), *(_Filter(OWN, frames, weights) for weights in own)]


def _pattern_free_filters(layout: Layout) -> list[_Filter]:
    """White frames, and without fringes the means of the coarse stripes with their inverses."""
    filters = [_Filter(ANY_GAIN, [frame], np.ones(1)) for frame in layout.whites]
    for frame, inverse, *_ in layout.bits[: 0 if layout.groups else _MAX_STRIPES]:
        if inverse >= 0:
            filters.append(_Filter(STRIPES, [frame, inverse], np.full(2, 0.5)))
    return sorted(filters, key=lambda item: abs(layout.times[item.frames].mean()))


def _nearest_groups(layout: Layout) -> list[Steps]:
    return sorted(layout.groups, key=lambda steps: abs(steps.time))[:_MAX_GROUPS]


def _fits(groups: list[Steps], rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    spans = np.array([(steps.frames.start, steps.frames.stop) for steps in groups], np.int64).reshape(-1, 2)
    fits = np.zeros((len(groups), len(rates), 5, int(np.diff(spans).max(initial=0))), np.float32)
    for fit, steps in zip(fits, groups, strict=True):
        fit[..., : len(steps.group.places)] = step_model.fit_table(steps.group, rates)
    return fits, spans


def _filters(layout: Layout, rates: np.ndarray) -> list[_Filter]:
    nearest = _nearest_groups(layout)
    filters = [item for steps in nearest for item in _group_filters(steps, layout.groups[0], rates)]
    if len(filters) == 1:
        fit = step_model.fit_filters(step_model.waves(nearest[0].group, rates))
        filters += [
            _Filter(kind, filters[0].frames, fit[:, part])
            for kind, part in ((CONTRAST, step_model.COSINE), (SINE, step_model.SINE))
        ]
    filters += _pattern_free_filters(layout)
    if not filters:
        return []
    if not any(item.kind == STRIPES for item in filters):
        by_period = {layout.patterns[frame].period: frame for frame in reversed(layout.stripes)}
        filters += [
            _Filter(STRIPES, [frame], np.ones(1)) for frame in sorted(by_period.values())[:_MAX_STRIPES]
        ]
    return [filters[0]._replace(kind=TEXTURE), *filters[1:MAX_FILTERS]]


def make_residuals(layout: Layout) -> Residuals | None:
    """None for a cycle in which motion leaves no trace within a pixel, as in a Gray code without white."""
    fine = layout.groups[0].group if layout.groups else None
    rates = step_model.tabulated_rates(fine) if fine else np.linspace(-1, 1, step_model.ROWS)
    filters = _filters(layout, rates)
    if len(filters) < 2:
        return None
    lengths = np.array([len(item.frames) for item in filters])
    table = np.zeros((len(rates), len(filters), 3, lengths.max()), np.float32)
    frames = np.zeros((len(filters), lengths.max()), np.int64)
    for number, (_, own, weights) in enumerate(filters):
        weights = np.broadcast_to(weights, (len(rates), len(own)))
        variants = [weights, weights * layout.times[own], np.gradient(weights, rates, axis=0)]
        table[:, number, :, : len(own)], frames[number, : len(own)] = np.stack(variants, axis=1), own
    return Residuals(
        table,
        frames,
        lengths,
        np.array([item.kind for item in filters]),
        np.square(table[len(rates) // 2, :, VALUE]).sum(axis=1),
        np.unique(np.concatenate([item.frames for item in filters])),
        rates.astype(np.float32),
        step_model.rate_limits(fine) if fine else (0.0, 0.0),
        len(layout.groups) > 1 or any(item.kind == OWN for item in filters),
        *_fits([steps for steps in _nearest_groups(layout) if len(steps.group.places) > 3], rates),
    )
