import numpy as np
import pytest

pytest.importorskip("open3d", reason="needs the localization extra")

from rpsp_ros.core.poses import carried
from rpsp_ros.evaluation.heaps import Judge, Tally, heap_scene, visible_shares
from rpsp_ros.evaluation.robots import scanned
from rpsp_ros.localization import CopyTracker, Model
from rpsp_ros.simulation import Motion, default_rig
from rpsp_ros.simulation.heaps import heap
from rpsp_ros.simulation.parts import flange, plate, shaft

pytestmark = pytest.mark.slow


def model_of(mesh):
    return Model(mesh.vertices, mesh.triangles)


def test_parts_in_a_heap_touch_something_and_do_not_pass_through_it():
    scene = heap([mesh := shaft()] * 8)
    poses, points = scene.poses(0), model_of(mesh).surface[:3000]
    for index, pose in enumerate(poses[:8]):
        others = [
            (body, other)
            for i, (body, other) in enumerate(zip(scene.bodies, poses, strict=True))
            if i != index
        ]
        gap = min(
            body.shape.distance(carried(np.linalg.inv(other) @ pose, points), 0).min()
            for body, other in others
        )
        assert -0.0007 < gap < 0.0015


def test_the_judge_forgives_symmetry_but_no_shift_and_no_second_pose():
    judge, truth, tally = Judge([model_of(flange())]), Motion((0, 0, 0.5), (0.3, 0.2, 0))(0), Tally()
    turned = [truth @ Motion(rotation=(0, 0, np.radians(angle)))(0) for angle in (300, 120, 30)]
    judge.add(tally, [(0, pose) for pose in turned], [(0, truth)], np.ones(1))
    assert (tally.good, tally.wanted, tally.false) == (1, 1, 2)
    judge.add(tally, [(0, Motion((0.0004, 0, 0))(0) @ truth)], [(0, truth)], np.ones(1))
    assert (tally.good, tally.wanted, tally.false) == (1, 2, 2)


def test_a_rendered_heap_of_shafts_plates_and_flanges():
    meshes, rig, tally = [shaft(), plate(), flange()], default_rig(), Tally()
    models, (kinds, scene) = [model_of(mesh) for mesh in meshes], heap_scene(meshes, 11)
    copies = CopyTracker(models, rig).locate(scanned(scene, rig)[0])
    truths = list(zip(kinds, scene.poses(0), strict=False))
    Judge(models).add(tally, [(c.model, c.pose) for c in copies], truths, visible_shares(models, truths, rig))
    assert len(set(kinds)) == 3
    assert tally.good == tally.wanted >= 5 and tally.false == 0
