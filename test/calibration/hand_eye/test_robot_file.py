"""Robot poses as controllers show them. The numbers follow each maker's definition."""

import cv2
import numpy as np
import pytest

from rpsp_ros.calibration.hand_eye.transform_file import read_hand_eye
from rpsp_ros.cli.main import main
from rpsp_ros.core.poses import make_pose, pose_values
from rpsp_ros.io.text.pose_table import write_poses
from rpsp_ros.simulation import Motion

SENSOR, PART = Motion((0.06, -0.04, 0.09), (0.1, -0.2, 1.5))(0), Motion((0.5, 0.1, 0.05), (3, 0.2, 0))(0)
RANDOM = np.random.default_rng(0)
ABOUT_XYZ = RANDOM.uniform(-30, 30, (8, 3)) + np.array([150, 10, 40])
MILLIMETRES = RANDOM.uniform(-80, 80, (8, 3)) + np.array([500, 100, 550])


def rotation(degrees):
    x, y, z = (cv2.Rodrigues(vector)[0] for vector in np.diag(np.radians(degrees)))
    return z @ y @ x


FLANGES = [
    make_pose(rotation(angles), place / 1000) for angles, place in zip(ABOUT_XYZ, MILLIMETRES, strict=True)
]
VECTORS = [cv2.Rodrigues(flange[:3, :3])[0].ravel() for flange in FLANGES]
W_FIRST = [np.roll(pose_values(flange)[3:], 1) for flange in FLANGES]


@pytest.fixture
def calibrate(tmp_path, capsys):
    write_poses(tmp_path / "part.csv", enumerate(np.linalg.inv(flange @ SENSOR) @ PART for flange in FLANGES))

    def run(head, orientations, *options):
        """The message of a refusal, or else nothing, and then the result is checked."""
        rows = np.column_stack([np.arange(8), MILLIMETRES, orientations])[:, "stamp" not in head :]
        text = "\n".join([head, *(",".join(f"{value:.6f}" for value in row) for row in rows)])
        (tmp_path / "robot.csv").write_text(text, encoding="utf-8")
        files = [f"--{name}={tmp_path / name}.csv" for name in ("robot", "part", "out")]
        if main(["hand-eye", *files, "--mounting", "eye-in-hand", "--force", *options]):
            return capsys.readouterr().err
        assert read_hand_eye(tmp_path / "out.csv")[1] == pytest.approx(SENSOR, abs=2e-5)
        return ""

    return run


@pytest.mark.parametrize(
    ("head", "orientations"),
    [
        ("stamp,X,Y,Z,A,B,C\ns,mm,mm,mm,°,°,°", ABOUT_XYZ[:, ::-1]),
        ("X [mm],Y [mm],Z [mm],W (deg),P (deg),R (deg)", ABOUT_XYZ),
        ("stamp,x,y,z,q1,q2,q3,q4", W_FIRST),
        ("stamp,x,y,z,qw,qx,qy,qz\n[s],[mm],[mm],[mm],-,-,-,-", W_FIRST),
    ],
    ids=["kuka", "fanuc", "abb", "named"],
)
def test_the_columns_names_settle_the_convention(calibrate, head, orientations):
    assert calibrate(head, orientations) == ""


@pytest.mark.parametrize(("orientations", "convention"), [(VECTORS, "ur"), (ABOUT_XYZ, "fanuc")])
def test_an_open_convention_is_asked_for_and_the_advice_works(calibrate, orientations, convention):
    message = calibrate("stamp,X,Y,Z,RX,RY,RZ", orientations)
    advice = message.partition("they fit ")[2].partition(" (")[0].split()
    assert "give --robot-convention" in message and advice[1] == convention
    assert calibrate("stamp,X,Y,Z,RX,RY,RZ", orientations, *advice) == ""


@pytest.mark.parametrize(
    ("head", "orientations", "convention"),
    [("x,y,z,a,b,c", ABOUT_XYZ, "fanuc"), ("x_mm,y_mm,z_mm,qx,qy,qz,qw", W_FIRST, "abb")],
)
def test_another_convention_that_fits_is_named(calibrate, head, orientations, convention):
    message = calibrate(head, orientations)
    assert f"they fit --robot-convention {convention}" in message and "slip" not in message
    assert calibrate(head, orientations, "--robot-convention", convention) == ""


@pytest.mark.parametrize(
    ("head", "options", "cause"),
    [
        ("x,y,z,w,p,r\nmm,mm,mm,deg,deg,deg", ["--robot-units", "m"], "states that its positions are in mm"),
        ("x,y,z,w,p,r\nmm,mm,m,deg,deg,deg", [], "must all be in one of"),
        ("x,y,z,w,p,r\nmm,mm,mm,gon,gon,gon", [], "'gon', under w, is no unit"),
        ("x,y,z,w,p,r", ["--robot-convention", "abb"], "but it has w p r"),
        ("x,y,z,w,p,s", [], "has no column r"),
    ],
)
def test_contradictions_are_refused(calibrate, head, options, cause):
    assert cause in calibrate(head, ABOUT_XYZ, *options)
