"""Publishes simulated frames as a camera driver would, and mistreats some of them."""

import threading
import time
from array import array

import numpy as np
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Image

from rpsp_ros.nodes.messages.basics import header

RATE = 60.0  # slow enough for a busy machine


def encoded(grey, encoding, padding=0, big_endian=False, bits=16):
    image = grey.astype(">u2" if big_endian else "<u2") if encoding.endswith(("16", "16UC1")) else grey.copy()
    image *= 2 ** (bits - 8) if image.itemsize == 2 else 1
    channels = len(encoding.rstrip("0123456789")) if encoding[0] in "rb" and "bayer" not in encoding else 1
    rows = np.repeat(image, channels, axis=1).view(np.uint8)
    rows = np.pad(rows, ((0, 0), (0, padding)), constant_values=255)
    return Image(
        height=grey.shape[0],
        width=grey.shape[1],
        encoding=encoding,
        step=rows.shape[1],
        is_bigendian=int(big_endian),
        data=array("B", rows.tobytes()),
    )


class CameraDriver:
    """Frame n is exposed at `began + n / RATE`. `clocks` are the cameras' own readings at `began`."""

    def __init__(self, node, frames, reliable=True, clocks=None, formats=({}, {}), fault_rate=0.0):
        reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        qos = QoSProfile(depth=20, reliability=reliability)
        self.publishers = [
            node.create_publisher(Image, f"{name}/image_raw", qos) for name in ("primary", "secondary")
        ]
        self.plugged, self.faults, self.began = True, 0, time.time()
        self._messages = [
            [encoded(getattr(frame, name), **{"encoding": "mono8", **options}) for frame in frames]
            for name, options in zip(("primary", "secondary"), formats, strict=True)
        ]
        self._clocks, self._fault_rate = clocks or (self.began,) * 2, fault_rate
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._ended.set()
        self._thread.join()

    def _run(self):
        rng, number, late = np.random.default_rng(0), 3, {}
        while not self._ended.wait(max(self.began + number / RATE - time.time(), 0)):
            for camera in (0, 1) if self.plugged else (0,):
                fault = (
                    rng.choice(["lost", "lost", "doubled", "late"]) if rng.random() < self._fault_rate else ""
                )
                self.faults += bool(fault)
                if fault == "late":
                    late[camera, number + 2] = number
                due = [number] * {"": 1, "doubled": 2}.get(fault, 0)
                for sent in due + ([late.pop((camera, number))] if (camera, number) in late else []):
                    message = self._messages[camera][sent % len(self._messages[camera])]
                    message.header = header(self._clocks[camera] + sent / RATE, "camera")
                    self.publishers[camera].publish(message)
            number += 1
