"""A Gray code alone, on a slanted plane whose columns are known."""

import cv2
import numpy as np
import pytest

from rpsp_ros.core import Device, Settings
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.phase.gray.reader import GrayReader
from rpsp_ros.core.results import LEVELS_PER_GREY, View
from rpsp_ros.evaluation.families import Family

_FINE = 5  # samples each way in a pixel


@pytest.mark.parametrize(
    "description", ["white, black, gray bits=8 width=4", "gray bits=10 width=1 inverses"]
)
@pytest.mark.parametrize(("slope", "rate"), [((1.3, 0.1), 0.0), ((-1.3, 0.2), 0.8), ((0.15, -1.2), -0.8)])
def test_columns_are_finer_than_the_stripes_and_hold_at_the_stamp(description, slope, rate):
    layout, (y, x) = Layout(Family("", description).sequence()), np.indices((128 * _FINE, 128 * _FINE))
    columns = 400 + (slope[0] * x + slope[1] * y) / _FINE
    lights = (p.profile(columns + rate * t) for p, t in zip(layout.patterns, layout.times, strict=True))
    images = [cv2.GaussianBlur(20 + 150 * light, (0, 0), 0.7 * _FINE)[2::_FINE, 2::_FINE] for light in lights]
    rest, camera = np.zeros((16, 16, 2), np.float32), Device((128, 128), np.diag([100, 100, 1]))
    view = View((np.array(images) * LEVELS_PER_GREY).astype(np.uint16), rest, rest, noise=0.01)
    reading = GrayReader(layout, camera, Settings(), 1024, None, BufferPool()).read(view)
    error = (reading.phase * layout.period / (2 * np.pi) - columns[2::_FINE, 2::_FINE])[16:-16, 16:-16]
    assert not reading.findings and np.isfinite(error).mean() > 0.95
    assert np.nanpercentile(np.abs(error), 99) < 0.4
    assert np.median(reading.rate) * layout.period / (2 * np.pi) == pytest.approx(rate, abs=0.03)
