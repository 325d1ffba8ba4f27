import numpy as np
from ideal_fringes import PHASE
from scipy import ndimage

from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.patches.labelling import find_patches
from rpsp_ros.evaluation.methods import wrapped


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
