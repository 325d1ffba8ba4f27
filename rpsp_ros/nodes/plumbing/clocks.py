"""The node's clock for stamps, and a steady one for its chores."""

from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.timer import Timer


def now(node: Node) -> float:
    """Seconds on the ROS clock, which follows /clock under use_sim_time."""
    return float(node.get_clock().now().nanoseconds / 1e9)


def every(node: Node, seconds: float, callback: Callable[[], None]) -> Timer:
    """A timer that keeps going when the ROS clock pauses or jumps."""
    return node.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))
