import numpy as np
import pytest
from ideal_fringes import X, Y
from scipy import ndimage

from rpsp_ros.core import Device
from rpsp_ros.core.alignment.flow import _at_halfway, _blend
from rpsp_ros.core.alignment.warp import warp
from rpsp_ros.core.geometry.cells import MARGIN
from rpsp_ros.core.model.levels import LevelReader
from rpsp_ros.core.results import LEVELS_PER_GREY


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("binning", [1, 2])
@pytest.mark.parametrize("response", [None, 255 * np.linspace(0, 1, 256) ** 1.3])
def test_levels(dtype, binning, response):
    image = np.random.default_rng(1).integers(0, np.iinfo(dtype).max + 1, (50, 70), dtype)
    camera = Device((70, 50), np.diag([60.0, 60.0, 1.0]), response=response)
    grey = (image / 256 ** (image.itemsize - 1))[5:43, 3:65]
    expected = np.interp(grey, np.arange(256), np.arange(256) if response is None else response)
    expected[grey >= 255] = np.nan
    expected = expected.reshape(38 // binning, binning, -1, binning).mean(axis=(1, 3))
    out = np.zeros(expected.shape, np.float32)
    LevelReader(camera, (3, 5, 62, 38), binning).read(image, out)
    assert np.isnan(expected).any()
    assert np.allclose(out, expected, rtol=1e-5, equal_nan=True)


def test_warp():
    random = np.random.default_rng(2)
    levels = random.uniform(0, 250, (8, 32 + 2 * MARGIN, 48 + 2 * MARGIN)).astype(np.float32)
    shift = random.uniform(-3, 3, (4, 6, 2)).astype(np.float32)
    shift[0, 0] = 0
    out = np.empty((8, 32, 48), np.uint16)
    warp(levels, shift, np.ones((4, 6), bool), out)
    for n, frame in enumerate(levels):
        dx, dy = np.moveaxis(shift[Y // 8, X // 8] * (n - 3.5), -1, 0)
        expected = ndimage.map_coordinates(
            frame, [Y + MARGIN + dy, X + MARGIN + dx], order=2, prefilter=False
        )
        expected[:8, :8] = frame[MARGIN : MARGIN + 8, MARGIN : MARGIN + 8]  # a still cell is not resampled
        assert np.abs(out[n] / LEVELS_PER_GREY - expected).max() < 0.01


def test_blend():
    levels = np.random.default_rng(3).uniform(0, 250, (3, 64, 80)).astype(np.float32)
    weights, out = np.float32([0.25, 0, 0.75]), np.empty((8, 12), np.uint8)
    _blend(levels, weights, np.empty(48, np.float32), out)
    blend = np.tensordot(weights, levels, 1)[MARGIN:-MARGIN, MARGIN:-MARGIN]
    assert np.abs(out - blend.reshape(8, 4, 12, 4).mean(axis=(1, 3))).max() < 0.501


def test_flow_is_read_where_each_cell_came_from():
    flow = np.random.default_rng(4).uniform(-6, 6, (7, 9, 2)).astype(np.float32)
    out, (y, x) = np.empty_like(flow), np.indices(flow.shape[:2])
    _at_halfway(flow, 4, out)
    origins = [y - flow[..., 1] / 4, x - flow[..., 0] / 4]
    expected = [ndimage.map_coordinates(flow[..., axis], origins, order=1, mode="nearest") for axis in (0, 1)]
    assert np.allclose(out, 4 * np.dstack(expected), atol=1e-4)
