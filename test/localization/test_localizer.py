from functools import cache

import numpy as np
import pytest

pytest.importorskip("open3d", reason="needs the localization extra")

from parts import PARTS, RIG, box, cast_cloud, clutter, placed, random_pose

from rpsp_ros.core import InputError
from rpsp_ros.core.poses import carried, make_pose, step_between, stepped
from rpsp_ros.evaluation.robots import miss
from rpsp_ros.localization import Localizer, Model
from rpsp_ros.simulation import Motion

CENTRE = np.array([0.01, -0.01, 0.49])
TILTED = Motion(CENTRE, (0.6, -0.5, 0.3))(0)
THINGS = clutter(np.random.default_rng(0), CENTRE)
WALL = THINGS[:1]


@cache
def prepared(name):
    mesh = PARTS[name]()
    model = Model(*mesh)
    return mesh, model, Localizer(model, RIG)


def part(name):
    prepared(name)[2].reset()
    return prepared(name)


@cache
def without_part():
    return cast_cloud(THINGS)


def stray(model, pose, truth):
    """How far the surface at the pose lies from the true one, which forgives symmetry."""
    error = np.linalg.inv(truth) @ pose
    return model.distance(carried(error, model.surface[:3000] + model.centre) - model.centre).max()


@pytest.mark.parametrize("name", PARTS)
def test_finds_each_kind_of_part_among_clutter_and_not_when_it_is_absent(name):
    mesh, model, localizer = part(name)
    absent = localizer.locate(without_part())
    assert (absent.state, absent.pose) == ("absent", None)
    assert absent.reason

    found = localizer.locate(cast_cloud([*THINGS, placed(mesh, TILTED)], stamp=1))
    assert found.state == "tracking", found.reason
    assert stray(model, found.pose, TILTED) < (0.001 if name == "angle" else 0.0002)


def test_finds_a_machined_part_in_19_of_20_random_poses():
    mesh, model, localizer = part("steps")
    strays = []
    for seed in range(20):
        random = np.random.default_rng(seed)
        truth = random_pose(random, random.uniform((-0.05, -0.05, 0.46), (0.05, 0.05, 0.52)))
        localizer.reset()
        if (
            pose := localizer.locate(cast_cloud([*clutter(random, truth[:3, 3]), placed(mesh, truth)])).pose
        ) is not None:
            strays.append(stray(model, pose, truth))
    assert len(strays) >= 19
    assert max(strays) < 0.001


def test_tracks_loses_and_finds_again():
    mesh, _, localizer = part("steps")
    path = Motion(CENTRE, (0.6, -0.5, 0.3), (0.2, 0.15, 0), (0.5, -1, 1), (-2, 0, 1))
    for stamp in (0, 0.03, 0.1):
        location = localizer.locate(cast_cloud([*WALL, placed(mesh, path(stamp))], stamp))
        assert max(miss(location.pose, path(stamp))) < 0.1
        assert (location.velocity is None) == (stamp == 0)
    assert location.velocity == pytest.approx([0, 0.15, 0.1, 0.5, -1, 1], abs=0.02)

    lost = localizer.locate(cast_cloud(WALL, 0.12))
    assert (lost.state, lost.pose, lost.velocity) == ("lost", None, None)
    elsewhere = Motion((-0.1, 0.05, 0.52), (2.3, 0.9, 0.6))(0)
    again = localizer.locate(cast_cloud([*WALL, placed(mesh, elsewhere)], 0.15))
    assert again.state == "tracking", again.reason
    assert max(miss(again.pose, elsewhere)) < 0.1
    assert again.velocity is None


@pytest.mark.parametrize(
    "size", [(0.11, 0.06, 0.035), (0.075, 0.06, 0.035), (0.096, 0.064, 0.037), (0.094, 0.063, 0.037)]
)
@pytest.mark.parametrize("background", [WALL, []], ids=["wall", "void"])
def test_a_box_of_another_size_is_not_the_part_even_with_a_guess(size, background):
    localizer = Localizer(prepared("box")[1], RIG, initial=TILTED)
    assert localizer.locate(cast_cloud([*background, placed(box(size), TILTED)])).pose is None


