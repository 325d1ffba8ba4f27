"""Runs of the real graph, watched from another process: the demo, the benchmark and the soak."""
