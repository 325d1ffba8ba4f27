"""The LightCrafter 4500, and other projectors built on TI's DLPC350."""

from .lightcrafter import LightCrafter
from .program import Program, calibration_programs, scan_program, white_program

__all__ = ["LightCrafter", "Program", "calibration_programs", "scan_program", "white_program"]
