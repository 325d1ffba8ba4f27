"""ROS camera_info YAML. A stereo pair's R and t are implied by its rectification and projection matrices."""

from typing import Any

import cv2
import numpy as np

from rpsp_ros.core import Device, InputError, Rig
from rpsp_ros.core.lens import EQUIDISTANT, PINHOLE, padded
from rpsp_ros.io.reading import naming

from .found import CAMERA, Found, image_size, lens_model, matrix


def read_camera_info(file: str, data: dict[str, Any]) -> list[Found]:
    """The camera in a calibration file, or in a message as `ros2 topic echo` prints it."""
    projection = matrix(data, "projection_matrix p", 3, 4)
    rectification = matrix(data, "rectification_matrix r", 3, 3)
    if abs(np.linalg.det(projection[:, :3])) < 1e-9:
        raise InputError("projection_matrix is singular: the camera has not been calibrated")
    coefficients = matrix(data, "distortion_coefficients d")
    # Old files name no lens model. Only four coefficients, perhaps padded with a zero, could be a fisheye's.
    unnamed = PINHOLE if coefficients[4:].any() else None
    camera = Found(
        file=file,
        name=str(data.get("camera_name", CAMERA)),
        kind=CAMERA,
        # The two files of one pair share their rectified focal length.
        frame=f"rectified at {projection[0, 0]:.2f}",
        K=matrix(data, "camera_matrix k", 3, 3),
        D=coefficients,
        R=rectification.T,
        t=rectification.T @ np.linalg.solve(projection[:, :3], projection[:, 3]),
        size=image_size(data, "image_width width", "image_height height"),
        model=lens_model(data["distortion_model"]) if data.get("distortion_model") else unnamed,
        units="m",
    )
    return [camera]


def camera_infos(rig: Rig) -> dict[str, dict[str, Any]]:
    """The content of each camera's file. Two cameras are rectified as a pair, with the primary first."""
    first, second = rig.primary, rig.secondary
    if second is None:
        return {"primary": _camera_info("primary", first, np.eye(3), np.c_[first.K, np.zeros(3)])}
    # Without distortion, the rectified focal length stays near the cameras' own under every lens model.
    none = np.zeros(5)
    turn_first, turn_second, project_first, project_second = cv2.stereoRectify(
        first.K, none, second.K, none, first.size, second.R, second.t.reshape(3, 1)
    )[:4]
    return {
        "primary": _camera_info("primary", first, turn_first, project_first),
        "secondary": _camera_info("secondary", second, turn_second, project_second),
    }


def _camera_info(
    name: str, camera: Device, rectification: np.ndarray, projection: np.ndarray
) -> dict[str, Any]:
    with naming(name):
        model, coefficients = _distortion(camera)
    return {
        "image_width": camera.size[0],
        "image_height": camera.size[1],
        "camera_name": name,
        "camera_matrix": _rows(camera.K),
        "distortion_model": model,
        "distortion_coefficients": _rows(coefficients[None]),
        "rectification_matrix": _rows(rectification),
        "projection_matrix": _rows(projection),
    }


def _distortion(camera: Device) -> tuple[str, np.ndarray]:
    if camera.model == EQUIDISTANT:
        return "equidistant", camera.D
    full = padded(camera.D)
    if full[8:].any():
        raise InputError("camera_info has no lens model with thin prism terms (coefficients 9 to 12 of D)")
    return ("rational_polynomial", full[:8]) if full[5:].any() else ("plumb_bob", full[:5])


def _rows(values: np.ndarray) -> dict[str, Any]:
    return {"rows": values.shape[0], "cols": values.shape[1], "data": values.ravel().tolist()}
