import numpy as np
import pytest

pytest.importorskip("open3d", reason="needs the localization extra")

import open3d as o3d
from parts import PARTS

from rpsp_ros.core import InputError
from rpsp_ros.localization import read_mesh

VERTICES, TRIANGLES = PARTS["steps"]()


def save(path, scale=1, **options):
    mesh = o3d.geometry.TriangleMesh(
        o3d.utility.Vector3dVector(VERTICES * scale), o3d.utility.Vector3iVector(TRIANGLES)
    )
    assert o3d.io.write_triangle_mesh(str(path), mesh.compute_triangle_normals(), **options)
    return path


def ascii_stl():
    facets = (
        "facet normal 0 0 0\n outer loop\n"
        + "".join("  vertex {:e} {:e} {:e}\n".format(*corner) for corner in corners)
        + " endloop\nendfacet\n"
        for corners in VERTICES[TRIANGLES]
    )
    return f"solid pièce\n{''.join(facets)}endsolid\n"


def assert_is_the_part(model):
    assert model.vertices[model.triangles] == pytest.approx(VERTICES[TRIANGLES], abs=1e-7)


@pytest.mark.parametrize(
    ("name", "scale", "text"),
    [("a.stl", 1, False), ("a.ply", 1000, False), ("a.ply", 1, True), ("a.obj", 1000, True)],
)
def test_formats_and_units(tmp_path, name, scale, text):
    path = save(tmp_path / name, scale, write_ascii=text).rename(tmp_path / f"Pièce 1{name.upper()}")
    assert_is_the_part(read_mesh(path))
    with pytest.raises(InputError, match="units"):
        read_mesh(path, "mm" if scale == 1 else "m")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_text_as_windows_saves_it(tmp_path, encoding):
    (path := tmp_path / "a.stl").write_bytes(ascii_stl().upper().replace("\n", "\r\n").encode(encoding))
    assert_is_the_part(read_mesh(path))


def test_a_binary_stl_may_begin_with_solid(tmp_path):
    path = save(tmp_path / "a.stl")
    path.write_bytes(b"solid facet" + path.read_bytes()[11:])
    assert_is_the_part(read_mesh(path))


def test_a_concave_obj_face_with_relative_indices_keeps_its_notch(tmp_path):
    corners = [(60, 20), (20, 20), (20, 60), (0, 60), (0, 0), (60, 0)]
    text = "".join(f"v {x} {y} 0\n" for x, y in corners) + "f " + " ".join(f"{i - 6}//1" for i in range(6))
    (path := tmp_path / "a.obj").write_text(text)
    model = read_mesh(path)
    assert model.distance(np.array([[0.03, 0.03, 0], [0.01, 0.05, 0]]) - model.centre) == pytest.approx(
        [0.01, 0], abs=1e-6
    )


@pytest.mark.parametrize("name", ["a.stl", "a.ply"])
def test_a_truncated_file_is_refused(tmp_path, name):
    path = save(tmp_path / name)
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(InputError, match=f"{name}: is cut short"):
        read_mesh(path)


PLY = "ply\nformat ascii 1.0\nelement vertex {}\nproperty float x\n{}end_header\n"


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.step", "x", "STL, PLY or OBJ"),
        ("a.stl", "", "not an STL"),
        ("a.stl", ascii_stl()[:900], "cut short"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\n", "0 triangles"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 4", "does not exist"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 nan 0\nf 1 2 3", "NaN"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 one 0\nf 1 2 3", "damaged"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 2 0 0\nf 1 2 3", "no surface"),
        ("a.ply", PLY.format(1, "") + "0 0 0\n", "point cloud"),
        ("a.ply", PLY.format(10**11, "element face 1\n"), "cut short"),
    ],
    ids=lambda value: value[:12],
)
def test_broken_meshes_are_refused_by_name(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_mesh(tmp_path / name)
