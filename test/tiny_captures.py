"""Small captures of noise, for tests of files that do not need a scene."""

import cv2
import numpy as np

from rpsp_ros.core import Device, Frame, Rig, Sequence
from rpsp_ros.core.sequence import PAPER_CYCLE
from rpsp_ros.io import write_rig
from rpsp_ros.io.captures.capture_file import sequence_to_dict
from rpsp_ros.io.text.yaml_files import write_yaml

K = [40.0, 0, 15.5, 0, 40.0, 11.5, 0, 0, 1]
RIG = Rig(
    Device((32, 24), K), Device((64, 48), K, t=[-0.15, 0, 0.02]), Device((32, 24), K, t=[-0.08, 0.001, 0])
)
SEQUENCE = Sequence(PAPER_CYCLE, 32.0, 454.0, (0.38, 0.66))


def frame(index, stamp=None):
    """A frame whose images tell its index."""
    images = np.random.default_rng(index).integers(0, 256, (2, 24, 32), np.uint8)
    return Frame(index, index / SEQUENCE.frame_rate if stamp is None else stamp, *images)


def save(folder, frames, name="{:04d}.png", first=0, convert=lambda image: image, rig=RIG, sequence=SEQUENCE):
    """A capture folder as another program would write it."""
    write_rig(folder / "rig.yaml", rig)
    write_yaml(folder / "capture.yaml", sequence_to_dict(sequence))
    for camera in ("primary", "secondary"):
        (folder / camera).mkdir()
        for number, item in enumerate(frames, first):
            path = folder / camera / name.format(number)
            path.write_bytes(cv2.imencode(path.suffix.lower(), convert(getattr(item, camera)))[1].tobytes())
    return folder


def assert_same(found, expected):
    found, expected = list(found), list(expected)
    assert [item.index for item in found] == [item.index for item in expected]
    for one, other in zip(found, expected, strict=True):
        assert abs(one.stamp - other.stamp) <= 2e-9
        assert one.primary.dtype == other.primary.dtype
        assert np.array_equal(one.primary, other.primary)
        assert np.array_equal(one.secondary, other.secondary)
