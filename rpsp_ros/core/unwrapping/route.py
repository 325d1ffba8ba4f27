"""How a rig and a coded cycle fix each point's position, or why they cannot."""

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from rpsp_ros.core.errors import InputError
from rpsp_ros.core.geometry.tables import order_bounds
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.model.upright import Upright
from rpsp_ros.core.settings import Settings

from .codes.code_book import coverage, unique_span

_FEWEST_PERIODS = 4  # that codes must tell apart for two cameras alone; depth shifts the fringes by more
_ADVICE = "add a Gray code or a coarser frequency, one of whose periods covers the projector"


class Route(Enum):
    CODES = auto()  # the primary camera's own codes give the fringe orders
    TWO_CAMERAS = auto()  # each camera's codes give its columns, which are matched without the projector
    SPECKLE = auto()  # as for the paper's cycle, from a speckle frame
    PHASE_AGREEMENT = auto()  # likewise, from the secondary camera's wrapped phase
    DEPTH_RANGE = auto()  # likewise, from a range that is less than a period deep

    def secondary_settings(self, settings: Settings) -> Settings:
        """A region of the primary image may lie anywhere in the secondary's."""
        return replace(
            settings, roi=(0, 0, 0, 0), binning=settings.binning if self is Route.TWO_CAMERAS else 1
        )


def choose_route(turned: Upright, settings: Settings) -> Route:
    """Raises InputError where nothing can fix the position within the depth range."""
    rig, sequence = turned.rig, turned.sequence
    layout = Layout(sequence)
    if rig.projector is None:
        if coverage(layout) < _FEWEST_PERIODS * layout.period:
            raise InputError(
                f"the patterns repeat every {coverage(layout):.0f} projector pixels, so two cameras cannot "
                f"match them without a projector in the rig; {_ADVICE}"
            )
        return Route.TWO_CAMERAS
    bounds = order_bounds(rig, rig.primary.windowed(settings.roi, settings.binning), sequence)
    needed = float(np.nanmax(bounds[1] - bounds[0])) * layout.period
    span = unique_span(layout, rig.projector.size[0])
    if span > needed and span > layout.period:
        return Route.CODES
    if layout.groups and layout.speckle is not None and (rig.secondary or turned.speckle):
        return Route.SPECKLE
    if layout.groups and rig.secondary is not None:
        return Route.PHASE_AGREEMENT
    if layout.groups and span > needed:
        return Route.DEPTH_RANGE
    raise InputError(
        f"the patterns repeat every {span:.0f} projector pixels, and depth_range "
        f"{list(sequence.depth_range)} spans {needed:.0f}, so they cannot fix the position in it; {_ADVICE}"
    )
