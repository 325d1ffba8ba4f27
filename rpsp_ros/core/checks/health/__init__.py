"""Whether the rig still is as calibrated, judged by the frames of each set."""
