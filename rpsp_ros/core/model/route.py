"""How a rig and a cycle fix each point's position, or why they cannot."""

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from rpsp_ros.core.errors import InputError
from rpsp_ros.core.geometry.tables import order_bounds
from rpsp_ros.core.patterns.pattern import SPECKLE
from rpsp_ros.core.settings import Settings

from .code_book import coverage, unique_span
from .layout import Layout
from .upright import Upright

_FEWEST_PERIODS = 4  # that codes must tell apart for two cameras alone; depth shifts the fringes by more
_ADVICE = "add a Gray code or a coarser frequency, one of whose periods covers the projector"


class Route(Enum):
    CODES = auto()  # the primary camera's own codes give the fringe orders
    TWO_CAMERAS = auto()  # each camera's codes give its columns, which are matched without the projector
    SPECKLE = auto()  # a speckle frame is matched in the secondary camera, or in the projector's image
    PHASE_AGREEMENT = auto()  # the secondary camera's wrapped phase is matched
    DEPTH_RANGE = auto()  # the range is less than a period deep

    def secondary_settings(self, settings: Settings) -> Settings:
        """A region of the primary image may lie anywhere in the secondary's."""
        binning = settings.binning if self is Route.TWO_CAMERAS else 1
        return replace(settings, roi=(0, 0, 0, 0), binning=binning)


def choose_route(turned: Upright, settings: Settings) -> Route:
    """Raises InputError where nothing can fix the position within the depth range."""
    rig, sequence = turned.rig, turned.sequence
    if sequence.coded and (route := _route_by_codes(turned, settings)):
        return route
    rig.known_projector  # noqa: B018 (it raises for a rig that has none)
    if SPECKLE in sequence.cycle and (rig.secondary or turned.speckle):
        return Route.SPECKLE
    return Route.PHASE_AGREEMENT if rig.secondary else Route.DEPTH_RANGE


def _route_by_codes(turned: Upright, settings: Settings) -> Route | None:
    """None where the codes do not suffice, but the fringes have another source of orders."""
    rig, sequence = turned.rig, turned.sequence
    layout = Layout(sequence)
    if rig.projector is None:
        if not layout.correlated and coverage(layout) < _FEWEST_PERIODS * layout.period:
            raise InputError(
                f"the patterns repeat every {coverage(layout):.0f} projector pixels, so two cameras cannot "
                f"match them without a projector in the rig; {_ADVICE}"
            )
        return Route.TWO_CAMERAS
    if layout.correlated:
        return Route.CODES
    bounds = order_bounds(rig, rig.primary.windowed(settings.roi, settings.binning), sequence)
    needed = float(np.nanmax(bounds[1] - bounds[0])) * layout.period
    span = unique_span(layout, rig.projector.size[0])
    if span > needed and span > layout.period:
        return Route.CODES
    if layout.groups and (rig.secondary or turned.speckle or span > needed):
        return None
    raise InputError(
        f"the patterns repeat every {span:.0f} projector pixels, and depth_range "
        f"{list(sequence.depth_range)} spans {needed:.0f}, so they cannot fix the position in it; {_ADVICE}"
    )
