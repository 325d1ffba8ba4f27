"""The phase that the secondary camera saw at chosen points, from four fringes as they were recorded."""

from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core.kernels.lane_math import TURN

from .views import Samples, Views, look_up

_CLIPPED = 0.99  # of the full scale; an interpolated level this high has a saturated pixel in it
_OUTSIDE = -2  # pixels; stands for NaN, which OpenCV's remap does not define


class SecondaryFringes(NamedTuple):
    frames: np.ndarray  # (4, height, width) uint8 or uint16: F0 to F3
    times: np.ndarray  # (4,) from the stamp, as shares of the time until the speckle frame

    def products(self, views: Views, samples: np.ndarray, orders: np.ndarray) -> tuple[np.ndarray, Samples]:
        """(N, SAMPLES): B exp(i (its phase - the primary's)); and the samples by the speckle frame."""
        now, later = look_up(views.at_stamp(), samples, orders), look_up(views, samples, orders)
        return self._vectors(now, later) * np.exp(-1j * TURN * now.periods), later

    def _vectors(self, now: Samples, later: Samples) -> np.ndarray:
        """(N, SAMPLES): B exp(i phase) at the stamp, and 0 where a sample is unseen or saturated.

        Each frame is read where the sample then was, on its way from `now` to the speckle frame's `later`.
        """
        times, full_scale = self.times.astype(np.float32), np.iinfo(self.frames.dtype).max
        x, y = (
            np.fmax(start + times[:, None, None] * (end - start), _OUTSIDE)
            for start, end in ((now.x, later.x), (now.y, later.y))
        )
        levels = np.array([cv2.remap(*job, cv2.INTER_LINEAR) for job in zip(self.frames, x, y, strict=True)])
        usable = np.isfinite(now.theirs + later.x) & (levels.max(axis=0) < _CLIPPED * full_scale)
        levels = levels * np.float32(255 / full_scale / 2)
        # Each difference gives the phase of the instant between its two frames.
        advance = np.float32(TURN / 2) * (later.periods - now.periods)
        first, second = advance * (times[0] + times[2]), advance * (times[1] + times[3])
        cosine, sine = (levels[0] - levels[2]) * usable, (levels[1] - levels[3]) * usable
        return (cosine * np.cos(second) + sine * np.sin(first)) + 1j * (
            sine * np.cos(first) - cosine * np.sin(second)
        )
