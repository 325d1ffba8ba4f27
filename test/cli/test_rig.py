import re
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
import scipy.io
import yaml

from rpsp_ros.io import read_rig, write_rig
from rpsp_ros.io.text.yaml_files import read_yaml, write_yaml
from rpsp_ros.simulation import default_rig

RIG = default_rig()
POINTS = np.random.default_rng(0).uniform([-0.1, -0.1, 0.4], [0.1, 0.1, 0.6], (20, 3))
SIZE = "{}x{}".format(*RIG.projector.size)


def assert_same_rig(found, expected, pixels=1e-5):
    for name in ("primary", "secondary", "projector"):
        one, other = getattr(found, name), getattr(expected, name)
        if other is None:
            assert one is None
            continue
        assert one.size == other.size
        assert one.project(POINTS) == pytest.approx(other.project(POINTS), abs=pixels)


def storage(path, **values):
    """A file as OpenCV itself writes it."""
    file = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    for key, value in values.items():
        file.write(key, np.array(value, float))
    file.release()
    return path


def procam(path, camera):
    """The projector relative to that camera, in millimetres."""
    turn = RIG.projector.R @ camera.R.T
    return storage(
        path,
        img_shape=camera.size[::-1],
        cam_int=camera.K,
        cam_dist=camera.D,
        proj_int=RIG.projector.K,
        proj_dist=RIG.projector.D,
        roration=turn,
        translation=1000 * (RIG.projector.t - turn @ camera.t),
    )


@pytest.fixture
def exported(rpsp, tmp_path):
    write_rig(tmp_path / "source.yaml", RIG)
    assert rpsp("rig", "export", tmp_path / "source.yaml", "--out", tmp_path)[0] == 0
    return tmp_path / "primary.yaml", tmp_path / "secondary.yaml"


def test_exported_cameras_are_a_rectified_pair(exported):
    rows = []
    for path, camera in zip(exported, (RIG.primary, RIG.secondary), strict=True):
        info = {
            key: np.reshape(value["data"], (value["rows"], -1))
            for key, value in yaml.safe_load(Path(path).read_text()).items()
            if isinstance(value, dict)
        }
        lens = info["camera_matrix"], info["distortion_coefficients"]
        rectified = {"R": info["rectification_matrix"], "P": info["projection_matrix"]}
        rows.append(cv2.undistortPoints(camera.project(POINTS)[:, None], *lens, **rectified)[:, 0, 1])
    assert rows[0] == pytest.approx(rows[1], abs=0.01)


@pytest.mark.parametrize("partner", ["primary", "secondary"])
def test_cameras_and_projector_combine_from_files_in_different_units(rpsp, exported, tmp_path, partner):
    command = ["rig", "import", *exported, procam(tmp_path / "p.xml", getattr(RIG, partner))]
    command += ["--out", tmp_path / "rig.yaml"]
    code, text = rpsp(*command)
    assert code == 1
    assert set(re.findall(r"--[\w-]+", text)) == {"--units", "--projector-size", "--projector-camera"}
    command += ["--units", "mm", "--projector-size", SIZE, "--projector-camera", partner]
    assert rpsp(*command)[0] == 0
    assert_same_rig(read_rig(tmp_path / "rig.yaml"), RIG)
    assert "--force" in rpsp(*command)[1]


def test_a_projector_calibrated_as_the_second_camera(rpsp, tmp_path):
    camera, projector = RIG.primary, RIG.projector
    files = [
        storage(tmp_path / "in.yml", M1=camera.K, D1=camera.D[:4], M2=projector.K, D2=projector.D),
        storage(tmp_path / "ex.xml", R=cv2.Rodrigues(projector.R)[0], T=100 * projector.t, S=camera.size),
    ]
    command = ["rig", "import", *files, "--units", "cm", "--out", tmp_path / "rig.yaml"]
    assert "--lens" in rpsp(*command)[1]
    assert "name it with --projector" in rpsp(*command, "--lens", "pinhole")[1]
    command.append("--force")
    assert rpsp(*command, "--lens", "pinhole", "--projector", "camera2", "--projector-size", SIZE)[0] == 0
    rig = read_rig(tmp_path / "rig.yaml")
    assert rig.secondary is None
    assert rig.projector.project(POINTS) == pytest.approx(projector.project(POINTS))


