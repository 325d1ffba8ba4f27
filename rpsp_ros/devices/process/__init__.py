"""Acquisition in a process of its own, where the stages cannot keep it from the interpreter."""

from .parent import SourceProcess

__all__ = ["SourceProcess"]
