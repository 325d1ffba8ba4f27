"""Clouds as files and as pictures."""