def test_a_mirrored_part_is_not_the_part():
    (vertices, triangles), _, localizer = part("blob")
    assert (
        localizer.locate(cast_cloud([*WALL, placed((vertices * [-1, 1, 1], triangles), TILTED)])).pose is None
    )


def test_a_part_that_lies_on_the_table_and_is_partly_covered():
    mesh, model, localizer = part("plate")
    table = Motion((0, 0, 0.52), (0.3, 0.2, 0))(0)
    truth = table @ Motion((0.01, 0, -0.009), (0, 0, 0.7))(0)
    finger = placed(box((0.02, 0.2, 0.01)), Motion((0.05, -0.08, 0.46))(0))
    location = localizer.locate(cast_cloud([placed(box((1, 1, 0.01)), table), placed(mesh, truth), finger]))
    assert stray(model, location.pose, truth) < 0.0006  # one face, and no image to show its edges


def test_a_view_that_hides_the_only_asymmetry_gives_no_pose():
    mesh, _, localizer = part("flange")
    edge_on = Motion(CENTRE, (np.pi / 2, 0, 0))(0)
    assert localizer.locate(cast_cloud([*WALL, placed(mesh, edge_on)])).pose is None


def test_a_shafts_covariance_leaves_its_spin_open_and_its_pose_does_not_wander():
    mesh, _, localizer = part("shaft")
    first, second = (localizer.locate(cast_cloud([*WALL, placed(mesh, TILTED)], i / 10, i)) for i in range(2))
    variances, axes = np.linalg.eigh(second.covariance[3:, 3:])
    assert variances[2] > 3 and variances[1] < np.radians(0.2) ** 2
    assert abs(axes[:, 2] @ TILTED[:3, 2]) > 0.9999
    assert np.diag(second.covariance)[:3].max() < 0.0002**2
    assert miss(first.pose, second.pose).degrees < 0.1


def test_an_origin_off_the_centre_of_a_ball_is_as_uncertain_as_its_circle():
    vertices, triangles = PARTS["ball"]()
    mesh = (vertices + np.array([0.02, 0, 0]), triangles)
    location = Localizer(Model(*mesh), RIG).locate(cast_cloud([*WALL, placed(mesh, TILTED)]))
    assert np.linalg.eigvalsh(location.covariance[3:, 3:]).min() > 3
    assert np.linalg.eigvalsh(location.covariance[:3, :3]).min() > 0.01**2


def test_a_box_that_shows_two_faces_is_less_certain_along_their_edge():
    mesh, _, _ = part("box")
    truth = Motion((0, 0, 0.49), (0.7, 0, 0))(0)
    localizer = Localizer(prepared("box")[1], RIG, initial=stepped(truth, np.full(6, 0.004)))
    location = localizer.locate(cast_cloud([*WALL, placed(mesh, truth)]))
    sigmas = np.sqrt(np.diag(location.covariance))
    assert sigmas[0] > 5 * sigmas[1:3].max()
    assert (np.abs(step_between(truth, location.pose)) < 3 * sigmas).all()


def test_a_guess_picks_among_copies_and_a_wrong_one_does_no_harm():
    mesh, model, _ = part("blob")
    copies = [make_pose(TILTED[:3, :3], (x, 0, 0.5)) for x in (-0.08, 0.08)]
    cloud = cast_cloud([*WALL, *(placed(mesh, pose) for pose in copies)])
    for truth in copies:
        for guess in (
            stepped(truth, np.array([0.005, 0, 0.005, 0.1, 0, 0])),
            make_pose(np.eye(3), truth[:3, 3]),
        ):
            assert max(miss(Localizer(model, RIG, initial=guess).locate(cloud).pose, truth)) < 0.1


def test_empty_clouds_give_no_pose_and_foreign_ones_are_refused():
    _, _, localizer = part("blob")
    cloud = cast_cloud(WALL)
    cloud.xyz[..., 0] += 0.01
    with pytest.raises(InputError, match="rays"):
        localizer.locate(cloud)
    cloud.xyz[:] = np.nan
    assert localizer.locate(cloud).state == "absent"
