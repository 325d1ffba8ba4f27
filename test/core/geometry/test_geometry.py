"""Lenses, triangulation and stereo matching on random rigs, against OpenCV and NumPy."""

from dataclasses import replace
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial.transform import Rotation

from rpsp_ros.core import Device, InputError, Rig, Scanner, Sequence
from rpsp_ros.core.geometry.projection import pack
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import read_only
from rpsp_ros.core.matching.scores import CORRELATION, PHASE_DIFFERENCE, match
from rpsp_ros.core.matching.views import make_views
from rpsp_ros.core.sequence import FRINGES
from rpsp_ros.core.triangulation.intersection import Limits, intersect_columns
from rpsp_ros.simulation import default_rig, default_sequence

SEEDS = st.integers(0, 2**32 - 1)
SEQUENCE = Sequence(FRINGES, 32.0, 100.0, (0.35, 0.7))


def random_device(random, size, focal, offset=0.0, roll=0.0, model="pinhole"):
    matrix = [focal, random.uniform(-1, 1), size[0] / 2, 0, focal * 1.01, size[1] / 2, 0, 0, 1]
    scale = [0.2, 0.1, 0.003, 0.003, 0.05, 0.05, 0.02, 0.01, 0.002, 0.002, 0.002, 0.002]
    count = 4 if model == "equidistant" else random.choice([0, 4, 5, 8, 12])
    rotation = Rotation.from_euler("yz", [np.arctan2(offset, 0.5), roll]).as_matrix()
    position = np.array([offset, offset * random.uniform(-0.2, 0.2), 0])
    return Device(
        size, matrix, (random.uniform(-1, 1, 12) * scale)[:count], rotation, -rotation @ position, model
    )


def random_scene(seed):
    """A rig, its tables, points on each pixel's ray, and their projector columns."""
    random = np.random.default_rng(seed)
    sides, models = random.choice([-1, 1], 2), random.choice(["pinhole", "equidistant"], 2)
    rig = Rig(
        random_device(random, (48, 32), 80, model=models[0]),
        random_device(random, (1280, 800), 1100, 0.16 * sides[0], random.choice([0.1, np.pi])),
        random_device(random, (120, 96), 90, 0.07 * sides[1], model=models[1]),
    )
    points = rig.primary.rays() * random.uniform(0.42, 0.6, (32, 48, 1))
    return rig, Geometry(rig, rig.primary, SEQUENCE), points, rig.projector.project(points)[..., 0]


@given(SEEDS, st.sampled_from(["pinhole", "equidistant"]))
def test_lenses_agree_with_opencv_and_invert(seed, model):
    random = np.random.default_rng(seed)
    device = random_device(random, (640, 480), 800, model=model)
    device = replace(device, K=device.K * [[1, 0, 1], [1, 1, 1], [1, 1, 1]])  # OpenCV ignores skew
    points = np.column_stack([random.uniform(-0.3, 0.3, (20, 2)), np.ones(20)])
    project = cv2.projectPoints if model == "pinhole" else cv2.fisheye.projectPoints
    pixels = project(points[None], np.zeros(3), np.zeros(3), device.K, device.D)[0].reshape(-1, 2)
    assert np.allclose(device.project(points), pixels, atol=1e-6)
    assert np.allclose(device.rays(pixels), points, atol=1e-7)


@settings(max_examples=40)
@given(SEEDS)
def test_triangulation_inverts_projection(seed):
    rig, geometry, points, columns = random_scene(seed)
    out = np.empty((32, 48, 3), np.float32), np.empty((32, 48), np.float32), np.ones((32, 48), np.uint8)
    sigma, limits = read_only(np.ones((32, 48), np.float32)), Limits(1.0, 0.35, 0.7, 1.0)
    noisy_lines = np.empty(16, bool)
    intersect_columns(
        geometry.rays, columns.astype(np.float32), sigma, geometry.projector, limits, out, noisy_lines
    )
    assert not out[2].any() and not noisy_lines.any()
    assert np.abs(out[0] - points).max() < 3e-6
    per_column = 1e-5 * points[..., 2] / np.abs(rig.projector.project(points * (1 + 1e-5))[..., 0] - columns)
    assert np.allclose(out[1], per_column, rtol=0.3)


@settings(max_examples=20)
@given(SEEDS, st.sampled_from([1, 2]))
def test_matching(seed, planes):
    rig, geometry, points, columns = random_scene(seed)
    random = np.random.default_rng(seed)
    ours = random.uniform(20, 200, (32, 48)).astype(np.float32)
    theirs = ndimage.gaussian_filter(random.uniform(0, 200, (planes, 96, 120)), (0, 2, 2)).astype(np.float32)
    y, x = random.integers(2, 30, 32), random.integers(8, 40, 32)
    still = {"shift": np.zeros((4, 6, 2), np.float32), "rate": np.zeros((4, 6), np.float32), "speckle_lag": 0}
    phase_map = SimpleNamespace(speckle=ours, modulation=ours, secondary=theirs, **still)
    samples = np.array([[x, y, columns[y, x] / 32 - 3]], np.float32)
    ((found, unseen),) = match(
        make_views(geometry, phase_map, pack(rig.secondary), theirs), samples, np.array([[3, np.nan]])
    )

    seen = [
        ndimage.map_coordinates(plane, rig.secondary.project(points[y, x]).T[::-1], order=1)
        for plane in theirs
    ]
    assert np.isnan(unseen).all()
    if planes == 1:
        assert found[CORRELATION] == pytest.approx(np.corrcoef(ours[y, x], seen[0])[0, 1], abs=0.02)
    else:
        a, b = ours[y, x] * np.exp(2j * np.pi * columns[y, x] / 32), seen[0] + 1j * seen[1]
        expected = np.vdot(a, b) / np.linalg.norm(a) / np.linalg.norm(b)
        assert found[CORRELATION] * np.exp(1j * found[PHASE_DIFFERENCE]) == pytest.approx(expected, abs=0.002)


def test_one_camera_says_why_it_cannot_span_several_periods():
    with pytest.raises(InputError, match=r"depth_range .* spans \d+\.\d+ fringe periods, and one camera"):
        Scanner(replace(default_rig(4), secondary=None), default_sequence())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"t": [160, 0, 0]}, "millimetres"),
        ({"R": np.diag([1, 1, -1])}, "not a rotation"),
        ({"K": [np.nan] * 9}, "K holds NaN"),
        ({"D": [0] * 12 + [0.1, 0]}, "tilted"),
        ({"size": (100000, 10)}, "size"),
        ({"model": "omni"}, "omni"),
    ],
)
def test_a_bad_device_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        replace(default_rig().secondary, **change)
