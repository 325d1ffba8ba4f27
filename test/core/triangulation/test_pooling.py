import numpy as np
import pytest

from rpsp_ros.core import Settings
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.model.route import Route
from rpsp_ros.core.model.upright import upright
from rpsp_ros.core.results import PhaseMap
from rpsp_ros.core.triangulation.triangulator import Triangulator
from rpsp_ros.core.unwrapping.source import Unwrapped
from rpsp_ros.simulation import default_rig, default_sequence

RIG, SEQUENCE = default_rig(4), default_sequence()
SIGMA = 0.25  # radians: about twice what max_sigma allows


def cloud_of(depth, modulation=3.0, **fields):
    """Of a still surface whose columns are known but for the noise."""
    rays = RIG.primary.rays()
    columns = RIG.projector.project(rays * depth[..., None])[..., 0]
    columns += np.random.default_rng(0).normal(0, SIGMA * SEQUENCE.period / (2 * np.pi), depth.shape)
    columns = np.pad(columns, [(0, -side % 8) for side in depth.shape], constant_values=np.nan).astype("f4")

    class Known:
        def unwrap(self, phase_map):
            return Unwrapped(columns)

    ones, still = np.ones_like(columns), np.zeros((*np.floor_divide(columns.shape, 8), 2), np.float32)
    maps = 0 * ones, SIGMA * ones, modulation * ones, ones.astype(np.uint8), (0 * ones).astype(np.uint8)
    phase_map = PhaseMap(*maps, still[..., 0], still, still, **fields)
    triangulator = Triangulator(upright(RIG, SEQUENCE), Settings(keep="speck"), Route.SPECKLE, BufferPool())
    triangulator.source = Known()
    return triangulator.triangulate(phase_map, velocity=True)


SLOPE = np.add.outer(np.linspace(0, 0.04, RIG.primary.size[1]), np.linspace(0.52, 0.56, RIG.primary.size[0]))


def test_dim_pixels_give_points_together_and_sigma_covers_their_error():
    cloud = cloud_of(SLOPE)
    assert cloud.valid_share > 0.6 and cloud.valid_share == np.isfinite(cloud.sigma).mean()
    assert np.nanmax(cloud.sigma) < Settings().max_sigma
    assert np.sqrt(np.nanmean(((cloud.xyz[..., 2] - SLOPE) / cloud.sigma) ** 2)) < 1
    assert np.array_equal(np.isnan(cloud.velocity[..., 2]), np.isnan(cloud.sigma))
    assert np.nanmax(np.abs(cloud.velocity)) < 0.001


def test_no_point_lies_between_the_sides_of_a_step():
    depth = SLOPE + 0.02 * (np.arange(SLOPE.shape[1]) > 100)
    assert np.nanmax(np.abs(cloud_of(depth).xyz[..., 2] - depth)) < 0.003


@pytest.mark.parametrize("fields", [{"modulation": 40.0}, {"flicker": 0.2}])
def test_errors_that_neighbours_share_are_not_averaged(fields):
    assert cloud_of(SLOPE, **fields).valid_share == 0
