"""Fringe orders from the secondary camera: by speckle, or by agreement of the phase."""
