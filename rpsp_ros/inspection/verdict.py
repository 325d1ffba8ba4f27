"""One verdict for a part, from its deviations."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from rpsp_ros.inspection.deviation import Deviations
from rpsp_ros.localization.models.model import Model

PASS, FAIL, UNSURE = "pass", "fail", "unsure"
_TRUSTED = 0.3  # of the limit: the most sigma with which a place counts as seen
_SIGMAS = 2.0  # by which a deviation must exceed the limit; its neighbours must exceed it too
_NEIGHBOURS = 4  # vertices, itself included; one alone may be a glint
_BLUR = 0.85  # voxels: the lens and the resampling (0.84 pixels) and the fusion (0.55 voxels) together
_PEAK_RADIUS = 2.3  # voxels
_MOST_SHARPENING = 1.7  # times; a narrower peak is finer than the pixels
_LEAST_SEEN = 0.85  # of the surface that could be judged
_GLIMPSED = 0.1  # of the pixels that most places get while the part passes
_LARGEST_GAP = 0.003  # metres from any place to one that was seen; further, a whole dent could hide


@dataclass(frozen=True, eq=False)
class Verdict:
    id: int
    verdict: str
    stamp: float  # of the cloud in which it was nearest to the middle of the view
    position: np.ndarray  # (3,) of the mesh's origin in that cloud; of the thing's middle if it has no pose
    pose: np.ndarray | None = None  # (4, 4) likewise
    note: str = ""  # why it is unsure
    deviation: float = math.nan  # metres: the worst, positive for added material
    place: np.ndarray | None = None  # (3,) of that, in the mesh's own frame
    seen: float = 0.0  # share of the mesh's whole surface that was judged
    clouds: int = 0
    deviations: Deviations | None = None


def trusted(deviations: Deviations, limit: float) -> np.ndarray:
    """The vertices that are measured well enough to judge, which a gross fault is with any noise."""
    return np.asarray(deviations.sigma < _TRUSTED * np.maximum(limit, np.abs(deviations.values) / 2))


def _in_plain_view(deviations: Deviations) -> np.ndarray:
    """The vertices that must be measured. A narrow ledge counts as a rim in most clouds, and need not be."""
    return np.asarray(deviations.vertices[deviations.pixels >= _GLIMPSED * np.median(deviations.pixels)])


def _unblurred(offsets: np.ndarray, values: np.ndarray, peak: float) -> float:
    """A peak's height before blur widened it, from the `values` at `offsets` (N, 3) voxels around it."""
    flat = offsets @ np.linalg.svd(offsets, full_matrices=False)[2][:2].T
    if (
        len(values) < 0.8 * math.pi * _PEAK_RADIUS**2
        or np.linalg.norm(flat.mean(axis=0)) > 0.4
        or (values / peak).min() <= 0
    ):
        return peak  # it lies at the rim of what was judged, or is no bump or dent
    terms = np.column_stack([np.ones(len(flat)), flat, -np.square(flat).sum(axis=1) / 2])
    inverse_variance = max(np.linalg.lstsq(terms, np.log(values / peak), rcond=None)[0][3], 0)
    return float(peak / max(1 - _BLUR**2 * inverse_variance, 1 / _MOST_SHARPENING))


def judged(
    unjudged: Verdict, deviations: Deviations, model: Model, limit: float, seen_whole: bool
) -> Verdict:
    if (known := trusted(deviations, limit)).sum() < 10 * _NEIGHBOURS:
        return replace(
            unjudged, note="too few of its points are exact enough for this limit", deviations=deviations
        )
    vertices, values, sigma = deviations.vertices[known], deviations.values[known], deviations.sigma[known]
    tree = cKDTree(vertices)
    around = tree.query(vertices, _NEIGHBOURS)[1]
    shared = np.maximum((values[around] * np.sign(values)[:, None]).min(axis=1), 0)
    worst = int(np.argmax(shared - sigma))
    worst = int(around[worst, np.abs(values[around[worst]]).argmax()])
    excess = np.where(shared > limit, np.abs(values) - _SIGMAS * sigma - limit, -math.inf)
    near, note = tree.query_ball_point(vertices[worst], _PEAK_RADIUS * deviations.voxel), ""
    size = _unblurred(
        (vertices[near] - vertices[worst]) / deviations.voxel, values[near], values[worst] or 1e-9
    )
    if abs(size) > limit:
        note = "its worst deviation is too near the limit to tell"
    elif not seen_whole:
        note = "it was never wholly in view"
    elif known.mean() < _LEAST_SEEN or tree.query(_in_plain_view(deviations))[0].max() > _LARGEST_GAP:
        note = "part of its surface gave no points that are exact enough"
    verdict = FAIL if excess.max() > 0 else UNSURE if note else PASS
    judged_area = np.isfinite(
        tree.query(model.surface + model.centre, distance_upper_bound=deviations.voxel)[0]
    )
    return replace(
        unjudged,
        verdict=verdict,
        note=note * (verdict == UNSURE),
        deviation=size,
        place=vertices[worst],
        seen=float(judged_area.mean()),
        deviations=deviations,
    )
