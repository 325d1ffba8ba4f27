"""Where the sensor is on a robot."""
