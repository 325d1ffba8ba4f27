"""Scenes of a workshop: bad light, a rig that has moved, and dark, shiny and small parts."""
