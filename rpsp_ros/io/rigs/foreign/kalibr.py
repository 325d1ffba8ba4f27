"""Kalibr's camchain: each camera is placed relative to the one before."""

import itertools
from typing import Any

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.io.reading import naming

from .found import CAMERA, Found, lens_model, matrix


def read_camchain(file: str, data: dict[str, Any]) -> list[Found]:
    """The cameras, in cam0's frame."""
    cameras: list[Found] = []
    pose = np.eye(4)
    for name in itertools.takewhile(data.__contains__, (f"cam{n}" for n in itertools.count())):
        with naming(name):
            camera = data[name]
            if not isinstance(camera, dict):
                raise InputError("must hold camera_model, intrinsics and the other keys")
            if (projection := str(camera.get("camera_model") or "unnamed")[:40]).lower() != "pinhole":
                raise InputError(f"the camera model {projection!r} is not supported; calibrate with pinhole")
            if cameras:
                pose = matrix(camera, "t_cn_cnm1", 4, 4) @ pose
            fx, fy, cx, cy = matrix(camera, "intrinsics", 4)
            cameras.append(
                Found(
                    file=file,
                    name=name,
                    kind=CAMERA,
                    frame=file,
                    K=np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]]),
                    D=matrix(camera, "distortion_coeffs"),
                    R=pose[:3, :3],
                    t=pose[:3, 3],
                    size=tuple(matrix(camera, "resolution", 2)),
                    model=lens_model(camera.get("distortion_model") or "unnamed"),
                    units="m",
                )
            )
    return cameras
