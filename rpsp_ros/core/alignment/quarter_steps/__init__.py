"""Alignment for the paper's kind of cycle: one period in quarter steps."""
