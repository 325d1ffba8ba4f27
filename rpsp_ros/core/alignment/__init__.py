"""Stage 1: follow the motion, and resample the frames so that the texture stands still."""
