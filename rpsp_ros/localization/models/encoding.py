"""A mesh as the bytes of a file. Open3D's writers report success when a full disk has cut theirs short."""

import numpy as np

STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])


def _ply(vertices: np.ndarray, triangles: np.ndarray) -> bytes:
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(vertices)}"]
    header += [f"property double {axis}" for axis in "xyz"]
    header += [f"element face {len(triangles)}", "property list uchar uint vertex_indices", "end_header\n"]
    faces = np.empty(len(triangles), [("count", "u1"), ("corners", "<u4", 3)])
    faces["count"], faces["corners"] = 3, triangles
    return "\n".join(header).encode() + vertices.astype("<f8").tobytes() + faces.tobytes()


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


ENCODERS = {".ply": _ply, ".stl": _stl, ".obj": _obj}
