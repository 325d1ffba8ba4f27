"""The motion search and its parts, against plain NumPy."""

import numpy as np
import pytest
from scipy import ndimage

from rpsp_ros.core.alignment.quarter_steps import cell_cost as costs
from rpsp_ros.core.alignment.quarter_steps.motion_search import Guess, align_cells
from rpsp_ros.core.alignment.warp import warp
from rpsp_ros.core.geometry.cells import MARGIN
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.model import fringe_model
from rpsp_ros.core.model.cell_fit import NOISE_OFFSET

CELLS = (6, 8)
TIMES = np.arange(8) - 3.5
TABLE = fringe_model.fringe_table(8)


def sliding(vx, vy, contrast=0.3):
    """Working images of a texture that slides under the fringes, with shot noise."""
    y, x = np.indices(np.multiply(CELLS, 8) + 2 * MARGIN)
    t = TIMES[:, None, None]
    u, v = x - vx * t, y - vy * t
    albedo = 0.7 + contrast * (np.sin(0.5 * u + 0.2 * v) + np.sin(0.45 * v - 0.3 * u)) / 2
    levels = albedo * (110 + 80 * np.cos(0.3 * x - t * np.pi / 2))
    return (levels + np.sqrt(levels / 90) * np.random.default_rng(0).standard_normal(levels.shape)).astype(
        "f4"
    )


def one_cell(levels):
    return levels[:, 24:32, 32:40].copy()


def numpy_misfit(cell, step):
    """Each pixel's residual variance per grey level, and its squared amplitude."""
    design = np.stack([np.ones(8), np.cos(step * TIMES), np.sin(step * TIMES)], axis=1)
    samples = cell.reshape(8, -1).astype(float)
    terms, squares = np.linalg.lstsq(design, samples, rcond=None)[:2]
    return squares / 5 / (samples.mean(axis=0) + NOISE_OFFSET), terms[1] ** 2 + terms[2] ** 2


@lean_kernel
def rate_and_step(cell, table, noise):
    cost, worst, amplitude, row = costs.cell_cost(cell, table, noise, 1.0)
    return cost, worst, amplitude, row, costs.lucas_kanade_step(cell, table, row)


@pytest.mark.parametrize("motion", [(0, 0), (0.1, -0.05), (0.8, 0.3)])
def test_a_cells_cost_and_its_lucas_kanade_step(motion):
    cell = one_cell(sliding(*motion))
    cost, worst, amplitude, row, step = rate_and_step(cell, TABLE, 0.01)
    changes = np.diff(cell[:, ::2].astype(float), axis=0)
    cosine = np.sum((changes[:-2] + changes[2:]) * changes[1:-1]) / (2 * np.sum(changes[1:-1] ** 2))
    assert np.cos(fringe_model.steps()[row]) == pytest.approx(cosine, abs=2e-3)

    residual, squared = numpy_misfit(cell, fringe_model.steps()[row])
    residual /= 0.01
    assert cost == pytest.approx(np.mean(residual / (1 + residual / costs.OUTLIER_COST)), rel=0.01)
    assert worst == pytest.approx(residual.max(), rel=0.01)
    assert amplitude == pytest.approx(squared.max(), rel=0.1)

    mean, drift = np.tensordot(TABLE[row, [fringe_model.MEAN, fringe_model.DRIFT]], cell, 1)
    kernels = ([[-1, 1], [-1, 1]], [[-1, -1], [1, 1]])
    jacobian = np.stack([ndimage.correlate(mean, np.divide(k, 2))[1:, 1:].ravel() for k in kernels], axis=1)
    normal = jacobian.T @ jacobian
    normal += np.eye(2) * (costs.RELATIVE_DAMPING * np.trace(normal) + costs.ABSOLUTE_DAMPING)
    expected = -np.linalg.solve(normal, jacobian.T @ ndimage.uniform_filter(drift, 2)[1:, 1:].ravel())
    assert np.allclose(step, expected, atol=1e-3)


def find_shifts(levels, proposals, min_modulation):
    """Also holds the frames that the search writes on its way to those of a warp afterwards."""
    written, warped = np.zeros((2, len(levels), *np.multiply(CELLS, 8)), np.uint16)
    shifts = align_cells(levels, Guess(proposals), min_modulation, written).shift
    warp(levels, shifts, np.ones(CELLS, bool), warped)
    assert np.abs(written.astype(int) - warped).max() <= 1
    return shifts


def proposed(*motions):
    return np.tile(np.float32(motions)[:, None, None], (1, *CELLS, 1))


@pytest.mark.parametrize("proposals", [[(1.2, -0.6)], [(1.0, -0.4)], [(-4, 3), (1.3, -0.5)]], ids=str)
def test_the_search_finds_what_an_exhaustive_one_does(proposals):
    levels = sliding(1.2, -0.6)
    y, x = np.mgrid[24:32, 32:40]

    def exhaustive_cost(motion):
        places = [[y + motion[1] * t, x + motion[0] * t] for t in TIMES]
        cell = [
            ndimage.map_coordinates(f, p, order=2, prefilter=False)
            for f, p in zip(levels, places, strict=True)
        ]
        return numpy_misfit(np.array(cell), np.pi / 2 - 0.3 * motion[0])[0].mean()

    best = min(np.mgrid[0.6:1.7:0.1, -1:0:0.1].reshape(2, -1).T, key=exhaustive_cost)
    shifts = find_shifts(levels, proposed(*proposals), 5.0)
    assert np.abs(shifts - best).max(axis=-1).mean() < 0.06


@pytest.mark.parametrize("levels", [sliding(0, 0), sliding(1.2, 0, contrast=0), sliding(1.2, 0) / 50])
def test_a_still_plain_or_dark_surface_is_left_as_recorded_whatever_the_flow_says(levels):
    assert not find_shifts(levels, proposed((1.2, 0)), 5.0).any()