def test_projection_matrices_of_any_scale_in_any_world_frame(rpsp, tmp_path):
    names = ("primary", "secondary", "projector")
    ideal = replace(RIG, **{name: replace(getattr(RIG, name), D=np.zeros(5)) for name in names})
    world = np.r_[np.c_[cv2.Rodrigues(np.array([0.3, -2, 1]))[0], [10, 20, 500]], [[0, 0, 0, 1]]]
    matrices = {}
    for key, name, scale in zip("ABC", names, (1, -3, 0.01), strict=True):
        device = getattr(ideal, name)
        one_based = device.K + np.array([[0, 0, 1], [0, 0, 1], [0, 0, 0]])
        matrices[key] = scale * one_based @ np.c_[device.R, 1000 * device.t] @ world
    scipy.io.savemat(tmp_path / "all.mat", matrices)
    command = ["rig", "import", tmp_path / "all.mat", "--out", tmp_path / "rig.yaml"]
    assert "--primary" in rpsp(*command)[1]
    command += [
        "--primary",
        "A",
        "--secondary",
        "B",
        "--projector",
        "C",
        "--units",
        "mm",
        "--one-based",
        "all",
    ]
    assert rpsp(*command, "--camera-size", "816x624", "--projector-size", SIZE)[0] == 0
    assert_same_rig(read_rig(tmp_path / "rig.yaml"), ideal)


@pytest.mark.parametrize(("key", "name"), [("camera_model", "omni"), ("distortion_model", "fov")])
def test_an_unsupported_lens_is_refused_by_name(rpsp, tmp_path, key, name):
    camera = {"camera_model": "pinhole", "distortion_model": "radtan", "distortion_coeffs": [0.1] * 4}
    camera |= {"intrinsics": [800, 800, 320, 240], "resolution": [640, 480], key: name}
    write_yaml(tmp_path / "chain.yaml", {"cam0": camera})
    code, text = rpsp("rig", "import", tmp_path / "chain.yaml")
    assert code == 1
    assert re.search(f"chain.yaml: cam0: .*'{name}' is not supported", text)


