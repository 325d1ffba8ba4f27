from dataclasses import replace

import cv2
import numpy as np
import pytest

from rpsp_ros.core import Cloud, Device
from rpsp_ros.core.triangulation.box import keep_inside
from rpsp_ros.core.triangulation.rectified import Rectifier

K = [[400, 0.8, 81], [0, 404, 58], [0, 0, 1]]
LENSES = [
    Device((160, 120), K, [-2.0, 1.0, 0.01, -0.02, 0]),
    Device((160, 120), K, [1.5, 0, 0, 0, 0]),
    Device((160, 120), K, [-1.0, 0, 0, 0], model="equidistant"),
]


def cloud_of(camera, depth_along, sigma=2e-5):
    rays = camera.rays()
    xyz = (rays * depth_along(rays)[..., None]).astype(np.float32)
    return Cloud(0.0, xyz, np.zeros(xyz.shape[:2], np.uint8), xyz[..., 2] * 0 + np.float32(sigma))


@pytest.mark.parametrize("camera", LENSES)
@pytest.mark.parametrize("slope", [0.3, 2.5])
def test_read_as_a_pinholes_the_depth_is_on_the_surface(camera, slope):
    def plane(rays):
        return 0.5 / (rays @ [slope, 0.2, 1])

    rectifier = Rectifier(camera)
    points = rectifier.camera.rays() * rectifier.depth(cloud_of(camera, plane, sigma=1e-6))[..., None]
    error = (points @ [slope, 0.2, 1] - 0.5) / np.linalg.norm([slope, 0.2, 1])
    assert np.isfinite(error).mean() > 0.85 and np.nanmax(np.abs(error)) < 1e-5
    assert not rectifier.camera.D.any() and rectifier.camera.K[0, 1] == 0


@pytest.mark.parametrize("height", [0.002, 0.1])
@pytest.mark.parametrize("normal", [(1, 0), (0.6, 0.8)])
def test_no_point_is_invented_at_a_step(height, normal):
    cloud = cloud_of(LENSES[0], lambda rays: 0.5 + height * (rays[..., :2] @ normal > 0.01))
    depth = Rectifier(LENSES[0]).depth(cloud)
    assert set(np.round(depth[np.isfinite(depth)].astype(float), 5)) == {0.5, 0.5 + height}
    assert 0 < np.isnan(depth).mean() < 0.02


def test_without_distortion_every_point_is_kept_as_it_is():
    camera, random = Device((160, 120), [[400, 0, 81], [0, 404, 58], [0, 0, 1]]), np.random.default_rng(0)
    cloud = cloud_of(camera, lambda rays: random.choice([0.4, 0.6, np.nan], rays.shape[:2]))
    np.testing.assert_allclose(Rectifier(camera).depth(cloud), cloud.xyz[..., 2], rtol=1e-6)


def test_a_lens_model_that_folds_back_shows_nothing_twice():
    camera = Device((160, 120), [[50, 0, 80], [0, 50, 60], [0, 0, 1]], [-0.2, 0, 0, 0, 0])
    seen = Rectifier(camera).image(np.full((120, 160), 255, np.uint8)) > 0
    radius = np.hypot(*np.moveaxis(Rectifier(camera).camera.rays()[..., :2], -1, 0))
    assert seen[radius < 1.2].all() and not seen[radius > (1 / 0.6) ** 0.5 + 0.01].any()


def test_the_texture_is_opencvs():
    camera = replace(LENSES[0], K=[[400, 0, 81], [0, 404, 58], [0, 0, 1]])
    image = cv2.blur(np.random.default_rng(0).integers(0, 256, (120, 160), np.uint8), (5, 5))
    assert (
        np.abs(Rectifier(camera).image(image) - cv2.undistort(image, camera.K, camera.D).astype(int)).max()
        <= 3
    )


def test_the_box_keeps_what_numpy_finds_inside_it():
    cloud, pose = cloud_of(LENSES[0], lambda rays: 0.5 + rays[..., 0]), np.eye(4)
    pose[:3] = np.column_stack([cv2.Rodrigues(np.array([0.1, 0.5, 1.0]))[0], [-0.2, 0, 0]])
    least, greatest = (-0.05, -0.1, 0.4), (0.1, 0.15, 0.5)
    placed = cloud.xyz @ pose[:3, :3].T + pose[:3, 3]
    inside = ((placed >= least) & (placed <= greatest)).all(axis=-1)
    cropped = keep_inside(cloud, least, greatest, pose)
    assert 0.05 < inside.mean() < 0.95
    np.testing.assert_array_equal(cropped.xyz, np.where(inside[..., None], cloud.xyz, np.nan))
    np.testing.assert_array_equal(cropped.confidence > 0, inside)
