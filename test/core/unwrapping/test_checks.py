"""The checks of a whole map, given orders that are known to be right or wrong."""

from functools import cache

import numpy as np
import pytest
from small_rig import RIG, rendered

from rpsp_ros.core import Scanner
from rpsp_ros.core.checks import agreement as checks
from rpsp_ros.core.geometry.projection import pack
from rpsp_ros.core.geometry.tables import Geometry
from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.matching.ratings import FringeRating, rate_speckle
from rpsp_ros.core.matching.scores import PHASE_DIFFERENCE, match
from rpsp_ros.core.matching.views import make_views
from rpsp_ros.core.patches.decision import Decision
from rpsp_ros.core.patches.labelling import find_patches
from rpsp_ros.core.reasons import Fault
from rpsp_ros.core.sequence import FRINGES, PAPER_CYCLE


@cache
def true_orders(cycle):
    simulator, frame_set = rendered(cycle=cycle)
    scanner = Scanner(RIG, simulator.sequence)
    phase_map = scanner.phase(scanner.align(frame_set))
    patches = find_patches(phase_map.phase, BufferPool())
    x, y, periods = patches.samples[..., 0].T
    points = simulator.truth(phase_map.stamp).xyz[y.astype(int), x.astype(int)]
    second = phase_map.second.vector if cycle == FRINGES else phase_map.second.frames[:1]
    views = make_views(
        Geometry(RIG, RIG.primary, simulator.sequence), phase_map, pack(RIG.secondary), second, 5.5
    )
    return views, patches, np.rint(RIG.projector.project(points)[:, 0] / 32 - periods)


def decision(patches, orders, contradicted=0.0, found=True):
    large = patches.sizes > 200
    return Decision(np.zeros(len(orders), int), orders, large, large, contradicted, found)


def speckle_verdict(error, **options):
    views, patches, orders = true_orders(PAPER_CYCLE)
    orders = orders + error
    ratings = rate_speckle(match(views, patches.samples, orders[:, None]))
    return checks.check_speckle(views, patches, decision(patches, orders, **options), ratings)


def test_speckle_passes_at_the_true_orders_even_before_a_background_that_contradicts():
    assert speckle_verdict(0) == speckle_verdict(0, contradicted=2.0) is None
    assert speckle_verdict(0, found=False) == Fault.NO_AGREEMENT


@pytest.mark.parametrize("error", [0.25, -0.25, 0.5])
def test_speckle_shows_a_lost_step(error):
    assert speckle_verdict(error) == Fault.STEP_OFF


def test_speckle_whose_peak_slides_across_the_surface_is_strips():
    patches = true_orders(PAPER_CYCLE)[1]
    error = np.interp(patches.samples[:, 0, 0], [0, RIG.primary.size[0]], [-0.12, 0.12])
    assert speckle_verdict(error, contradicted=0.3) == Fault.STRIPS


@pytest.mark.parametrize(
    ("error", "contradicted", "verdict"), [(0, 0.1, None), (0, 0.6, Fault.STRIPS), (1.75, 0, Fault.STEP_OFF)]
)
def test_fringes(error, contradicted, verdict):
    views, patches, orders = true_orders(FRINGES)
    found = decision(patches, orders + error, contradicted)
    assert checks.check_fringes(views, patches, found, FringeRating()) == verdict


@pytest.mark.parametrize(
    ("differences", "verdict"),
    [
        (np.linspace(0, 0.3, 30), None),
        (np.linspace(0, 0.8, 30), Fault.DRIFT),
        (np.repeat([0, 0, 0.8], 10), None),
    ],
)
def test_only_a_steady_and_large_trend_is_a_wrong_period(differences, verdict):
    matches = np.zeros((30, 3))
    matches[:, PHASE_DIFFERENCE] = differences
    assert checks.check_trend(np.arange(30.0), matches) == verdict
