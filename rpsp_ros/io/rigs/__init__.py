"""Rig files, and other tools' calibrations."""
