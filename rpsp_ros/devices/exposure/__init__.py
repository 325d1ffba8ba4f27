"""Chooses the exposure and the light for a scene: meter the images, choose, and do so again."""

from .assistant import AutoExposure, LitSource, settle
from .choice import Limits
from .meter import Lighting, Meter, Reading

__all__ = ["AutoExposure", "Lighting", "Limits", "LitSource", "Meter", "Reading", "settle"]
