"""From board poses and exposure sweeps to a rig, and checks of the result."""
