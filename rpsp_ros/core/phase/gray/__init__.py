"""Projector columns from a Gray code alone, to a fraction of its narrowest stripe."""
