"""Error measures, the methods that the paper compares with, and its experiments."""

from .measures import Accuracy, accuracy, measure, plane_fit_error

__all__ = ["Accuracy", "accuracy", "measure", "plane_fit_error"]
