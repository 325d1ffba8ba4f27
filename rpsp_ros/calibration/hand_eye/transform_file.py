"""The hand-eye transform as a YAML file."""

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.core.poses import pose_from_values, pose_values
from rpsp_ros.io.atomic import write_text
from rpsp_ros.io.reading import PathLike, naming
from rpsp_ros.io.text.yaml_files import read_yaml, yaml_text
from rpsp_ros.io.values import check_format, checked_keys, frame_name, numbers, typed_name

from .solve import HandEye

CHILD = "primary_optical_frame"
MAX_REACH = 10.0  # metres; more is a position in millimetres

_HEADING = """\
# The pose of the sensor's primary optical frame (z forward, x right, y down) in parent_frame.
# It takes a point of a cloud into parent_frame: p_parent = rotation * p_optical + translation.
"""


def write_hand_eye(path: PathLike, result: HandEye, parent_frame: str, overwrite: bool = False) -> None:
    """`parent_frame` is the flange for a sensor on the arm, and the base for one beside it."""
    values = [round(value, 9) for value in pose_values(result.pose)]
    content = {
        "format": 1,
        "mounting": result.mounting,
        "parent_frame": parent_frame,
        "child_frame": CHILD,
        "translation_m": values[:3],
        "rotation_quaternion_xyzw": values[3:],
        "quality": {
            "poses": result.used,
            "residual_mm": round(1000 * result.residual[0], 4),
            "residual_deg": round(float(np.degrees(result.residual[1])), 4),
            "uncertainty_mm": round(1000 * result.uncertainty[0], 4),
            "uncertainty_deg": round(float(np.degrees(result.uncertainty[1])), 4),
        },
    }
    write_text(path, _HEADING + yaml_text(content), overwrite)


def read_hand_eye(path: PathLike) -> tuple[str, np.ndarray]:
    """The parent frame's name, and the optical frame's pose (4, 4) in it."""
    data = read_yaml(path)
    with naming(path):
        check_format(data)
        required = ("parent_frame", "translation_m", "rotation_quaternion_xyzw")
        data = checked_keys(data, required, ("format", "mounting", "child_frame", "quality"))
        if not str(data.get("child_frame", CHILD)).lower().endswith(CHILD):
            raise InputError(f"child_frame is {data['child_frame']!r}, and must be {CHILD}")
        parent = frame_name(typed_name(data["parent_frame"], "parent_frame"), "parent_frame")
        translation, rotation = (numbers(data[name], name) for name in required[1:])
        if (len(translation), len(rotation)) != (3, 4):
            raise InputError("translation_m needs 3 numbers, and rotation_quaternion_xyzw 4")
        if (length := np.linalg.norm(translation)) > MAX_REACH:
            raise InputError(f"translation_m is {length:.0f} m long; it must be in metres, not millimetres")
        return parent, pose_from_values([*translation, *rotation])
