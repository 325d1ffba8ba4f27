"""Meshes as CAD programs export them: STL, PLY and OBJ, in metres or millimetres."""

import re
import tempfile
from pathlib import Path

import numpy as np
import open3d as o3d

from rpsp_ros.core import InputError
from rpsp_ros.core.geometry.sample_part import sample_triangles
from rpsp_ros.io.reading import PathLike, naming, read_bytes, read_text

from .model import Model

SAMPLE = "sample"
UNITS = ("auto", "m", "mm")
MAX_BYTES, MAX_TRIANGLES = 2**28, 2_000_000
MIN_SIZE, MAX_SIZE = 0.004, 4.0  # metres; a factor of 1000 apart, so that the size settles the units

Mesh = tuple[np.ndarray, np.ndarray]


def read_mesh(path: PathLike, units: str = "auto") -> Model:
    """The part in a mesh file. With `auto`, a part that measures more than 4 is in millimetres.

    The name `sample` stands for the simulator's own part.
    """
    if path == SAMPLE:
        return Model(*sample_triangles())
    readers = {".stl": _read_stl, ".ply": _read_ply, ".obj": _read_obj}
    if units not in UNITS:
        raise InputError(f"units is {units!r}, and must be one of {', '.join(UNITS)}")
    if (reader := readers.get(Path(path).suffix.lower())) is None:
        raise InputError(f"{path}: the mesh must be an STL, PLY or OBJ file")
    try:
        vertices, triangles = reader(path)
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path}: is damaged: {str(error)[:100]}") from None
    with naming(path):
        if not 0 < len(triangles) <= MAX_TRIANGLES:
            raise InputError(f"has {len(triangles)} triangles, and a mesh needs from 1 to {MAX_TRIANGLES}")
        if triangles.min() < 0 or triangles.max() >= len(vertices):
            raise InputError("a face names a vertex that does not exist")
        used, triangles = np.unique(triangles, return_inverse=True)
        if not np.isfinite(vertices := vertices[used].astype(np.float64)).all():
            raise InputError("a vertex holds NaN or infinity")
        size = float(np.ptp(vertices, axis=0).max())
        scale = 0.001 if units == "mm" or (units == "auto" and size > MAX_SIZE) else 1.0
        if not MIN_SIZE <= size * scale <= MAX_SIZE:
            raise InputError(
                f"the part would be {size * scale:.3g} m long, and must be from {MIN_SIZE} to {MAX_SIZE:g}; "
                "check its units (m or mm)"
            )
        return Model(vertices * scale, triangles.reshape(-1, 3))


def _read_stl(path: PathLike) -> Mesh:
    data = read_bytes(path, MAX_BYTES)
    count = int.from_bytes(data[80:84], "little")
    if count and 0 <= len(data) - 84 - 50 * count < 50:
        facet = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])
        vertices = np.frombuffer(data, facet, count, 84)["corners"].reshape(-1, 3)
    elif b"facet" not in data[:4096].replace(b"\0", b"").lower():
        raise InputError(f"{path}: is cut short, or is not an STL file")
    else:
        text = read_text(path, MAX_BYTES).lower().replace(",", ".")
        if text.rfind("endsolid") < text.rfind("endfacet") or "endsolid" not in text:
            raise InputError(f"{path}: is cut short: it does not end with endsolid")
        vertices = np.array(re.findall(r"^[ \t]*vertex\s+(\S+)\s+(\S+)\s+(\S+)", text, re.MULTILINE), float)
        if len(vertices) != 3 * text.count("endfacet"):
            raise InputError(f"{path}: a facet does not have three vertices")
    return vertices, np.arange(len(vertices)).reshape(-1, 3)


def _read_obj(path: PathLike) -> Mesh:
    """Vertices and faces only. Open3D's reader would also open the material files that the text names."""
    vertices: list[list[float]] = []
    faces: list[list[int]] = []
    text = read_text(path, MAX_BYTES).lower().replace("\\\n", " ").replace(",", ".")
    for kind, rest in re.findall(r"^[ \t]*([vf])[ \t]([^#\n]*)", text, re.MULTILINE):
        if len(words := rest.split()) < 3:
            raise InputError(f"{path}: the line '{kind} {rest[:40]}' needs at least three values")
        if kind == "v":
            vertices.append([float(word) for word in words[:3]])
        else:
            indices = [int(word.partition("/")[0]) for word in words]
            faces.append([index + len(vertices) if index < 0 else index - 1 for index in indices])
    triangles = [face for face in faces if len(face) == 3]
    if polygons := [face for face in faces if len(face) > 3]:
        # A concave face is no fan of triangles, and Open3D's PLY reader knows how to cut it up.
        if not all(0 <= index < len(vertices) for face in polygons for index in face):
            raise InputError(f"{path}: a face names a vertex that does not exist")
        lines = ["ply", "format ascii 1.0", f"element vertex {len(vertices)}"]
        lines += [f"property double {axis}" for axis in "xyz"]
        lines += [f"element face {len(polygons)}", "property list int int vertex_indices", "end_header"]
        lines += [" ".join(map(str, vertex)) for vertex in vertices]
        lines += [" ".join(map(str, [len(face), *face])) for face in polygons]
        triangles += _parse_ply(path, "\n".join(lines).encode(), len(polygons))[1].tolist()
    return np.array(vertices), np.array(triangles, np.int64)


def _read_ply(path: PathLike) -> Mesh:
    data = read_bytes(path, MAX_BYTES)
    if b"format binary" not in data[:4096]:
        data = re.sub(r"(?m)^\s+|[ \t]+$", "", read_text(path, MAX_BYTES).lower().replace(",", ".")).encode()
    counts = dict(re.findall(rb"element\s+(\w+)\s+(\d+)", data.partition(b"end_header")[0]))
    if not data.startswith(b"ply") or b"vertex" not in counts:
        raise InputError(f"{path}: is not a PLY file")
    if not int(counts.get(b"face", 0)):
        raise InputError(f"{path}: has no faces: it is a point cloud, and the part needs a mesh")
    if 3 * sum(map(int, counts.values())) > len(data):
        raise InputError(f"{path}: is cut short")
    return _parse_ply(path, data, int(counts[b"face"]))


def _parse_ply(path: PathLike, data: bytes, faces: int) -> Mesh:
    quiet = o3d.utility.VerbosityContextManager(o3d.utility.VerbosityLevel.Error)
    with tempfile.TemporaryDirectory() as folder, quiet:
        (plain := Path(folder, "mesh.ply")).write_bytes(data + b"\n")
        mesh = o3d.io.read_triangle_mesh(str(plain))  # type: ignore[arg-type]  # 0.18 takes text only
    if len(mesh.triangles) < faces:
        raise InputError(f"{path}: is cut short or damaged: not all of its {faces} faces can be read")
    return np.array(mesh.vertices), np.array(mesh.triangles)
