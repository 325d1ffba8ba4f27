"""Fringe orders from codes that are made by formula."""

import math

import numpy as np
import pytest

from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.model.code_book import coverage, unique_span
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.results import CODE_LEVELS, HALF_LIT
from rpsp_ros.core.unwrapping.codes.source import TemporalCodes
from rpsp_ros.evaluation.families import Family

_GRAY = "fringes steps=4 period=32, gray bits=5 width=32"
_BEATS = "fringes steps=3 period=30, fringes steps=3 period=32, fringes steps=3 period=34"
_COLUMNS = 200 + 2.0 * np.indices((128, 256))[1] + 0.2 * np.indices((128, 256))[0]


def _layout(description):
    return Layout(Family("", description).sequence())


def _codes(layout, columns, rate):
    turns = [(columns + rate * steps.time) / steps.group.period % 1 for steps in layout.coarse_groups]
    lights = [layout.patterns[n].profile(columns + rate * layout.times[n]) for n in layout.stripes]
    levels = [1 + part * CODE_LEVELS for part in turns] + [1 + lit * (CODE_LEVELS - 1) for lit in lights]
    return np.array(levels).astype(np.uint8)


def _decoded(layout, codes, rate):
    phase = np.angle(np.exp(2j * np.pi * _COLUMNS / layout.period)).astype(np.float32)
    source, rates = TemporalCodes(layout, 1024, None, BufferPool()), np.full((16, 32), rate, np.float32)
    return source.decode(phase, np.full_like(phase, 0.01), codes, rates).columns


@pytest.mark.parametrize("description", [_GRAY, _BEATS])
@pytest.mark.parametrize("rate", [0.0, 2.5, -2.5])
def test_each_code_is_read_at_its_own_time(description, rate):
    layout = _layout(description)
    assert _decoded(layout, _codes(layout, _COLUMNS, rate), rate) == pytest.approx(_COLUMNS, abs=0.01)


def test_a_spot_whose_codes_are_another_surfaces_is_dropped():
    layout, seen = _layout(_GRAY), _COLUMNS.copy()
    seen[48:80, 96:128] += 5 * 32
    columns = _decoded(layout, _codes(layout, seen, 0.0), 0.0)
    assert np.isnan(columns[48:80, 96:128]).all() and np.isfinite(columns).mean() > 0.95
    assert np.nanmax(np.abs(columns - _COLUMNS)) < 0.01


def test_orders_between_which_no_code_decides_are_dropped():
    layout = _layout(_GRAY)
    codes = _codes(layout, _COLUMNS, 0.0)
    codes[:] = HALF_LIT
    assert np.isnan(_decoded(layout, codes, 0.0)).all()


@pytest.mark.parametrize(
    ("description", "span", "covered"),
    [
        (_GRAY, math.inf, 1024),
        ("fringes steps=3 period=20, fringes steps=3 period=25", 100, 100),
        ("fringes steps=3 period=64, fringes steps=3 period=1024", math.inf, 1024),
        ("fringes steps=5 period=50", 50, 50),
    ],
)
def test_how_far_the_codes_reach(description, span, covered):
    assert unique_span(_layout(description), 1024) == span
    assert coverage(_layout(description)) == pytest.approx(covered, abs=8)
