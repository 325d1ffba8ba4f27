"""Recordings of frames, and the capture folder."""
