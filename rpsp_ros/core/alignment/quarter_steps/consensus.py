"""What many cells agree on. On a repeating print, the flow and single cells take one mark for another."""

import cv2
import numpy as np

from rpsp_ros.core.geometry.cell_maps import moves

_SAME = 1.0  # pixels per frame; less than the aliases of any print that the flow resolves lie apart
_MAX_SCATTER = 0.4  # of its distance from the shift; a flow that follows a motion keeps within a quarter
MIN_REGION = 200  # cells; several of the flow's patches, so that they can disagree
_MEDIAN = 5  # cells each way; the most that OpenCV takes
_TOLERANCES = (2.0, 1.0, 0.5)  # pixels per frame, narrowing as the plane takes over from the median
_NEIGHBOURS = np.ones((3, 3), np.uint8)


def differ(first: np.ndarray, second: np.ndarray, tolerance: float = _SAME) -> np.ndarray:
    gap = np.abs(first - second)
    return gap[..., 0] + gap[..., 1] > tolerance


def median_motion(motion: np.ndarray) -> np.ndarray:
    return np.dstack([cv2.medianBlur(np.ascontiguousarray(motion[..., axis]), _MEDIAN) for axis in range(2)])


def mended_flow(flow: np.ndarray, witness: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The flow, but the search's `shift` over each region of smooth motion in which the flow has failed.

    It has if it mostly agrees with the shift, or if it scatters while a second flow, the `witness`, agrees.
    One that keeps its distance may be right, and the shift its alias.
    """
    if np.count_nonzero(differ(flow, shift) & moves(shift)) < MIN_REGION / 2:
        return flow
    common = median_motion(shift)
    jumps = differ(cv2.dilate(common, _NEIGHBOURS), cv2.erode(common, _NEIGHBOURS))
    _, regions = cv2.connectedComponents((moves(common) & ~jumps).astype(np.uint8))
    offsets, confirmed, failed = flow - common, ~differ(witness, common), np.zeros(regions.shape, bool)
    for label in 1 + np.flatnonzero(np.bincount(regions.ravel())[1:] >= MIN_REGION):
        region = regions == label
        usual = np.median(offsets[region], axis=0)
        distance, scatter = np.abs(usual).sum(), np.median(np.abs(offsets[region] - usual).sum(axis=1))
        if distance < _SAME or (scatter > _MAX_SCATTER * distance and confirmed[region].mean() > 0.5):
            failed |= region
    return np.where((failed & differ(flow, common))[..., None], common, flow)


def main_motion(motion: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(h, w, 2): the linear field that most of the `known` cells follow, as those of one flat body do."""
    places = np.dstack([np.ones(known.shape), *np.indices(known.shape)]).astype(np.float32)
    field = np.broadcast_to(np.median(motion[known], axis=0), motion.shape)
    for tolerance in _TOLERANCES:
        if (inliers := known & ~differ(motion, field, tolerance)).any():
            field = places @ np.linalg.lstsq(places[inliers], motion[inliers], rcond=None)[0]
    return np.ascontiguousarray(field, np.float32)
