"""Made-up frames that lead the stages through their usual kernels."""

import numpy as np

from rpsp_ros.core.frames import Frame, FrameGrouper, FrameSet
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.sequence import Sequence, set_start
from rpsp_ros.core.settings import Settings

_SIDE = 192  # pixels of the lit square; enough for patches, nodes and matches, and quick on any sensor
_PIXELS_PER_PERIOD = 16


def trial_frames(rig: Rig, sequence: Sequence, settings: Settings, direction: int) -> FrameSet:
    """A print that slides, one that rests and one that flickers. The columns rise or fall by `direction`."""
    cameras = [camera for camera in (rig.primary, rig.secondary) if camera is not None]
    side = min(_SIDE, *(length for camera in cameras for length in camera.size))
    (y, x), random = np.indices((side, side)), np.random.default_rng(0)
    columns = (side + direction * (x + y - side)) * max(sequence.period, 8) / _PIXELS_PER_PERIOD
    frames, start = [], set_start(sequence)
    for index in range(start, start + FrameGrouper(sequence, settings).length):
        pattern = sequence.patterns[index % len(sequence.cycle)]
        albedo = 0.7 + 0.3 * np.sin(0.3 * (x - 0.5 * index * (y < side // 2))) * np.sin(0.2 * y)
        albedo[-side // 5 :] = random.uniform(0.2, 1, albedo[-side // 5 :].shape)
        images = [np.zeros(camera.size[::-1], np.uint8) for camera in cameras]
        for image in images:
            top, left = (np.array(image.shape) - side) // 2
            image[top : top + side, left : left + side] = albedo * (20 + 200 * pattern.profile(columns))
        frames.append(Frame(index, float(index), images[0], images[-1] // 2 if rig.secondary else None))
    return FrameSet(tuple(frames))
