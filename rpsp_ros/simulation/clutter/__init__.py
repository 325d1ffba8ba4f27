"""Cluttered scenes, rigs and flaws drawn from a seed: a yardstick that the scanner was not tuned to."""