def test_cameras_that_were_calibrated_apart_are_no_pair(rpsp, exported, tmp_path):
    data = read_yaml(exported[0])
    write_yaml(tmp_path / "other.yaml", data)
    assert "not calibrated as a pair" in rpsp("rig", "import", exported[0], tmp_path / "other.yaml")[1]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.xml", b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ("a.xml", b"<opencv_storage><Kc>", "not valid XML"),
        ("a.mat", b"MATLAB 5.0", "truncated"),
        ("a.yaml", b"speed: 3", "holds speed .1x1.\nThat is no calibration"),
    ],
)
def test_files_that_are_no_calibration(rpsp, tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    code, text = rpsp("rig", "import", tmp_path / name)
    assert code == 1
    assert re.search(f"{name}: .*{cause}", text)


def test_real_matrices_equal_the_statue_rig(rpsp, shared_data, tmp_path):
    files = sorted((shared_data / "calibration/files").glob("m*.mat"))
    options = "--units mm --camera-size 640x480 --projector-size 1280x800 --one-based cameras"
    assert rpsp("rig", "import", *files, *options.split(), "--out", tmp_path / "rig.yaml")[0] == 0
    assert_same_rig(read_rig(tmp_path / "rig.yaml"), read_rig(shared_data / "captures/statue/rig.yaml"))


@pytest.mark.parametrize(
    ("files", "options", "expected"),
    [
        ("ros_*", "", "1280x960, pinhole, focal length 833.6, baseline 0.0549 m"),
        ("kalibr*", "", "1280x960, equidistant, focal length 833.7, baseline 0.0591 m"),
        ("opencv*", "--units mm", "2048x1536, pinhole, focal length 4599.5, baseline 0.3017 m"),
        ("slstudio*", "", "1824x1140, pinhole, focal length 2601.5, baseline 0.1645 m"),
        ("ost.txt", "", "(?s)1264x800, pinhole, focal length 805.8, baseline 0.0805 m, left of.*despite"),
        ("per_device*", "--units mm", "(?s)2231.9, baseline 0.1290 m, below .* must be horizontal"),
        ("procam*", "--units mm --projector-size 1920x1080", "(?s)1280x1024.*3953.7, baseline 0.6442 m"),
    ],
)
def test_real_files(rpsp, shared_data, files, options, expected):
    code, text = rpsp(
        "rig", "import", *sorted((shared_data / "calibration/files").glob(files)), *options.split()
    )
    assert code == 0
    assert re.search(expected, text)


@pytest.mark.parametrize(("name", "missing"), [("numbered", {}), ("cam_proj", {"secondary": None})])
def test_real_key_names_give_the_board_rig(rpsp, shared_data, tmp_path, name, missing):
    file = shared_data / f"calibration/files/keys_{name}.yml"
    options = ["--units", "mm", "--camera-size", "816x624", "--projector-size", "1280x800"]
    assert rpsp("rig", "import", file, *options, "--out", tmp_path / "rig.yaml")[0] == 0
    expected = replace(read_rig(shared_data / "captures/board/rig.yaml"), **missing)
    assert_same_rig(read_rig(tmp_path / "rig.yaml"), expected)


@pytest.mark.parametrize("absent", ["secondary", "projector"])
def test_numbered_keys_may_leave_a_device_out(rpsp, tmp_path, absent):
    values = {"M1": RIG.primary.K, "D1": RIG.primary.D, "S": RIG.primary.size}
    device, number, way = (RIG.projector, 4, "lp") if absent == "secondary" else (RIG.secondary, 2, "lr")
    values |= {f"M{number}": device.K, f"D{number}": device.D, f"R{way}": device.R, f"T{way}": device.t}
    options = ["--units", "m", "--projector-size", SIZE, "--out", tmp_path / "rig.yaml"]
    assert rpsp("rig", "import", storage(tmp_path / "a.yml", **values), *options)[0] == 0
    assert_same_rig(read_rig(tmp_path / "rig.yaml"), replace(RIG, **{absent: None}))
    assert rpsp("rig", "export", tmp_path / "rig.yaml", "--out", tmp_path / "info")[0] == 0


def test_files_of_single_devices_lead_to_the_projector(rpsp, tmp_path):
    files = []
    for name in ("primary", "secondary", "projector"):
        device = getattr(RIG, name)
        values = {"intrinsic_mat": device.K, "lens_distortion": device.D}
        values |= {"resolution_x": [device.size[0]], "resolution_y": [device.size[1]]}
        if name != "projector":
            turn = RIG.projector.R @ device.R.T
            values |= {"extrinsic_rot": turn, "extrinsic_trans": 1000 * (RIG.projector.t - turn @ device.t)}
        files.append(storage(tmp_path / f"{name}.xml", **values))
    command = ["--units", "mm", "--out", tmp_path / "rig.yaml"]
    assert rpsp("rig", "import", *files, *command)[0] == 0
    assert_same_rig(read_rig(tmp_path / "rig.yaml"), RIG)
    assert "despite its name" in rpsp("rig", "import", *files[::-1], "--units", "mm")[1]
    nameless = files[2].rename(tmp_path / "third.xml")
    assert "cannot tell what" in rpsp("rig", "import", *files[:2], nameless, *command)[1]


def test_a_device_under_an_unknown_name_is_not_passed_over_in_silence(rpsp, tmp_path):
    one, two = RIG.primary, RIG.secondary
    file = storage(
        tmp_path / "a.yml", K1=one.K, D1=one.D, K2=two.K, D2=two.D, R=two.R, T=two.t, Kp=RIG.projector.K
    )
    assert "Kp was not read" in rpsp("rig", "import", file, "--units", "m", "--camera-size", "816x624")[1]


@pytest.mark.parametrize("suffix", ["yml", "xml", "json"])
def test_named_keys_are_asked_for_their_direction_and_unit(rpsp, tmp_path, suffix):
    camera, projector = RIG.primary, RIG.projector
    values = {"A": camera.K, "a": camera.D, "B": projector.K, "b": projector.D, "HW": camera.size[::-1]}
    file = storage(tmp_path / f"c.{suffix}", **values, R=projector.R.T, T=1000 * projector.position)
    code, text = rpsp("rig", "import", file)
    assert code == 1
    assert re.search(r"(?s)holds A \(3x3\), a .*--keys", text)
    keys = "primary.K=A primary.D=a primary.shape=HW projector.K=B projector.D=b projector.R=R projector.T=T"
    command = ["rig", "import", file, "--keys", *keys.split(), "--out", tmp_path / "rig.yaml"]
    code, text = rpsp(*command)
    assert code == 1
    assert re.search(
        "(?s)to-device [^\n]* left of .*from-device [^\n]* right of .*--units.*--projector-size", text
    )
    assert rpsp(*command, "--direction", "from-device", "--units", "mm", "--projector-size", SIZE)[0] == 0
    assert_same_rig(read_rig(tmp_path / "rig.yaml"), replace(RIG, secondary=None))


def test_a_matlab_struct_of_stereo_parameters(rpsp, tmp_path):
    def camera(device):
        return {
            "IntrinsicMatrix": (device.K + np.array([[0, 0, 1], [0, 0, 1], [0, 0, 0]])).T,
            "Radial": device.D[:2],
            "Tangential": device.D[2:4],
            "ImageSize": device.size[::-1],
        }

    second = RIG.secondary
    content = {"C1": camera(RIG.primary), "C2": camera(second), "Rot": second.R.T, "Shift": 1000 * second.t}
    scipy.io.savemat(tmp_path / "s.mat", {"s": content})
    assert "s.C2.IntrinsicMatrix (3x3)" in rpsp("rig", "import", tmp_path / "s.mat")[1]
    parts = {"K": "IntrinsicMatrix", "radial": "Radial", "tangential": "Tangential", "shape": "ImageSize"}
    keys = [
        f"{role}.{part}=s.C{number}.{key}"
        for number, role in ((1, "primary"), (2, "secondary"))
        for part, key in parts.items()
    ]
    command = [
        "rig",
        "import",
        tmp_path / "s.mat",
        "--keys",
        *keys,
        "secondary.R=s.Rot",
        "secondary.t=s.Shift",
    ]
    assert set(re.findall(r"--[\w-]+", rpsp(*command)[1])) == {
        "--transposed",
        "--direction",
        "--units",
        "--one-based",
    }
    answers = "--transposed K,R --direction to-device --units mm --one-based all"
    assert rpsp(*command, *answers.split(), "--out", tmp_path / "rig.yaml")[0] == 0
    assert_same_rig(read_rig(tmp_path / "rig.yaml"), replace(RIG, projector=None))


@pytest.mark.parametrize(
    "spell",
    [
        lambda rows: "\n".join(" ".join(row) for row in rows),
        lambda rows: "Saved matrix\r\n" + "\r\n".join(",".join(row) for row in rows),
        lambda rows: "\n".join(";".join(row) for row in rows).replace(".", ","),
        lambda rows: "% note\nM = [" + ";\n".join(", ".join(row) for row in rows) + "];",
        lambda rows: "\n".join(value for row in rows for value in row).replace(".", ","),
    ],
)
def test_one_text_file_for_each_matrix_in_a_world_frame(rpsp, tmp_path, spell):
    turn, shift = cv2.Rodrigues(np.array([0.3, -2, 1]))[0], np.array([0.01, 0.02, 0.5])
    keys = []
    for role in ("primary", "secondary", "projector"):
        device = getattr(RIG, role)
        parts = {"K": device.K, "D": device.D, "R": device.R @ turn, "t": device.R @ shift + device.t}
        for part, values in (parts | {"size": device.size}).items():
            rows = [[repr(float(value)) for value in row] for row in np.atleast_2d(values)]
            (path := tmp_path / f"{role}-{part}.txt").write_text(spell(rows))
            keys.append(f"{role}.{part}={path}")
    answers = ["--units", "m", "--direction", "to-device", "--out", tmp_path / "rig.yaml"]
    assert rpsp("rig", "import", "--keys", *keys, *answers)[0] == 0
    assert_same_rig(read_rig(tmp_path / "rig.yaml"), RIG)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("primary.K=a", "primary.K=a: has 5 numbers, and needs 9"),
        ("primary.K=Z", "neither a file nor a key\n.* holds A"),
        ("primary.K=A", "primary.D=none"),
        ("primary.K=A primary.K=A", "twice"),
        ("secondary.K=A", "must name the primary"),
        ("primary.K=A primary.D=a secondary.K=A secondary.D=a", "add secondary.R"),
    ],
)
def test_named_keys_that_cannot_be_right(rpsp, tmp_path, keys, cause):
    file = storage(tmp_path / "c.yml", A=RIG.primary.K, a=RIG.primary.D)
    code, text = rpsp("rig", "import", file, "--keys", *keys.split())
    assert code == 1
    assert re.search(cause, text)


@pytest.mark.parametrize("text", ["NaN\n0.1\n0\n0\n0.2", "-0.1,,0,0,0.2", "?,0.1,0,0,0.2\n0 0 0 0"])
def test_a_coefficient_that_is_no_number_is_not_skipped(rpsp, tmp_path, text):
    (tmp_path / "D.txt").write_text(text)
    code, said = rpsp("rig", "import", "--keys", f"primary.D={tmp_path / 'D.txt'}")
    assert code == 1
    assert "D.txt: line 1" in said
