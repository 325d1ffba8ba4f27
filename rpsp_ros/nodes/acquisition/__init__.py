"""The trigger node's work: its calibration, its frames and their recording."""
