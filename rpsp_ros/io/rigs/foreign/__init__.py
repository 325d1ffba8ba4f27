"""Calibrations in other tools' formats: reading them, combining them into a rig, and writing ROS's."""
