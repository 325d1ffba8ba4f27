"""Each per-pixel kernel against a plain NumPy version of it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from rpsp_ros.core import Device, bsc, fringe_model, seams, texture_edges
from rpsp_ros.core.buffers import BufferPool
from rpsp_ros.core.depth_edges import drop_flying_pixels
from rpsp_ros.core.flow import _blend
from rpsp_ros.core.levels import MARGIN, LevelReader, read_only
from rpsp_ros.core.normals import surface_normals
from rpsp_ros.core.patches import find_patches
from rpsp_ros.core.phase_errors import correct_phase
from rpsp_ros.core.results import LEVELS_PER_GREY, NO_LEVEL
from rpsp_ros.core.tuned_phase import BORDER, FringeFitter
from rpsp_ros.core.warp import warp
from rpsp_ros.evaluation import methods
from rpsp_ros.evaluation.methods import wrapped
from rpsp_ros.evaluation.speed.yardsticks import numpy_ibsc

Y, X = np.indices((32, 48))
PHASE = 0.33 * X + 0.05 * Y
INSIDE = np.s_[..., BORDER:-BORDER, BORDER:-BORDER]


def fringes(count, rate=0.0, first=0, direction=1, noise=0.0, amplitude=60.0):
    t = (np.arange(count) - (count - 1) / 2)[:, None, None]
    shifts = (first + direction * np.arange(count))[:, None, None] * np.pi / 2
    grey = 100 + amplitude * np.cos(PHASE + rate * t - shifts)
    grey += noise * np.random.default_rng(0).standard_normal(grey.shape)
    return read_only(np.rint(grey * LEVELS_PER_GREY).astype(np.uint16))


def run_ibsc(levels, first=0, direction=1):
    out = *np.empty((2, *PHASE.shape), np.float32), np.empty(PHASE.shape, np.uint8)
    bsc.ibsc(levels, bsc.ibsc_filters(len(levels) - 4, first, direction), *out)
    return out


def fit(levels, first=0, direction=1):
    fitter = FringeFitter(len(levels), direction, fringe_model.harmonics(1), BufferPool())
    return fitter.fit(levels, first, np.empty(PHASE.shape, np.uint8))


@pytest.mark.parametrize("order", range(16))
def test_ibsc_and_pbsc(order):
    levels = fringes(order + 4, rate=0.2, noise=2)
    phase, modulation, _ = run_ibsc(levels)
    expected_phase, expected_modulation = numpy_ibsc(levels / LEVELS_PER_GREY)
    assert np.abs(wrapped(phase - expected_phase)).max() < 1e-5
    assert np.allclose(modulation, expected_modulation, rtol=1e-5)
    bsc.pbsc(levels, *bsc.pbsc_filters(order, 0), phase)
    assert np.abs(wrapped(phase - methods.pbsc(levels.astype(float)))).max() < 1e-5


def test_the_weights_of_order_four_are_the_papers():
    assert list(bsc.frame_weights(4) * 64) == [1, 5, 11, 15, 15, 11, 5, 1]


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("first", range(4))
def test_a_window_may_start_on_any_fringe_and_step_either_way(first, direction):
    levels = fringes(8, 0.2, first, direction)
    assert np.abs(wrapped(run_ibsc(levels, first, direction)[0] - PHASE)).max() < 1e-3
    tuned = fit(levels, first, direction)
    assert np.abs(wrapped(tuned.maps[0][INSIDE] - PHASE)).max() < 1e-3
    assert np.allclose(tuned.rate, 0.2, atol=2e-3)


@pytest.mark.parametrize("count", [4, 7, 8, 19])
def test_the_tuned_fit(count):
    levels = fringes(count, rate=-0.4, noise=1)
    tuned = fit(levels)
    rows = np.abs(np.pi / 2 - fringe_model.steps() - tuned.rate[..., None]).argmin(axis=-1)
    filters = fringe_model.fringe_table(count)[np.kron(rows, np.ones((8, 8), int))]
    cosine, sine = np.einsum("yxpn,nyx->pyx", filters[:, :, :2], levels / LEVELS_PER_GREY)
    expected = np.arctan2(sine, cosine) + (count - 1) * np.pi / 4
    assert np.abs(wrapped(tuned.maps[0][INSIDE] - expected)).max() < 1e-4
    assert np.allclose(tuned.maps[1][INSIDE], np.hypot(sine, cosine), rtol=1e-4)
    assert np.abs(tuned.rate + 0.4).max() < 0.01


@pytest.mark.parametrize("rate", [-0.9, 0.9])
def test_the_tuned_fit_has_no_ripple_where_ibsc_does(rate):
    levels = fringes(8, rate)
    assert np.std(wrapped(run_ibsc(levels)[0] - PHASE)) > 0.01
    assert np.std(wrapped(fit(levels).maps[0][INSIDE] - PHASE)) < 0.001


@pytest.mark.parametrize("count", [7, 8, 19])
def test_the_scatter_is_the_noise_even_where_the_rate_varies_within_a_cell(count):
    tuned = fit(fringes(count, rate=0.2 + 0.08 / count * (X % 8), noise=1))
    assert tuned.scatter.mean() == pytest.approx(1 / 116, rel=0.15)
    assert tuned.misfit.mean() > 2 * tuned.scatter.mean()


def test_a_saturated_sample_gives_no_phase():
    levels = fringes(8).copy()
    levels[3, 5, 7] = NO_LEVEL
    for phase in (run_ibsc(read_only(levels))[0], fit(read_only(levels)).maps[0][INSIDE]):
        assert np.argwhere(np.isnan(phase)).tolist() == [[5, 7]]


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("binning", [1, 2])
@pytest.mark.parametrize("response", [None, 255 * np.linspace(0, 1, 256) ** 1.3])
def test_levels(dtype, binning, response):
    image = np.random.default_rng(1).integers(0, np.iinfo(dtype).max + 1, (50, 70), dtype)
    camera = Device((70, 50), np.diag([60.0, 60.0, 1.0]), response=response)
    grey = (image / 256 ** (image.itemsize - 1))[5:43, 3:65]
    expected = np.interp(grey, np.arange(256), np.arange(256) if response is None else response)
    expected[grey >= 255] = np.nan
    expected = expected.reshape(38 // binning, binning, -1, binning).mean(axis=(1, 3))
    out = np.zeros(expected.shape, np.float32)
    LevelReader(camera, (3, 5, 62, 38), binning).read(image, out)
    assert np.isnan(expected).any()
    assert np.allclose(out, expected, rtol=1e-5, equal_nan=True)


def test_warp():
    random = np.random.default_rng(2)
    levels = random.uniform(0, 250, (8, 32 + 2 * MARGIN, 48 + 2 * MARGIN)).astype(np.float32)
    shift = random.uniform(-3, 3, (4, 6, 2)).astype(np.float32)
    shift[0, 0] = 0
    out = np.empty((8, 32, 48), np.uint16)
    warp(levels, shift, out)
    for n, frame in enumerate(levels):
        dx, dy = np.moveaxis(shift[Y // 8, X // 8] * (n - 3.5), -1, 0)
        expected = ndimage.map_coordinates(
            frame, [Y + MARGIN + dy, X + MARGIN + dx], order=2, prefilter=False
        )
        expected[:8, :8] = frame[MARGIN : MARGIN + 8, MARGIN : MARGIN + 8]  # a still cell is not resampled
        assert np.abs(out[n] / LEVELS_PER_GREY - expected).max() < 0.01


def test_blend():
    levels = np.random.default_rng(3).uniform(0, 250, (3, 64, 80)).astype(np.float32)
    weights, out = np.float32([0.25, 0, 0.75]), np.empty((8, 12), np.uint8)
    _blend(levels, weights, np.empty(48, np.float32), out)
    blend = np.tensordot(weights, levels, 1)[MARGIN:-MARGIN, MARGIN:-MARGIN]
    assert np.abs(out - blend.reshape(8, 4, 12, 4).mean(axis=(1, 3))).max() < 0.501


def test_the_texture_correction():
    amplitude = 45 + 25 * np.sin(0.9 * X + 0.4 * Y)
    tuned = fit(fringes(8, amplitude=amplitude))
    gradient = texture_edges.phase_gradient(tuned.maps)
    assert np.allclose(gradient, [0.33, 0.05], atol=1e-3)

    lever = np.zeros(tuned.maps.shape[1:], np.float32)
    texture_edges.measure_lever(tuned.maps, gradient, lever)
    down, right = (ndimage.correlate1d(amplitude, np.array([1, -8, 0, 8, -1]) / 12, axis) for axis in (0, 1))
    expected = (0.33 * right + 0.05 * down) / amplitude
    assert np.abs(lever[INSIDE] - expected)[2:-2, 2:-2].max() < 1e-3

    tuned.maps[0] = wrapped(tuned.maps[0] + 1.5 * lever)
    noise, still = np.full((4, 6), 0.01, np.float32), np.zeros((4, 6), bool)
    blur = texture_edges.estimate_blur(tuned.maps, lever, gradient, noise, still)
    assert np.allclose(blur, 1.5, atol=0.05)

    out = np.empty_like(lever), *np.empty((2, 32, 48), np.float32)
    correct_phase(
        replace(tuned, misfit=noise, scatter=noise),
        lever,
        blur,
        np.full((32, 48), 100, np.uint8),
        noise,
        ~still,
        5.0,
        out,
    )
    assert np.abs(wrapped(out[0][INSIDE] - PHASE)).max() < 0.01
    sigma = np.hypot(np.sqrt(0.01 * 116 * tuned.noise_gain.mean()) / amplitude, 0.12 * 1.5 * lever[INSIDE])
    assert np.allclose(out[1], sigma, rtol=0.04)


def test_flying_pixels():
    phase = np.pad(wrapped(PHASE + 1.0 * (X >= 20)), BORDER, constant_values=np.nan).astype(np.float32)
    modulation = np.full(phase.shape, 50, np.float32)
    out, rough = np.empty(PHASE.shape, np.float32), np.zeros(phase.shape, np.uint8)
    drop_flying_pixels(phase, modulation, np.full(PHASE.shape, 0.01, np.float32), 0.06, rough, out)
    kinks = np.abs(wrapped(np.diff(phase, 2, axis=1)))[BORDER:-BORDER, BORDER - 1 : 1 - BORDER] > 0.15
    assert kinks.any()
    assert np.array_equal(
        out, np.where(ndimage.binary_dilation(kinks), np.nan, phase[INSIDE]), equal_nan=True
    )


def test_patches_are_the_connected_pieces_of_each_tile():
    valid = ndimage.gaussian_filter(np.random.default_rng(4).standard_normal(PHASE.shape), 1.5) > -0.05
    patches = find_patches(np.where(valid, wrapped(PHASE), np.nan).astype(np.float32), BufferPool())
    pieces, _ = ndimage.label(np.insert(np.insert(valid, [16], False, 0), [16, 32], False, 1))
    pieces = np.delete(np.delete(pieces, [16], 0), [16, 33], 1)
    kept = valid & (np.bincount(pieces.ravel())[pieces] >= 3)
    assert np.array_equal(patches.labels >= 0, kept)
    assert len(set(zip(pieces[kept], patches.labels[kept], strict=True))) == len(np.unique(pieces[kept]))

    missing_turns = PHASE / (2 * np.pi) - patches.periods
    orders = np.array([missing_turns[patches.labels == patch].mean() for patch in range(len(patches.sizes))])
    assert np.allclose(missing_turns[kept], orders[patches.labels[kept]], atol=1e-4)
    a, b, turns = patches.links.T
    assert len(turns) > 5
    assert np.allclose(orders[b] - orders[a], turns, atol=1e-4)
    x, y = patches.samples[:, :2].astype(int).swapaxes(0, 1)
    assert np.array_equal(patches.labels[y, x], np.arange(len(orders))[:, None] + 0 * x)
    assert np.array_equal(patches.periods[y, x], patches.samples[:, 2])


def test_a_patch_is_cut_out_with_all_that_continues_it():
    valid = (X != 21) | (Y > 17)  # a wall with a gap below the tile, through which its far side is reached
    patches = find_patches(np.where(valid, wrapped(PHASE), np.nan).astype(np.float32), BufferPool())
    blocks = np.empty((3, 1, 24, 24), np.float32)
    seams._cut_out(patches, patches.labels[5, 17:18].astype(np.intp), blocks)
    around = np.s_[:20, 12:36]
    x, y, periods = blocks[:, 0, 4:]
    assert np.isnan(blocks[2, 0, :4]).all()
    assert np.array_equal(x, X[around]) and np.array_equal(y, Y[around])
    expected = np.where(valid, (PHASE - PHASE[5, 17]) / (2 * np.pi) + patches.periods[5, 17], np.nan)
    assert np.allclose(periods, expected[around], atol=1e-4, equal_nan=True)


def test_normals():
    xyz = np.dstack([X * 5e-4, Y * 5e-4, 0.5 + 2e-3 * np.sin(0.2 * X) + 1e-4 * Y + 0.05 * (X >= 40)])
    expected = np.cross(xyz[4:, 2:-2] - xyz[:-4, 2:-2], xyz[2:-2, 4:] - xyz[2:-2, :-4])
    expected /= np.linalg.norm(expected, axis=-1, keepdims=True)
    normals = surface_normals(xyz)
    assert np.allclose(normals[2:-2, 2:38], expected[:, :36], atol=1e-3)
    assert normals[..., 2].max() < -0.7  # none spans the step
