"""Lenses, axes, the grid of cells, and the tables that a rig implies."""
