from dataclasses import fields, replace

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import PointCloud2

from rpsp_ros.core import Frame, FrameSet, InputError, Settings
from rpsp_ros.nodes.messages.basics import header, transform_message
from rpsp_ros.nodes.messages.calibration import Calibration, CalibrationReader
from rpsp_ros.nodes.messages.clouds import camera_info_message, cloud_fields, cloud_message, serialized_cloud
from rpsp_ros.nodes.messages.stages import ALIGNED_FRAMES, FRAME_SETS, PHASE_MAPS, Job
from rpsp_ros.simulation import default_rig

STAMPED = header(1.5, "optical")


def sent(message):
    return deserialize_message(serialize_message(message), type(message))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_cloud_is_the_same_through_messages(small_simulator, small_capture, dtype):
    calibration = Calibration(small_simulator.rig, small_simulator.sequence, Settings(roi=(3, 5, 301, 203)))
    scale = dtype(np.iinfo(dtype).max // 255)
    frames = [
        Frame(f.index, f.stamp, f.primary * scale, f.secondary * scale) for f in small_simulator.frames(11)
    ]
    expected = calibration.scanner.scan(FrameSet(tuple(frames)))

    job, read_calibration = (
        Job(calibration, "optical", 1.0, 2.0, FrameSet(tuple(frames))),
        CalibrationReader(),
    )
    for channel, stage in ((FRAME_SETS, "align"), (ALIGNED_FRAMES, "phase"), (PHASE_MAPS, "triangulate")):
        message = sent(channel.write(job))
        job = channel.read(message, read_calibration(message.calibration))
        job = replace(job, content=getattr(job.calibration.scanner, stage)(job.content))

    assert expected.valid_share > 0.3 and job.calibration.message.id == calibration.message.id
    assert job.content.stamp == pytest.approx(expected.stamp, abs=1e-8)
    for item in fields(expected)[1:]:
        np.testing.assert_array_equal(getattr(job.content, item.name), getattr(expected, item.name))


@pytest.fixture
def points():
    values = np.random.default_rng(0).random((5, 7, 4), np.float32)
    values[2, 3, :3] = np.nan
    return values


def test_clouds_have_the_layout_that_consumers_expect(points):
    message = sent(cloud_message(STAMPED, points[..., :3], points[..., 3], ("intensity",)))
    assert [(item.name, item.offset) for item in message.fields] == [
        ("x", 0),
        ("y", 4),
        ("z", 8),
        ("intensity", 12),
    ]
    assert (message.height, message.width, message.row_step) == (5, 7, 7 * 16)
    assert message.data.tobytes() == points.tobytes()
    message.width = 8
    with pytest.raises(InputError, match="do not fit"):
        cloud_fields(message)


def test_the_standard_reader_reads_our_clouds(points):
    reader = pytest.importorskip("sensor_msgs_py.point_cloud2", reason="the ROS 2 wheels lack sensor_msgs_py")
    message = sent(cloud_message(STAMPED, points[..., :3], points[..., 3], ("intensity",)))
    np.testing.assert_array_equal(reader.read_points_numpy(message).reshape(points.shape), points)


@pytest.mark.parametrize(
    ("model", "given", "name", "length"),
    [
        ("pinhole", 4, "plumb_bob", 5),
        ("pinhole", 8, "rational_polynomial", 8),
        ("equidistant", 4, "equidistant", 4),
    ],
)
def test_camera_info_names_the_lens_model(model, given, name, length):
    info = camera_info_message(STAMPED, replace(default_rig().primary, model=model, D=[0.01] * given))
    assert info.distortion_model == name and list(info.d) == [0.01] * given + [0] * (length - given)


@pytest.mark.parametrize("turn", [(0, 0, 0), (0, 0, np.pi), (0.3, -2, 1)])
def test_transforms_hold_at_any_angle(turn):
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_rotvec(turn).as_matrix()
    found = transform_message(pose, STAMPED, "child").transform.rotation
    assert Rotation.from_quat([found.x, found.y, found.z, found.w]).as_matrix() == pytest.approx(pose[:3, :3])


@pytest.mark.parametrize("frame_id", ["", "a", "ab", "abc", "the points go here.."])
@pytest.mark.parametrize(("shape", "names"), [((3, 5), ("intensity",)), ((2, 7, 3), ("vx", "vy", "vz"))])
def test_a_cloud_that_we_serialise_reads_as_the_message_does(frame_id, shape, names):
    random = np.random.default_rng(0)
    cloud = header(1.5, frame_id), random.random((*shape[:2], 3)), random.random(shape), names
    content = serialized_cloud(*cloud).tobytes()
    assert deserialize_message(content, PointCloud2) == sent(cloud_message(*cloud))
    assert len(content) == len(serialize_message(cloud_message(*cloud)))
