"""Copies look alike: only the cloud before tells one that has moved from one that was there all along."""

import numpy as np

from rpsp_ros.localization.fitting.checks import mirrored, seen_through
from rpsp_ros.localization.fitting.fitter import Fitter
from rpsp_ros.localization.fitting.overlay import Overlay
from rpsp_ros.localization.fitting.surface import Fit

MAX_THROUGH = 0.03  # of the silhouette: with more, the place was empty
MIN_OCCUPIED = 0.3  # of the silhouette, seen or hidden: with less, the cloud shows nothing there
MAX_INTERSECTION = 0.3  # of the earlier copy's points: two solids cannot share more


def was_already_there(fitter: Fitter, earlier: Fit, pose: np.ndarray) -> bool:
    """Whether the earlier fit's cloud had room for a second copy at this pose."""
    view = earlier.overlay.view
    if (second := fitter.overlay(view.cloud, pose, view.stride)) is None:
        return False
    through = seen_through(second, ~mirrored(second))
    occupied, cells = np.count_nonzero(second.matched | second.covered), np.count_nonzero(second.hit)
    if through > MAX_THROUGH * cells or occupied <= MIN_OCCUPIED * cells:
        return False
    return not _intersects(earlier.overlay, earlier.overlay.at(pose))


def _intersects(first: Overlay, second: Overlay) -> bool:
    """Whether the second's near side lies on the first's, or between that and its far side."""
    rotation, position = first.pose[:3, :3], first.pose[:3, 3]
    rays, beyond = first.view.rays[first.matched], position[2] + 2 * first.model.radius
    far = beyond - first.model.cast((rays * beyond - position) @ rotation, -rays @ rotation)[0]
    near, depth = first.depth[first.matched], second.depth[first.matched]
    inside = (depth > near - first.tolerance) & (
        depth < np.maximum(far - first.tolerance, near + first.tolerance)
    )
    return bool(inside.mean() > MAX_INTERSECTION)
