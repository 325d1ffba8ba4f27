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


@pytest.mark.parametrize(("units", "scale"), [("in", 1 / 0.0254), ("cm", 100)])
def test_inches_and_centimetres(tmp_path, units, scale):
    assert_is_the_part(read_mesh(save(tmp_path / "a.stl", scale), units))


def step_cylinder(radius, length, unit):
    """A solid of three faces along z, in the unit that is entity 3."""
    entities = f"""
        3={unit};4=(NAMED_UNIT(*)PLANE_ANGLE_UNIT()SI_UNIT($,.RADIAN.));
        5=(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT(.MILLI.,.METRE.));6=DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);
        7=LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#5);
        8=(GEOMETRIC_REPRESENTATION_CONTEXT(3)GLOBAL_UNIT_ASSIGNED_CONTEXT((#3,#4))REPRESENTATION_CONTEXT('',''));
        10=DIRECTION('',(0.,0.,1.));11=DIRECTION('',(1.,0.,0.));
        30=CYLINDRICAL_SURFACE('',#101,{radius});31=ADVANCED_FACE('',(#111,#211),#30,.T.);
        32=CLOSED_SHELL('',(#31,#113,#213));33=MANIFOLD_SOLID_BREP('',#32);
        34=ADVANCED_BREP_SHAPE_REPRESENTATION('',(#33),#8);40=APPLICATION_CONTEXT('');
        41=PRODUCT_CONTEXT('',#40,'');42=PRODUCT('pièce','','',(#41));43=PRODUCT_DEFINITION_FORMATION('','',#42);
        44=PRODUCT_DEFINITION_CONTEXT('',#40,'');45=PRODUCT_DEFINITION('','',#43,#44);
        46=PRODUCT_DEFINITION_SHAPE('','',#45);47=SHAPE_DEFINITION_REPRESENTATION(#46,#34);"""
    for n, z, up, down in ((1, 0.0, "F", "T"), (2, length, "T", "F")):
        entities += f"""
            {n}00=CARTESIAN_POINT('',(0.,0.,{z}));{n}01=AXIS2_PLACEMENT_3D('',#{n}00,#10,#11);
            {n}02=CARTESIAN_POINT('',({radius},0.,{z}));{n}03=VERTEX_POINT('',#{n}02);
            {n}04=CIRCLE('',#{n}01,{radius});{n}05=EDGE_CURVE('',#{n}03,#{n}03,#{n}04,.T.);
            {n}06=ORIENTED_EDGE('',*,*,#{n}05,.{up}.);{n}07=EDGE_LOOP('',(#{n}06));
            {n}08=FACE_BOUND('',#{n}07,.T.);{n}09=ORIENTED_EDGE('',*,*,#{n}05,.{down}.);
            {n}10=EDGE_LOOP('',(#{n}09));{n}11=FACE_BOUND('',#{n}10,.T.);{n}12=PLANE('',#{n}01);
            {n}13=ADVANCED_FACE('',(#{n}08),#{n}12,.{up}.);"""
    data = "".join(f"#{entity.strip()};\n" for entity in entities.split(";")[:-1])
    header = (
        "FILE_DESCRIPTION((''),'2;1');FILE_NAME('','',(''),(''),'','','');FILE_SCHEMA(('AUTOMOTIVE_DESIGN'));"
    )
    return f"ISO-10303-21;\nHEADER;\n{header}\nENDSEC;\nDATA;\n{data}ENDSEC;\nEND-ISO-10303-21;\n"


MILLIMETRE = "(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT(.MILLI.,.METRE.))"
INCH = "(CONVERSION_BASED_UNIT('INCH',#7)LENGTH_UNIT()NAMED_UNIT(#6))"


@pytest.mark.parametrize(
    ("radius", "length", "unit"), [(12.7, 76.2, MILLIMETRE), (0.5, 3.0, INCH)], ids=["mm", "in"]
)
def test_a_step_file_has_the_size_that_it_states(tmp_path, radius, length, unit):
    pytest.importorskip("cascadio", reason="needs the step extra")
    (path := tmp_path / "a.STP").write_text(step_cylinder(radius, length, unit), encoding="utf-8-sig")
    model = read_mesh(path, "cm")
    assert np.ptp(model.vertices, axis=0) == pytest.approx([0.0254, 0.0254, 0.0762], abs=5e-5)
    assert model.vertices[:, 2].min() == pytest.approx(0, abs=1e-7)
    side = np.abs(model.surface_normals[:, 2]) < 0.5
    assert np.linalg.norm(model.surface[side, :2], axis=1) == pytest.approx(0.0127, abs=3e-5)


@pytest.mark.parametrize(("old", "new"), [("END-ISO-10303-21;", ""), ("#32=", "#39=")])
def test_a_damaged_step_file_is_refused(tmp_path, old, new):
    pytest.importorskip("cascadio", reason="needs the step extra")
    (path := tmp_path / "a.step").write_text(step_cylinder(12.7, 76.2, MILLIMETRE).replace(old, new))
    with pytest.raises(InputError, match=r"a.step: is (cut short|damaged)"):
        read_mesh(path)


def test_facets_without_area_are_left_out():
    from rpsp_ros.localization import Model

    whole, spoilt = (
        Model(VERTICES, TRIANGLES),
        Model(VERTICES, np.vstack([TRIANGLES, [[0, 0, 1], [2, 2, 2]]])),
    )
    assert np.isfinite(spoilt.normals).all() and spoilt.centre == pytest.approx(whole.centre, abs=1e-4)
