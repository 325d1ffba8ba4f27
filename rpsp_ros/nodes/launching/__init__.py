"""What the launch files share. It needs launch_ros, which the nodes do not."""

from .description import argument, sensor_launch
from .sensor import Sensor, config_file
from .values import Default

__all__ = ["Default", "Sensor", "argument", "config_file", "sensor_launch"]
