from dataclasses import replace
from functools import cache

import numpy as np
import pytest

pytest.importorskip("open3d", reason="needs the localization extra")

from parts import PARTS, RIG, box, cast_cloud, joined, placed

from rpsp_ros.core import InputError, Rig
from rpsp_ros.evaluation.robots import miss
from rpsp_ros.localization import CopyTracker, Localizer, Model
from rpsp_ros.simulation import Motion

TABLE = placed(box((1, 1, 0.01)), Motion((0, 0, 0.56))(0))
STEPS, BLOB = PARTS["steps"](), PARTS["blob"]()
LEFT, RIGHT = (Motion((x, 0, 0.5), (0.6, -0.5, 0.3))(0) for x in (-0.08, 0.08))


@cache
def models():
    return Model(*STEPS), Model(*BLOB)


@cache
def _tracker():
    return CopyTracker(models(), RIG)


@pytest.fixture
def tracker():
    _tracker().reset()
    return _tracker()


@cache
def still(*names):
    things = {"left": placed(STEPS, LEFT), "right": placed(STEPS, RIGHT)}
    return cast_cloud([TABLE, *(things[name] for name in names)])


def at(stamp, *names):
    return replace(still(*names), stamp=stamp)


def test_copies_of_two_models_are_found_and_the_covered_one_ranks_last(tracker):
    top = Motion((0.09, 0.055, 0.43), (0.3, 1, 0))(0)
    copies = tracker.locate(cast_cloud([TABLE, placed(STEPS, LEFT), placed(STEPS, RIGHT), placed(BLOB, top)]))
    assert sorted(copy.model for copy in copies) == [0, 0, 1]
    assert len({copy.id for copy in copies}) == 3
    for copy in copies:
        assert min(max(miss(copy.pose, truth)) for truth in (LEFT, RIGHT, top)) < 0.1
    assert max(miss(copies[-1].pose, RIGHT)) < 0.1
    assert copies[-1].covered > 0.03 and copies[0].covered == 0 and copies[0].visible > 0.8


def test_a_copy_that_is_taken_is_lost_and_has_its_id_again_when_it_is_back(tracker):
    left, right = sorted(tracker.locate(at(0, "left", "right")), key=lambda copy: copy.pose[0, 3])
    tracker.locate(at(0.03, "left", "right"))
    assert [copy.id for copy in tracker.locate(at(0.06, "right"))] == [right.id]
    assert [(copy.id, copy.state, copy.pose) for copy in tracker.lost] == [(left.id, "lost", None)]
    with pytest.raises(InputError, match="not in view"):
        tracker.predict(left.id, 0.1)
    tracker.locate(at(3, "right"))
    assert not tracker.lost
    assert {copy.id for copy in tracker.locate(at(4, "left", "right"))} == {left.id, right.id}


def test_the_plate_under_the_one_that_is_taken_does_not_inherit_its_id():
    plate = PARTS["plate"]()
    upper, lower = (placed(plate, Motion((0, 0, z), (0, 0, 0.4))(0)) for z in (0.543, 0.551))
    tracker, both = CopyTracker(Model(*plate), RIG), cast_cloud([TABLE, lower, upper])
    (first,), _ = tracker.locate(both), tracker.locate(replace(both, stamp=0.03))
    (second,) = tracker.locate(cast_cloud([TABLE, lower], 0.06))
    assert second.id != first.id == tracker.lost[0].id
    assert second.pose[2, 3] == pytest.approx(0.551, abs=1e-4)


def test_ids_last_on_a_belt_and_poses_are_predicted_in_any_frame(tracker):
    paths = [Motion((x, 0, 0.5), (0.6, -0.5, 0.3), (0.5, 0, 0)) for x in (-0.12, 0.01)]
    ids = set()
    for stamp in (0, 0.04, 0.08):
        cloud = cast_cloud([TABLE, *(placed(STEPS, path(stamp)) for path in paths)], stamp)
        ids.add(tuple(copy.id for copy in sorted(tracker.locate(cloud), key=lambda copy: copy.pose[0, 3])))
    ((first, _),) = ids
    past, soon, late = (tracker.predict(first, stamp) for stamp in (0.02, 0.18, 0.28))
    assert max(*miss(past.pose, paths[0](0.02)), *miss(late.pose, paths[0](0.28))) < 0.2
    assert (np.diag(late.covariance) > 2 * np.diag(soon.covariance)).all()

    # In this frame it is the sensor that moves, and the part lies still.
    sensor = Motion((1, 2, 3), (0, 0, np.pi / 2), (0, -0.5, 0))
    resting = tracker.predict(first, 0.28, sensor)
    assert max(miss(resting.pose, sensor(0) @ paths[0](0))) < 0.2
    assert np.abs(resting.velocity).max() < 0.01
    with pytest.raises(InputError, match="clocks"):
        tracker.predict(first, 1e9)


@pytest.mark.parametrize("interval", [0.03, 1.0])
def test_a_single_part_is_lost_before_its_neighbour_takes_its_place(interval):
    two_cameras = Rig(RIG.primary, None, RIG.secondary)
    localizer = Localizer(models()[0], two_cameras, initial=LEFT)
    assert localizer.locate(at(0, "left", "right")).pose[0, 3] < 0
    gone = localizer.locate(at(interval, "right"))
    assert (gone.state, gone.pose) == ("lost", None) and "another" in gone.reason
    assert max(miss(localizer.locate(at(interval + 0.6, "right")).pose, RIGHT)) < 0.1


def test_two_models_that_differ_only_where_the_sensor_cannot_see_give_no_copy():
    hidden = placed(box((0.02, 0.02, 0.02)), Motion((0, 0, 0.04))(0))
    vertices, triangles = np.vstack([STEPS[0], hidden[0]]), np.vstack([STEPS[1], hidden[1] + len(STEPS[0])])
    tracker = CopyTracker([models()[0], Model(vertices, triangles)], RIG)
    assert tracker.locate(cast_cloud([TABLE, placed(STEPS, Motion((0, 0, 0.48), (0.3, 0.3, 0))(0))])) == []
    assert "more than one" in tracker.reason


def test_a_mesh_in_inches_is_called_suspect():
    location = Localizer(Model(STEPS[0] / 25.4, STEPS[1]), RIG).locate(still("left"))
    assert location.state == "absent" and "scale is suspect" in location.reason


def test_the_corner_of_a_bins_rim_is_no_angle_bracket():
    def corner(first, second):
        return joined(box((first, 0.004, 0.04), (0, 0, 0)), box((0.004, second, 0.04), (0, 0, 0)))

    tracker, upright = CopyTracker(Model(*corner(0.06, 0.04)), RIG), Motion((0, 0, 0.515))(0)
    assert tracker.locate(cast_cloud([TABLE, placed(corner(0.1, 0.1), upright)])) == []
