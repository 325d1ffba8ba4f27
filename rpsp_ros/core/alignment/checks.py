"""Kernels check no bounds, so a frame set is checked before any of them reads it."""

import numpy as np

from rpsp_ros.core.errors import InputError
from rpsp_ros.core.frames import FrameSet
from rpsp_ros.core.rig import Device, Rig
from rpsp_ros.core.sequence import Sequence, set_start


def _check_image(image: np.ndarray | None, camera: Device, name: str) -> None:
    if image is None:
        raise InputError(f"the rig has a {name} camera, and the frames have no image from it")
    if image.dtype not in (np.uint8, np.uint16) or image.shape != camera.size[::-1]:
        raise InputError(
            f"a {name} image is {'x'.join(map(str, image.shape[::-1]))} {image.dtype}, and the rig needs "
            f"{camera.size[0]}x{camera.size[1]} uint8 or uint16"
        )


def check_frame_set(frame_set: FrameSet, rig: Rig, sequence: Sequence, length: int) -> None:
    indices = [frame.index for frame in frame_set.frames]
    if len(indices) != length or indices != list(range(indices[0], indices[0] + length)):
        raise InputError(f"a frame set needs {length} consecutive frames, and this one has {indices}")
    if not sequence.sliding and (indices[0] - set_start(sequence)) % length:
        raise InputError(f"a frame set must start with the cycle, and this one starts at frame {indices[0]}")
    for frame in frame_set.frames:
        if frame.primary.dtype != frame_set.frames[0].primary.dtype:
            raise InputError(f"frame {frame.index} has another bit depth than the frames before it")
        _check_image(frame.primary, rig.primary, "primary")
        if rig.secondary is not None:
            _check_image(frame.secondary, rig.secondary, "secondary")
