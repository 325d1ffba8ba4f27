"""The part that the simulator shows and the localizer looks for when no mesh is named."""

import numpy as np
from scipy.spatial import ConvexHull


def sample_triangles() -> tuple[np.ndarray, np.ndarray]:
    """Vertices (N, 3) in metres and triangles (M, 3) of a machined bracket, 110 mm long.

    It has a base with cut corners, a ramp, a round boss and a key underneath.
    """
    angles = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    base = [(-55, -35), (35, -35), (55, -15), (55, 35), (-43, 35), (-55, 15)]
    ramp = [(x, y, z) for x, z in ((-50, 0), (-50, -36), (-36, -36), (-2, 0)) for y in (-30, 8)]
    solids = (
        _prism(base, -8, 8),
        np.array(ramp, float),
        _prism(np.column_stack([28 + 15 * np.cos(angles), 12 + 15 * np.sin(angles)]), -28, 0),
        _prism([(-30, 2), (15, -22), (22, -8), (-23, 16)], 0, 20),
    )
    vertices = np.concatenate([_hull(corners) for corners in solids]).reshape(-1, 3) / 1000
    return vertices, np.arange(len(vertices)).reshape(-1, 3)


def _prism(outline: np.ndarray | list[tuple[int, int]], bottom: float, top: float) -> np.ndarray:
    return np.array([(x, y, z) for x, y in outline for z in (bottom, top)], float)


def _hull(corners: np.ndarray) -> np.ndarray:
    """The convex hull's triangles (M, 3, 3), anticlockwise as seen from outside."""
    hull = ConvexHull(corners)
    faces = corners[hull.simplices]
    winding = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])
    outward = np.einsum("ij,ij->i", winding, hull.equations[:, :3]) > 0
    return np.where(outward[:, None, None], faces, faces[:, ::-1])
