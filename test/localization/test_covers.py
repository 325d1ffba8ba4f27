"""A surface just above the mesh is either a neighbour, or the sign of another part."""

import numpy as np
import pytest

pytest.importorskip("open3d", reason="needs the localization extra")

from parts import RIG, box, cast_cloud, circle, extruded, joined, placed

from rpsp_ros.localization import Localizer, Model
from rpsp_ros.simulation import Motion

POSE = Motion((0.01, -0.01, 0.49), (0.3, -0.25, 0.3))(0)
WALL = placed(box((1, 1, 0.01)), Motion((0, 0, 0.6))(0))
OUTLINE = np.array([(-45, -28), (45, -28), (45, 12), (29, 28), (-45, 28)]) / 1000


def plate():
    """Its top, which faces the camera, is at z = 0."""
    vertices, triangles = extruded(0.01, OUTLINE, circle(0.008, (-0.022, 0.006)))
    return vertices - (0, 0, vertices[:, 2].min()), triangles


def located(*others):
    cloud = cast_cloud([WALL, placed(joined(plate(), *others), POSE)])
    return Localizer(Model(*plate()), RIG, initial=POSE).locate(cloud)


def test_a_part_with_a_raised_face_is_another_part():
    assert located(box((0.03, 0.025, 0.0025), (0, -0.02, -0.0025))).pose is None


def test_a_thin_sheet_may_lie_on_the_part():
    location = located(box((0.02, 0.15, 0.003), (0, -0.075, -0.003)))
    assert location.pose is not None, location.reason
    assert np.linalg.norm(location.pose[:3, 3] - POSE[:3, 3]) < 0.0006
