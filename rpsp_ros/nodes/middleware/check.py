"""For `rpsp doctor`: sends messages of a cloud's size to another process, as the nodes would.

It prints lines that begin with `fact:`, `caution:` or `fault:`; a fault's remedy follows a bar.
"""

import os
import shutil
import subprocess
import sys
import time
from array import array
from contextlib import suppress

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.utilities import get_rmw_implementation_identifier
from sensor_msgs.msg import Image

import rpsp_ros.msg  # noqa: F401  # fails where the package was not built

from .distribution import running_distribution
from .profile import large_messages, shipped_profile

SIZE = 8 << 20  # bytes: a cloud of 816x624
COUNT = 20  # messages
INTERVAL = 0.05  # seconds between them, about half the sensor's rate
NEEDED = COUNT // 2  # a sound link delivers all, and Fast DDS's defaults none; a busy machine lies between
DISCOVERY = 30.0  # seconds for the reader to start and be found
GRACE = 2.0  # seconds after the last message
_QOS = qos_profile_sensor_data  # best effort, which hides no loss


def _read(topic: str) -> None:
    """With the user's own settings, as any reader. Prints a dot for each message."""
    rclpy.init(args=[])
    node = Node(f"_rpsp_doctor_{os.getpid()}")
    node.create_subscription(Image, topic, lambda _: print(".", end="", flush=True), _QOS, raw=True)
    end = time.monotonic() + 3 * DISCOVERY  # in case nobody ends it
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        while time.monotonic() < end:
            rclpy.spin_once(node, timeout_sec=0.2)


def _send(topic: str) -> bool:
    """Whether there was a reader."""
    with large_messages() as warnings:
        rclpy.init(args=[])
        node = Node(f"_rpsp_doctor_{os.getpid()}")
    for warning in warnings:
        print(f"caution: {warning}")
    publisher, end = node.create_publisher(Image, topic, _QOS), time.monotonic() + DISCOVERY
    while not publisher.get_subscription_count():
        if time.monotonic() > end:
            return False
        time.sleep(INTERVAL)
    time.sleep(GRACE / 2)  # for the reader to find this end too
    message = Image(data=array("B", bytes(SIZE)))
    for _ in range(COUNT):
        publisher.publish(message)
        time.sleep(INTERVAL)
    time.sleep(GRACE)
    return True


def _stay_on_this_machine() -> None:
    for warning in running_distribution().ignored_variables(os.environ):
        print(f"caution: {warning}")
    variable = running_distribution().localhost_variables[0]
    os.environ[variable] = "1" if variable.endswith("ONLY") else "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)


def main() -> None:
    _stay_on_this_machine()
    if os.path.isdir("/dev/shm"):
        print(f"fact: {shutil.disk_usage('/dev/shm').free >> 20} MB free in /dev/shm")
    topic = f"/_rpsp_doctor_{os.getpid()}"
    with subprocess.Popen([sys.executable, "-m", __spec__.name, topic], stdout=subprocess.PIPE) as reader:
        try:
            found = _send(topic)
        finally:
            reader.terminate()
        arrived = reader.communicate()[0].count(b".")
    outcome = f"{arrived} of {COUNT} messages of {SIZE >> 20} MB reach another process"
    if not found:
        print("fault: two nodes here do not find each other | check the firewall and your DDS profile")
    elif arrived < NEEDED:
        remedy = f"copy the transports of {shipped_profile()} into your DDS profile"
        if "fast" not in (middleware := get_rmw_implementation_identifier()):
            remedy = f"raise the socket buffers of {middleware} and net.core.rmem_max to 16 MB"
        print(f"fault: only {outcome} | {remedy}")
    else:
        print(f"fact: {get_rmw_implementation_identifier()}: {outcome}")
    rclpy.try_shutdown()


if __name__ == "__main__":
    _read(sys.argv[1]) if sys.argv[1:] else main()
