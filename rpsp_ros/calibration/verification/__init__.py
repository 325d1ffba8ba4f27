"""Checks of a rig on a plane or a ball."""
