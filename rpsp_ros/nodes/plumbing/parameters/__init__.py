"""A node's parameters: their types, their values, and the ways by which users set them."""

from .option import Option
from .store import Parameters

__all__ = ["Option", "Parameters"]
