"""Benchmarks of the library. Each compares its figure with a yardstick timed in the same run."""
