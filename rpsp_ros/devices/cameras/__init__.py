"""Cameras that the projector triggers."""

from .base import Cameras

__all__ = ["Cameras"]
