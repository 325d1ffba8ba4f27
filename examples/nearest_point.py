"""Prints the size and the nearest point of each cloud: python3 examples/nearest_point.py"""

import contextlib

import numpy as np
import rclpy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import PointCloud2
from sensor_msgs_py.point_cloud2 import read_points_numpy


def report(cloud: PointCloud2) -> None:
    # The cloud is organized: one point for each pixel, and NaN where there is none.
    xyz = read_points_numpy(cloud, field_names=["x", "y", "z"]).reshape(cloud.height, cloud.width, 3)
    points = xyz[np.isfinite(xyz[..., 2])]
    if len(points):
        x, y, z = points[points[:, 2].argmin()]
        print(
            f"{len(points)} points; nearest at {x:.4f} {y:.4f} {z:.4f} m in {cloud.header.frame_id}",
            flush=True,
        )


if __name__ == "__main__":
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # rclpy's own handler races with spinning
    node = rclpy.create_node("nearest_point")
    node.create_subscription(PointCloud2, "/rpsp/points", report, 1)
    with contextlib.suppress(KeyboardInterrupt):
        while True:
            rclpy.spin_once(node, timeout_sec=0.2)
    rclpy.shutdown()
