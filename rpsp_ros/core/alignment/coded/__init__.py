"""Alignment for N steps, several frequencies and Gray codes."""
