"""Clouds as sensor_msgs/PointCloud2 in one MCAP file, which Foxglove and `ros2 bag play` open."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rpsp_ros.core import Cloud
from rpsp_ros.io.atomic import atomic_path
from rpsp_ros.io.clouds.cloud_files import interleaved, point_fields
from rpsp_ros.io.extras import require
from rpsp_ros.io.reading import PathLike

from .reader import typestore

TOPIC = "/rpsp/points"
BODY_FRAME, OPTICAL_FRAME = "rpsp_link", "rpsp_primary_optical_frame"
_CLOUD, _TF = "sensor_msgs/msg/PointCloud2", "tf2_msgs/msg/TFMessage"
_FLOAT32 = 7


@contextmanager
def cloud_bag(
    path: PathLike, overwrite: bool = False
) -> Iterator[Callable[[Cloud, np.ndarray | None], None]]:
    """Gives a function that adds a cloud and its normals. The file appears when the block succeeds."""
    rosbag2, store = require("rosbags.rosbag2", "bags"), typestore()
    with (
        atomic_path(path, overwrite) as partial,
        tempfile.TemporaryDirectory(prefix=".partial-", dir=partial.parent) as scratch,
    ):
        folder = Path(scratch, "bag")
        with rosbag2.Writer(folder, version=8, storage_plugin=rosbag2.StoragePlugin.MCAP) as writer:
            clouds = writer.add_connection(TOPIC, _CLOUD, typestore=store)
            frames = writer.add_connection("/tf", _TF, typestore=store)

            def add(cloud: Cloud, normals: np.ndarray | None) -> None:
                seconds, fraction = divmod(max(cloud.stamp, 0.0), 1)
                time = int(seconds) * 10**9 + round(fraction * 1e9)
                writer.write(frames, time, store.serialize_cdr(_upright(store.types, time), _TF))
                writer.write(
                    clouds, time, store.serialize_cdr(_message(store.types, time, cloud, normals), _CLOUD)
                )

            yield add
        next(folder.glob("*.mcap")).replace(partial)


def _header(types: Any, time: int, frame: str) -> Any:
    return types["std_msgs/msg/Header"](types["builtin_interfaces/msg/Time"](*divmod(time, 10**9)), frame)


def _upright(types: Any, time: int) -> Any:
    """The optical frame within a frame whose z is up, so that viewers show the scene upright."""
    pose = types["geometry_msgs/msg/Transform"](
        types["geometry_msgs/msg/Vector3"](0.0, 0.0, 0.0),
        types["geometry_msgs/msg/Quaternion"](-0.5, 0.5, -0.5, 0.5),
    )
    stamped = types["geometry_msgs/msg/TransformStamped"]
    return types[_TF]([stamped(_header(types, time, BODY_FRAME), OPTICAL_FRAME, pose)])


def _message(types: Any, time: int, cloud: Cloud, normals: np.ndarray | None) -> Any:
    fields = point_fields(cloud, normals)
    height, width = cloud.xyz.shape[:2]
    field = types["sensor_msgs/msg/PointField"]
    return types[_CLOUD](
        header=_header(types, time, OPTICAL_FRAME),
        height=height,
        width=width,
        fields=[field(name, 4 * place, _FLOAT32, 1) for place, name in enumerate(fields)],
        is_bigendian=False,
        point_step=4 * len(fields),
        row_step=4 * len(fields) * width,
        data=interleaved(fields).view(np.uint8).ravel(),
        is_dense=False,
    )
