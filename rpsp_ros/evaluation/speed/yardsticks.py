"""What the scanner is timed against: the obvious way to do the job, and doing nothing at all."""

import math

import cv2
import numpy as np

from rpsp_ros.core import FrameSet


class PlainPipeline:
    """The paper's steps as library calls, on the paper's cycle. It stops short of a cloud."""

    def __init__(self) -> None:
        self._flow = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
        self._stereo = cv2.StereoSGBM.create(0, 128, 5)

    def __call__(self, frame_set: FrameSet) -> tuple[np.ndarray, np.ndarray]:
        """The wrapped phase and the disparity."""
        before, *fringes, after, speckle = frame_set.frames
        flow = self._flow.calc(before.primary, after.primary, None)  # type: ignore[call-overload]
        y, x = np.indices(flow.shape[:2], np.float32)
        aligned = []
        for number, frame in enumerate(fringes):
            share = (number - (len(fringes) - 1) / 2) / (len(fringes) + 1)
            at = (x + share * flow[..., 0], y + share * flow[..., 1])
            aligned.append(cv2.remap(frame.primary.astype(np.float32), *at, cv2.INTER_CUBIC))
        assert speckle.secondary is not None
        return numpy_ibsc(np.array(aligned))[0], self._stereo.compute(speckle.primary, speckle.secondary)


def bare_copy(frame_set: FrameSet) -> list[np.ndarray]:
    return [np.array(image) for frame in frame_set.frames for image in (frame.primary, frame.secondary)]


def numpy_ibsc(fringes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Phase and modulation by the paper's Algorithm 1, in float64."""
    order, images = len(fringes) - 4, fringes.astype(np.float64)
    sums = [
        sum(math.comb(order, k) * images[k + 3 - (k + 3 - m) % 4] for k in range(order + 1)) for m in range(4)
    ]
    sine, cosine = sums[1] - sums[3], sums[0] - sums[2]
    return np.arctan2(sine, cosine), np.sqrt(sine**2 + cosine**2) / 2 ** (order + 1)
