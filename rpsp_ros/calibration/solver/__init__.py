"""From measured features to a rig, and a report on it."""
