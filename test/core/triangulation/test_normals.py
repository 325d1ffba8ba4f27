import numpy as np
from ideal_fringes import X, Y

from rpsp_ros.core.triangulation.normals import surface_normals


def test_normals():
    xyz = np.dstack([X * 5e-4, Y * 5e-4, 0.5 + 2e-3 * np.sin(0.2 * X) + 1e-4 * Y + 0.05 * (X >= 40)])
    expected = np.cross(xyz[4:, 2:-2] - xyz[:-4, 2:-2], xyz[2:-2, 4:] - xyz[2:-2, :-4])
    expected /= np.linalg.norm(expected, axis=-1, keepdims=True)
    normals = surface_normals(xyz)
    assert np.allclose(normals[2:-2, 2:38], expected[:, :36], atol=1e-3)
    assert normals[..., 2].max() < -0.7  # none spans the step
