"""The kinds of part that fill the simulator's bins."""

from collections.abc import Callable

import cv2
import numpy as np
from scipy.spatial import Delaunay

from .mesh import Mesh
from .workcell import sample_part

_SIDE = 2.0  # millimetres between an outline's vertices: so dense that Delaunay's triangles keep its sides


def shaft() -> Mesh:
    """20 mm across and 90 mm long. Only its ends tell how far it has slid along its axis."""
    return _mesh(_extruded(-45, 45, _circle(10)))


def plate() -> Mesh:
    """90 x 56 mm of 3 mm sheet, with a cut corner and two holes."""
    outline = np.array([(-45, -28), (45, -28), (45, 12), (29, 28), (-45, 28)], float)
    return _mesh(_extruded(-1.5, 1.5, outline, _circle(8, (-22, 6)), _circle(5, (25, -12))))


def flange() -> Mesh:
    """76 mm across, with a hub, a bore and six bolt holes."""
    holes = [_circle(4, (29 * np.cos(turn), 29 * np.sin(turn))) for turn in np.arange(6) * np.pi / 3]
    return _mesh(_extruded(-4, 4, _circle(38), _circle(9), *holes), _extruded(4, 18, _circle(18), _circle(9)))


PARTS: dict[str, Callable[[], Mesh]] = {
    "sample": sample_part,
    "shaft": shaft,
    "plate": plate,
    "flange": flange,
}


def _circle(radius: float, centre: tuple[float, float] = (0, 0)) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, 6 * round(3 * np.sqrt(radius) + 2), endpoint=False)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)]) + centre


def _extruded(bottom: float, top: float, outline: np.ndarray, *holes: np.ndarray) -> np.ndarray:
    """Triangles (M, 3, 3) in millimetres, from anticlockwise loops."""
    loops = [_subdivided(loop) for loop in (outline, *(hole[::-1] for hole in holes))]
    flat = np.concatenate(loops)
    cap = flat[Delaunay(flat).simplices]
    depths = [
        [cv2.pointPolygonTest(loop.astype(np.float32), tuple(middle), True) for loop in loops]
        for middle in cap.mean(axis=1)
    ]
    cap = cap[[inside[0] > 1e-3 and max(inside[1:], default=-1) < 0 for inside in depths]]
    faces = [_lifted(cap, (top, top, top)), _lifted(cap[:, ::-1], (bottom, bottom, bottom))]
    for here in loops:
        ahead = np.roll(here, -1, axis=0)
        faces.append(_lifted(np.stack([here, ahead, ahead], axis=1), (bottom, bottom, top)))
        faces.append(_lifted(np.stack([here, ahead, here], axis=1), (bottom, top, top)))
    return np.concatenate(faces)


def _subdivided(loop: np.ndarray) -> np.ndarray:
    sides = zip(loop, np.roll(loop, -1, axis=0), strict=True)
    return np.concatenate(
        [np.linspace(a, b, int(np.linalg.norm(b - a) / _SIDE) + 1, endpoint=False) for a, b in sides]
    )


def _lifted(triangles: np.ndarray, heights: tuple[float, float, float]) -> np.ndarray:
    return np.dstack([triangles, np.broadcast_to(heights, triangles.shape[:2])])


def _mesh(*solids: np.ndarray) -> Mesh:
    vertices = np.concatenate(solids).reshape(-1, 3) / 1000
    return Mesh(vertices, np.arange(len(vertices)).reshape(-1, 3))
