"""What is shown for each pose, its file poses.yaml, and how it is decoded."""

from .file import read_plan, write_plan
from .shown import AXES, Group, Plan, default_groups

__all__ = ["AXES", "Group", "Plan", "default_groups", "read_plan", "write_plan"]
