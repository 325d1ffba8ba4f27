import numpy as np
import pytest

pytest.importorskip("open3d", reason="needs the localization extra")

from parts import PARTS, RIG, box, cast_cloud, placed

from rpsp_ros.core import InputError
from rpsp_ros.core.poses import carried
from rpsp_ros.evaluation.robots import miss
from rpsp_ros.localization import Localizer, Model
from rpsp_ros.localization.scanning import ModelBuilder
from rpsp_ros.simulation import Motion

pytestmark = pytest.mark.slow

TABLE = placed(box((1, 1, 0.01)), Motion((0, 0, 0.57))(0))


def test_scans_of_a_part_over_a_table_give_its_surface_and_a_stranger_is_left_out():
    mesh, builder = PARTS["steps"](), ModelBuilder(0.001)
    poses = [
        Motion((0.02 * i, 0, 0.5), (0, 0.1 * i, 0.3 * i))(0) @ Motion(rotation=(0.6, -0.5, 0.3))(0)
        for i in range(3)
    ]
    clouds = [cast_cloud([TABLE, placed(mesh, pose)]) for pose in poses]
    assert [builder.add(cloud, RIG, RIG.primary) for cloud in clouds] == ["", "", ""]
    stranger = cast_cloud([TABLE, placed(PARTS["blob"](), poses[0])])
    assert "does not fit" in builder.add(stranger, RIG, RIG.primary)

    built, true = Model(*builder.mesh()), Model(*mesh)
    first = Localizer(built, RIG).locate(clouds[0]).pose
    in_part = np.linalg.inv(poses[0]) @ first
    errors = true.distance(carried(in_part, built.vertices) - true.centre)
    assert np.median(errors) < 5e-5 and np.percentile(errors, 99) < 6e-4
    unseen = Motion((0, 0.03, 0.48), (0, 0.1, 0.5))(0) @ Motion(rotation=(0.6, -0.5, 0.3))(0)
    found = Localizer(built, RIG).locate(cast_cloud([TABLE, placed(mesh, unseen)]))
    assert max(miss(found.pose, unseen @ in_part)) < 0.15


def test_an_empty_table_gives_no_model():
    builder = ModelBuilder(0.001)
    assert builder.add(cast_cloud([TABLE]), RIG, RIG.primary) == "it shows no object"
    with pytest.raises(InputError, match="no cloud shows an object"):
        builder.mesh()
