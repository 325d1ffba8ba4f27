"""A search costs far more than tracking, so it waits until something unexplained has come into view."""

from collections.abc import Iterable

import cv2
import numpy as np

from rpsp_ros.core import Cloud
from rpsp_ros.localization.finder import Finder, claimed_cells
from rpsp_ros.localization.fitting.surface import Fit

CELLS_ON_PART = 80  # of the smallest model: enough to tell a part from noise
MIN_STRIDE = 4  # pixels
MIN_CHANGE = 0.15  # of the smallest model's silhouette
MIN_ARRIVAL = 0.6  # the same at the image's border, where a part is found only once most of it is in
BORDER = 2  # cells
MOVED = 3.0  # tolerances in depth
PATIENCE = 5.0  # seconds after which an unchanged scene is searched again, as noise may have hidden a copy


class Changes:
    def __init__(self, finder: Finder) -> None:
        self._finder, self._sensor, self._tolerance = (
            finder,
            finder.fitters[0].sensor,
            finder.fitters[0].tolerance,
        )
        self._area = min(fitter.model.mean_silhouette_area for fitter in finder.fitters)
        self._searched: tuple[float, int, np.ndarray] | None = None  # stamp, stride and unexplained depths

    def forget(self) -> None:
        self._searched = None

    def searched(self, cloud: Cloud, fits: Iterable[Fit]) -> None:
        """Notes what a search has left unexplained."""
        stride = max(int(np.sqrt(self._area / CELLS_ON_PART) / self._sensor.footprint(cloud)), MIN_STRIDE)
        self._searched = (cloud.stamp, stride, self._unexplained(cloud, stride, fits))

    def call_for_search(self, cloud: Cloud, fits: Iterable[Fit]) -> bool:
        """Whether enough points belong neither to these copies, nor to what the last search gave up on."""
        if self._searched is None or not 0 < cloud.stamp - self._searched[0] < PATIENCE:
            return True
        _, stride, before = self._searched
        depths = self._unexplained(cloud, stride, fits)
        changed = np.isfinite(depths) & ~(np.abs(depths - before) < MOVED * self._tolerance)
        shares = np.where(changed, depths * stride * self._sensor.pixel, 0) ** 2 / self._area
        count, labels = cv2.connectedComponents(
            cv2.dilate(changed.astype(np.uint8), np.ones((2, 2), np.uint8))
        )
        needed, border = np.full(count, MIN_CHANGE), np.ones(labels.shape, bool)
        border[BORDER:-BORDER, BORDER:-BORDER] = False
        needed[labels[border].astype(int)] = MIN_ARRIVAL
        return bool((np.bincount(labels.ravel(), shares.ravel(), count) > needed).any())

    def _unexplained(self, cloud: Cloud, stride: int, fits: Iterable[Fit]) -> np.ndarray:
        view = self._sensor.whole(cloud, stride)
        return np.where(
            self._finder.foreground(view) & ~claimed_cells(view, fits), view.points[..., 2], np.nan
        )
