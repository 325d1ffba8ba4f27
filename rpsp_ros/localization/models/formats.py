"""Meshes as CAD programs export them: STL, PLY, OBJ and STEP. Each reader gives vertices and triangles."""

import re
import tempfile
from pathlib import Path

import numpy as np
import open3d as o3d

from rpsp_ros.core import InputError
from rpsp_ros.io.extras import require
from rpsp_ros.io.reading import PathLike, naming, read_bytes, read_text

MAX_BYTES = 2**28
STEP_SAG, STEP_ANGLE = 0.02, 0.2  # millimetres and radians by which triangles may depart from a curved face

MAX_TRIANGLES = 2_000_000

Mesh = tuple[np.ndarray, np.ndarray]


def check_triangle_count(count: int, least: int = 1) -> None:
    """The readers count the faces before they parse them, which takes thirty times the file's size."""
    if not least <= count <= MAX_TRIANGLES:
        raise InputError(f"has {count} triangles, and a mesh needs from 1 to {MAX_TRIANGLES}")


def read_stl(path: PathLike) -> Mesh:
    """Open3D's reader fails on text in UTF-16, and does not say that a file is cut short."""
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
        with naming(path):
            check_triangle_count(text.count("endfacet"), 0)
        vertices = np.array(re.findall(r"^[ \t]*vertex\s+(\S+)\s+(\S+)\s+(\S+)", text, re.MULTILINE), float)
        if len(vertices) != 3 * text.count("endfacet"):
            raise InputError(f"{path}: a facet does not have three vertices")
    return vertices, np.arange(len(vertices)).reshape(-1, 3)


def read_obj(path: PathLike) -> Mesh:
    """Open3D's reader would open the material files that it names, and trimesh's fills in a concave face."""
    vertices: list[list[float]] = []
    faces: list[list[int]] = []
    text = read_text(path, MAX_BYTES).lower().replace("\\\n", " ").replace(",", ".")
    with naming(path):
        check_triangle_count(sum(1 for _ in re.finditer(r"^[ \t]*f[ \t]", text, re.MULTILINE)), 0)
        if sum(1 for _ in re.finditer(r"^[ \t]*v[ \t]", text, re.MULTILINE)) > 3 * MAX_TRIANGLES:
            raise InputError(f"has more vertices than the limit of {MAX_TRIANGLES} triangles can use")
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


def read_ply(path: PathLike) -> Mesh:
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
    with naming(path):
        check_triangle_count(int(counts[b"face"]))
    return _parse_ply(path, data, int(counts[b"face"]))


def read_step(path: PathLike) -> Mesh:
    """In metres, whatever the file's own units. All the solids of an assembly make one part."""
    text = read_text(path, MAX_BYTES).strip()
    if not text.upper().startswith("ISO-10303-21"):
        raise InputError(f"{path}: is not a STEP file; give an STL, PLY or OBJ file its own suffix")
    if "END-ISO-10303-21" not in text.upper():
        raise InputError(f"{path}: is cut short: it does not end with END-ISO-10303-21")
    entities = re.sub(r"(?s)'[^']*'|/\*.*?\*/", "", text)  # without strings and comments
    if dangling := set(re.findall(r"#\d+", entities)) - set(re.findall(r"(#\d+)\s*=", entities)):
        raise InputError(f"{path}: is damaged: it refers to {min(dangling)}, which it does not define")
    cascadio = require("cascadio", "step")
    with tempfile.TemporaryDirectory() as folder:
        plain, converted = Path(folder, "part.step"), Path(folder, "part.obj")
        plain.write_bytes(text.encode("ascii", "replace") + b"\n")
        failed = cascadio.step_to_obj(str(plain), str(converted), STEP_SAG, STEP_ANGLE, use_parallel=False)
        if failed or not converted.exists():
            raise InputError(f"{path}: is damaged, or holds no surfaces")
        vertices, triangles = read_obj(converted)
    return vertices / 1000, triangles


def _parse_ply(path: PathLike, data: bytes, faces: int) -> Mesh:
    quiet = o3d.utility.VerbosityContextManager(o3d.utility.VerbosityLevel.Error)
    with tempfile.TemporaryDirectory() as folder, quiet:
        (plain := Path(folder, "mesh.ply")).write_bytes(data + b"\n")
        mesh = o3d.io.read_triangle_mesh(str(plain))  # type: ignore[arg-type]  # 0.18 takes text only
    if len(mesh.triangles) < faces:
        raise InputError(f"{path}: is cut short or damaged: not all of its {faces} faces can be read")
    return np.array(mesh.vertices), np.array(mesh.triangles)
