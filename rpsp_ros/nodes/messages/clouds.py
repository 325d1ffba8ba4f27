"""Point clouds, and the camera that they belong to."""

import sys

import cv2
import numpy as np
from rclpy.serialization import serialize_message
from sensor_msgs.msg import CameraInfo, PointCloud2, PointField
from std_msgs.msg import Header

from rpsp_ros.core import Device, InputError
from rpsp_ros.core.lens import EQUIDISTANT
from rpsp_ros.core.results import Cloud
from rpsp_ros.nodes.messages.basics import seconds_of

from .basics import lend_data

MEASURED = ("intensity", "sigma", "vx", "vy", "vz")  # the fields of `measurements`, after x, y and z
_PLACEHOLDER = b"the points go here.."  # whole floats, so that what follows is padded alike


def _without_data(stamped: Header, shape: tuple[int, ...], names: tuple[str, ...]) -> PointCloud2:
    names = ("x", "y", "z", *names)
    return PointCloud2(
        header=stamped,
        height=shape[0],
        width=shape[1],
        fields=[
            PointField(name=name, offset=4 * place, datatype=PointField.FLOAT32, count=1)
            for place, name in enumerate(names)
        ],
        point_step=4 * len(names),
        row_step=4 * len(names) * shape[1],
        is_dense=False,
    )


def _interleave(xyz: np.ndarray, extra: np.ndarray, packed: np.ndarray) -> None:
    if packed.size:
        parts = [np.ascontiguousarray(part, np.float32) for part in (xyz, extra)]
        cv2.mixChannels(parts, [packed], [channel // 2 for channel in range(2 * packed.shape[2])])


def cloud_message(stamped: Header, xyz: np.ndarray, extra: np.ndarray, names: tuple[str, ...]) -> PointCloud2:
    """Points (H, W, 3), each followed by the values (H, W) or (H, W, n) that `names` names, as FLOAT32."""
    message = _without_data(stamped, xyz.shape, names)
    packed = np.empty((*xyz.shape[:2], 3 + len(names)), np.float32)
    _interleave(xyz, extra, packed)
    lend_data(message, packed)
    return message


def serialized_cloud(
    stamped: Header, xyz: np.ndarray, extra: np.ndarray, names: tuple[str, ...]
) -> np.ndarray:
    """The same message as the middleware sends it, uint8. The points are written only once."""
    message = _without_data(stamped, xyz.shape, names)
    lend_data(message, np.frombuffer(_PLACEHOLDER, np.uint8))
    before, _, after = serialize_message(message).rpartition(_PLACEHOLDER)
    size = message.height * message.row_step
    content = np.empty(len(before) + size + len(after), np.uint8)
    content[: len(before)] = np.frombuffer(before[:-4] + size.to_bytes(4, sys.byteorder), np.uint8)
    content[len(before) + size :] = np.frombuffer(after, np.uint8)
    _interleave(xyz, extra, np.ndarray((*xyz.shape[:2], 3 + len(names)), np.float32, content, len(before)))
    return content


def cloud_fields(message: PointCloud2, names: tuple[str, ...] = ("x", "y", "z")) -> np.ndarray:
    """A view (H, W, n) of FLOAT32 fields that lie side by side."""
    offsets = {item.name: item.offset for item in message.fields if item.datatype == PointField.FLOAT32}
    first = offsets.get(names[0], -1)
    if message.is_bigendian or any(offsets.get(name) != first + 4 * i for i, name in enumerate(names)):
        raise InputError(f"the cloud needs the adjacent little-endian FLOAT32 fields {', '.join(names)}")
    if (
        first + 4 * len(names) > message.point_step
        or message.width * message.point_step > message.row_step
        or message.height * message.row_step != len(message.data)
    ):
        raise InputError(f"the cloud's {len(message.data)} bytes do not fit its size and steps")
    shape = (message.height, message.width, len(names))
    if not message.height * message.width:
        return np.empty(shape, np.float32)
    return np.ndarray(shape, "<f4", message.data, first, (message.row_step, message.point_step, 4))


def measured_cloud(message: PointCloud2) -> Cloud:
    """From the topic `measurements`."""
    fields = cloud_fields(message, ("x", "y", "z", *MEASURED))
    xyz, grey, sigma, velocity = (
        np.ascontiguousarray(fields[..., at]) for at in (np.s_[:3], 3, 4, np.s_[5:])
    )
    return Cloud(seconds_of(message.header.stamp), xyz, np.nan_to_num(grey).astype(np.uint8), sigma, velocity)


def coloured_cloud_message(stamped: Header, points: np.ndarray, colours: np.ndarray) -> PointCloud2:
    """Points (N, 3) with their RGB bytes, packed as PCL and rviz read them."""
    packed = colours.astype(np.uint32) @ np.array([1 << 16, 1 << 8, 1], np.uint32)
    message = cloud_message(stamped, points[None], packed.view(np.float32)[None], ("rgb",))
    message.is_dense = True
    return message


def camera_info_message(stamped: Header, camera: Device) -> CameraInfo:
    """Region and binning are folded into the size and K, which is right for readers that ignore them too."""
    if camera.model == EQUIDISTANT:
        model, length = "equidistant", 4
    elif np.any(camera.D[5:]):
        model, length = "rational_polynomial", 12 if np.any(camera.D[8:]) else 8
    else:
        model, length = "plumb_bob", 5
    return CameraInfo(
        header=stamped,
        width=camera.size[0],
        height=camera.size[1],
        distortion_model=model,
        d=[*camera.D.tolist(), *[0.0] * length][:length],
        k=camera.K.ravel().tolist(),
        r=np.eye(3).ravel().tolist(),
        p=np.column_stack([camera.K, np.zeros(3)]).ravel().tolist(),
    )
