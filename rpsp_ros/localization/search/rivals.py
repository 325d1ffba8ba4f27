"""Of all the models and poses that explain the same points, the best, if one stands out."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.localization.fitting.checks import TOO_LITTLE
from rpsp_ros.localization.fitting.fitter import COARSE, FINE, verdict
from rpsp_ros.localization.fitting.overlay import MATCHED, MISSED, STEADY, THROUGH, Overlay, verdicts
from rpsp_ros.localization.fitting.surface import Fit

from .background import extent
from .patches import flat_patches
from .proposals import SAME_REFINED, Proposer

MAX_FINALISTS = 5  # rivals that get an exact fit
ROUGH_SHARE = 0.015  # of the points: contradictions that an exact fit may yet remove
TIE_CELLS, TIE_SHARE = 10, 0.005  # a lead in the score that noise along the outline can give
MIN_LENGTH = 0.95  # of the points' extent: a shorter model cannot explain them
MIN_SHARED = 0.7  # of the points: two poses that share less are two copies
SAME_PIXELS = 6.0  # between the centres of two fits of one pose, where the outline is faint


class Sighting(NamedTuple):
    """A copy that has passed every check."""

    kind: int  # the index of its model
    fit: Fit


class _Finalist(NamedTuple):
    kind: int
    fit: Fit
    fixed: bool


def best_of_rivals(proposers: Sequence[Proposer], kind: int, rough: Fit) -> Sighting | str:
    """The copy to which the points that match a rough fit belong, or why that cannot be said."""
    fitter, cloud = proposers[kind].fitter, rough.overlay.view.cloud
    stride = fitter.stride(rough.pose, FINE)
    exact = fitter.exact(cloud, fitter.slid_into_place(rough), stride)
    result = verdict(exact)
    if exact is None or result == TOO_LITTLE:
        return TOO_LITTLE
    finalists = [_Finalist(kind, *exact)]
    for other, pose in _rivals(proposers, kind, exact[0].overlay, passed=isinstance(result, Fit)):
        if len(finalists) <= MAX_FINALISTS and not any(
            _near(proposers, each, other, pose) for each in finalists
        ):
            found = proposers[other].fitter.exact(cloud, pose, stride)
            finalists += [] if found is None else [_Finalist(other, *found)]
    best, *others = sorted(finalists, key=lambda finalist: -finalist.fit.overlay.score)
    if best is not finalists[0]:
        result = verdict((best.fit, best.fixed))
    if isinstance(result, str):
        return result
    if any(_ties(proposers, best, other) for other in others):
        return "what is in view fits more than one pose"
    return Sighting(best.kind, best.fit)


def _rivals(
    proposers: Sequence[Proposer], kind: int, first: Overlay, passed: bool
) -> list[tuple[int, np.ndarray]]:
    """Models and poses that may fit as well as a first that passed, or far better than one that failed."""
    fitter = proposers[kind].fitter
    coarse = fitter.view(first.view.cloud, first.pose, fitter.stride(first.pose, COARSE))
    if coarse is None:
        return []
    own = verdicts(fitter.model, coarse, first.pose[None], fitter.tolerance)[0]
    points = own == STEADY
    own_count, slack = _contradictions(own, points), ROUGH_SHARE * np.count_nonzero(points)
    if not passed and own_count < slack:
        return []
    bar = own_count + slack if passed else own_count / 2
    rivals, patches = [], list(flat_patches(first.view, first.steady, fitter.tolerance))
    length = extent(first.view.points, first.steady)
    for other, proposer in enumerate(proposers):
        if proposer.fitter.model.diameter < MIN_LENGTH * length:
            continue
        poses = proposer.rivals(first.view, first.steady, patches, first.pose if other == kind else None)
        for pose, cells in zip(
            poses, verdicts(proposer.fitter.model, coarse, poses, 2 * fitter.tolerance), strict=True
        ):
            if (count := _contradictions(cells, points)) <= bar:
                rivals.append((count, other, pose))
    return [(other, pose) for _, other, pose in sorted(rivals, key=lambda rival: rival[0])]


def _contradictions(cells: np.ndarray, points: np.ndarray) -> int:
    """The points left unexplained and the cells seen through, forgiving a pose that is off by one cell."""
    square = np.ones((3, 3), np.uint8)
    explained = cv2.dilate((cells >= MATCHED).astype(np.uint8), square) > 0
    inside = cv2.erode((cells != MISSED).astype(np.uint8), square) > 0
    return int(np.count_nonzero(points & ~explained) + np.count_nonzero(inside & (cells == THROUGH)))


def _near(proposers: Sequence[Proposer], finalist: _Finalist, kind: int, pose: np.ndarray) -> bool:
    fitter = proposers[kind].fitter
    limit = SAME_REFINED * fitter.model.diameter
    return finalist.kind == kind and fitter.symmetry.distances(pose[None], finalist.fit.pose)[0] < limit


def _ties(proposers: Sequence[Proposer], best: _Finalist, other: _Finalist) -> bool:
    """Whether a different pose or model explains the same points as well."""
    leader, fitter = best.fit.overlay, proposers[other.kind].fitter
    if leader.score - other.fit.overlay.score > TIE_CELLS + TIE_SHARE * leader.score:
        return False
    shift = SAME_PIXELS * fitter.sensor.pixel * leader.pose[2, 3]
    if best.kind == other.kind and fitter.symmetry.same(leader.pose, other.fit.pose, shift):
        return False
    shared = Overlay(fitter.model, leader.view, other.fit.pose, fitter.tolerance).matched & leader.matched
    return bool(shared.sum() > MIN_SHARED * leader.matched.sum())
