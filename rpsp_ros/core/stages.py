"""The three stages that suit a rig and a cycle."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .alignment.aligner import Aligner
from .alignment.coded.aligner import CodedAligner
from .frames import FrameSet
from .geometry.tables import Geometry
from .kernels.buffers import BufferPool
from .model.layout import Layout
from .model.upright import Upright
from .phase.coded.solver import CodedPhaseSolver
from .phase.solver import PhaseSolver
from .results import PhaseMap
from .rig import Device, Rig
from .sequence import FRINGES
from .settings import Settings
from .triangulation.triangulator import Triangulator
from .triangulation.two_cameras.triangulator import TwoCameraTriangulator
from .unwrapping.codes.absolute import AbsolutePhase
from .unwrapping.codes.code_book import coverage
from .unwrapping.codes.source import TemporalCodes
from .unwrapping.route import Route, choose_route
from .unwrapping.source import OrderSource
from .unwrapping.stereo_speckle import StereoSpeckle


class Stages(NamedTuple):
    align: Callable[[FrameSet], Any]
    solve: Callable[[Any], PhaseMap]
    triangulator: Triangulator | TwoCameraTriangulator


def make_stages(turned: Upright, settings: Settings) -> Stages:
    """Raises InputError where the rig, the cycle and the settings cannot work together."""
    pool = BufferPool()
    setup = (turned.rig, turned.sequence, settings, pool)
    if not turned.sequence.coded:
        triangulator = Triangulator(*setup, speckle=turned.speckle, rows=turned.rows)
        return Stages(Aligner(*setup).align, PhaseSolver(*setup).solve, triangulator)
    route = choose_route(turned, settings)
    coded = _coded_triangulator(turned, settings, pool, route)
    return Stages(CodedAligner(*setup, route).align, CodedPhaseSolver(*setup, route).solve, coded)


def _coded_triangulator(
    turned: Upright, settings: Settings, pool: BufferPool, route: Route
) -> Triangulator | TwoCameraTriangulator:
    rig, sequence, layout = turned.rig, turned.sequence, Layout(turned.sequence)
    if route is Route.TWO_CAMERAS:
        return TwoCameraTriangulator(
            turned, settings, pool, _codes(rig, layout, pool, None), coverage(layout)
        )
    if route is Route.CODES:
        return Triangulator(
            rig, sequence, settings, pool, partial(_codes, rig, layout, pool), rows=turned.rows
        )
    # The phase map is like that of the paper's cycle, and takes its orders from the same sources.
    source = (
        partial(_stereo_speckle, rig.secondary, pool) if route is Route.SPECKLE and rig.secondary else None
    )
    speckle = turned.speckle if route is Route.SPECKLE else None
    return Triangulator(
        rig, replace(sequence, cycle=FRINGES), settings, pool, source, speckle=speckle, rows=turned.rows
    )


def _codes(rig: Rig, layout: Layout, pool: BufferPool, geometry: Geometry | None) -> OrderSource:
    if not layout.groups:  # the phase stage has read the Gray code already
        return AbsolutePhase(layout.period, pool)
    if geometry is None:
        return TemporalCodes(layout, None, None, pool)
    return TemporalCodes(layout, rig.known_projector.size[0], geometry.bounds, pool)


def _stereo_speckle(secondary: Device, pool: BufferPool, geometry: Geometry) -> OrderSource:
    """The phase stage has made the secondary camera's frames linear, and moved its fringes to the stamp."""
    return StereoSpeckle(replace(secondary, response=None), np.zeros(len(FRINGES)), geometry, pool, None)
