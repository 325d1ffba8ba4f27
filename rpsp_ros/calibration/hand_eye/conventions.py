"""How robot controllers write an orientation."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from rpsp_ros.core import InputError

MAX_LENGTH_ERROR = 0.02  # of a quaternion: more than rounding to two places gives


class Convention(NamedTuple):
    meaning: str
    numbers: int  # how many it takes
    order: (
        str  # SciPy's letters for Euler angles, the letters of a quaternion, or empty for a rotation vector
    )

    def rotations(self, values: np.ndarray) -> np.ndarray:
        """Matrices (N, 3, 3) from rows of numbers, which are in radians if they are angles."""
        if self.numbers == 3:
            return (
                Rotation.from_euler(self.order, values) if self.order else Rotation.from_rotvec(values)
            ).as_matrix()
        lengths = np.linalg.norm(values, axis=1)
        if abs(lengths[worst := np.abs(lengths - 1).argmax()] - 1) > MAX_LENGTH_ERROR:
            raise InputError(
                f"the quaternion of pose {worst + 1} has length {lengths[worst]:.3g}, and must have length 1"
            )
        return Rotation.from_quat(values[:, [self.order.index(axis) for axis in "xyzw"]]).as_matrix()


CONVENTIONS = {
    "ros": Convention("a quaternion with w last", 4, "xyzw"),
    "abb": Convention("a quaternion with w first", 4, "wxyz"),
    "kuka": Convention("angles about z, the new y and the new x: KUKA's A B C", 3, "ZYX"),
    "fanuc": Convention("angles about the fixed x, y and z: Fanuc's W P R, or roll, pitch and yaw", 3, "xyz"),
    "ur": Convention("a rotation vector, as Universal Robots shows it", 3, ""),
    "xyz": Convention("angles about x, the new y and the new z", 3, "XYZ"),
    "zyz": Convention("angles about z, the new y and the new z", 3, "ZYZ"),
}

# The names of a table's columns, and the convention that they settle. Makers differ in what Rx Ry Rz mean.
COLUMNS = {
    ("qx", "qy", "qz", "qw"): "ros",
    ("q1", "q2", "q3", "q4"): "abb",
    ("q0", "q1", "q2", "q3"): "abb",
    ("a", "b", "c"): "kuka",
    ("w", "p", "r"): "fanuc",
    ("roll", "pitch", "yaw"): "fanuc",
    ("rx", "ry", "rz"): "",
}
