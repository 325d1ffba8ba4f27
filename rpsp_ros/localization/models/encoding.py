"""A mesh as the bytes of a file. Open3D's writers report success when a full disk has cut theirs short."""

from collections.abc import Callable

import numpy as np

STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])


def encode_ply(vertices: np.ndarray, triangles: np.ndarray, colours: np.ndarray | None = None) -> bytes:
    """`colours` (N, 3) are RGB bytes. Without triangles it is a point cloud."""
    fields = [("xyz", "<f8", 3)] + [("rgb", "u1", 3)] * (colours is not None)
    points = np.empty(len(vertices), fields)
    points["xyz"] = vertices
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(vertices)}"]
    header += [f"property double {axis}" for axis in "xyz"]
    if colours is not None:
        points["rgb"] = colours
        header += [f"property uchar {name}" for name in ("red", "green", "blue")]
    header += [f"element face {len(triangles)}", "property list uchar uint vertex_indices", "end_header\n"]
    faces = np.empty(len(triangles), [("count", "u1"), ("corners", "<u4", 3)])
    faces["count"], faces["corners"] = 3, triangles
    return "\n".join(header).encode() + points.tobytes() + faces.tobytes()


def _stl(vertices: np.ndarray, triangles: np.ndarray) -> bytes:
    facets, corners = np.zeros(len(triangles), STL_FACET), vertices[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facets["normal"] = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    facets["corners"] = corners
    return b"rpsp_ros".ljust(80) + len(facets).to_bytes(4, "little") + facets.tobytes()


def _obj(vertices: np.ndarray, triangles: np.ndarray) -> bytes:
    lines = [f"v {x:.9g} {y:.9g} {z:.9g}\n" for x, y, z in vertices.tolist()]
    lines += [f"f {a} {b} {c}\n" for a, b, c in (triangles + 1).tolist()]
    return "".join(lines).encode()


ENCODERS: dict[str, Callable[[np.ndarray, np.ndarray], bytes]] = {
    ".ply": encode_ply,
    ".stl": _stl,
    ".obj": _obj,
}
