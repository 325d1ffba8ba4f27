"""Telling a user why a cloud lacks points."""

import numpy as np

from rpsp_ros.core.geometry.cells import CELL_CENTRES
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.loss_report import MUCH_DROPPED, NO_PHASE, is_much, loss_sentence
from rpsp_ros.core.results import PhaseMap, join_warnings

FEW_POINTS = 64  # fewer are more likely chance matches than a surface
_NOTABLE_SHARE = 0.05  # of the pixels; highlights and the rims of fast things stay under it
_MOST = 0.5  # of the pixels
_LIT = 5.0  # grey levels of modulation; noise and stray light stay under it
_MIN_LIT_SHARE = 0.002  # of the pixels; fewer are hot pixels and glints

_FAST = "motion is near the method's speed limit or beyond it, where points are dropped"
_SATURATED = "part of the image is saturated, so points are dropped; shorten the exposure"
_NO_ORDER = (
    "their fringe order is in doubt: they lie beyond depth_range, are hidden from the secondary camera, or "
    "are lit by reflections"
)
_OUT_OF_RANGE = "they lie beyond depth_range"
_NOISY = "their predicted error is over max_sigma; add light, or raise it"
_NO_FIT = "the frames do not fit the cycle: one is missing or out of order, or the scene moves too fast"


def condition_warning(phase_map: PhaseMap) -> str:
    """Speed and saturation. A pixel that clips in only some frames keeps its modulation, and its point."""
    clipped = (
        phase_map.saturated_share > _NOTABLE_SHARE
        and np.isnan(phase_map.modulation[CELL_CENTRES]).mean() > _NOTABLE_SHARE
    )
    return join_warnings(
        _FAST if phase_map.fast_share > _NOTABLE_SHARE else "", _SATURATED if clipped else ""
    )


def loss_warning(
    geometry: Geometry, phase_map: PhaseMap, columns: np.ndarray, sigma: np.ndarray, kept: int
) -> str:
    """The main cause, if much of what the projector lights has no point and no other warning covers it."""
    if not 0 < kept < (1 - MUCH_DROPPED) * sigma.size:
        return ""
    modulation = phase_map.modulation[CELL_CENTRES]
    clipped = np.isnan(modulation)
    clipped &= (
        phase_map.saturated_share > _MOST * clipped.mean()
    )  # or else it moved in from outside the image
    lit = (modulation > _LIT) | clipped
    lost, no_phase = lit & np.isnan(sigma[CELL_CENTRES]), np.isnan(phase_map.phase[CELL_CENTRES])
    if phase_map.warning or condition_warning(phase_map):
        lost &= ~no_phase
    if not is_much(lost, lit):
        return ""
    periods = columns[CELL_CENTRES] / geometry.period
    in_range = (periods > geometry.bounds[0]) & (periods < geometry.bounds[1])
    causes = {
        "they are saturated; shorten the exposure": clipped,
        NO_PHASE: no_phase & ~clipped,
        _NO_ORDER: np.isnan(periods) & ~no_phase,
        _OUT_OF_RANGE: np.isfinite(periods) & ~in_range,
        _NOISY: in_range,
    }
    cause = max(causes, key=lambda words: np.sum(causes[words] & lost))
    return loss_sentence(lost, lit, cause)


def why_empty(
    geometry: Geometry, phase_map: PhaseMap, min_modulation: float, problem: str, offered: int
) -> str:
    """`problem` is what the stages found, and `offered` counts the pixels that had a column."""
    if phase_map.saturated_share > _MOST:
        return "the images are saturated; shorten the exposure or dim the projector"
    if np.mean(phase_map.modulation > (floor := max(min_modulation, _LIT))) < _MIN_LIT_SHARE:
        return f"the images are dark or show no fringes: their amplitude is under {floor:g}"
    if phase_map.fast_share > _MOST and not phase_map.problem:
        return _FAST
    if offered >= FEW_POINTS:
        return f"nothing was measured within depth_range {list(geometry.depth_range)} and to within max_sigma"
    return problem or condition_warning(phase_map) or phase_map.warning or _NO_FIT
