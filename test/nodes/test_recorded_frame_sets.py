import pytest
from rclpy.serialization import serialize_message
from tiny_captures import RIG, SEQUENCE, assert_same, frame

from rpsp_ros.core import FrameSet, Settings
from rpsp_ros.io import open_capture
from rpsp_ros.io.bags.reader import FRAME_SET, typestore
from rpsp_ros.nodes.messages.calibration import Calibration
from rpsp_ros.nodes.messages.stages import FRAME_SETS, Job


def test_frame_sets_as_ros_serializes_them_open_from_a_bag(tmp_path):
    rosbag2 = pytest.importorskip("rosbags.rosbag2")
    frames = tuple(frame(index, 100 + index / 454) for index in range(22, 33))
    job = Job(Calibration(RIG, SEQUENCE, Settings()), "optical", 100.06, 100.07, FrameSet(frames))
    with rosbag2.Writer(tmp_path / "bag", version=8) as writer:
        connection = writer.add_connection("/rpsp/frame_sets", FRAME_SET, typestore=typestore())
        writer.write(connection, 10**11, serialize_message(FRAME_SETS.write(job)))
    capture = open_capture(tmp_path / "bag")
    assert (capture.rig, capture.sequence) == (RIG, SEQUENCE)
    assert_same(capture.frames(), frames)
