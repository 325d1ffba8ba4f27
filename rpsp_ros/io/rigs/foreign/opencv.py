"""OpenCV's storage files, under the key names of its stereo sample, SLStudio and procam-calibration."""

from typing import Any
from xml.etree import ElementTree

import cv2

from rpsp_ros.core import InputError
from rpsp_ros.core.geometry.lens import EQUIDISTANT, PINHOLE

from .found import CAMERA, PROJECTOR, Found, entry, image_size, lens_model, matrix

STEREO_MATRIX = "m1 k1 cameramatrix1 camera_matrix_1 camera_matrix1"
STEREO_DISTORTION = "d1 distcoeffs1 dist_coeffs_1 dist_coeffs1"


def parse_storage_xml(text: str) -> dict[str, Any]:
    """The top-level entries, each as its text or its matrix's. The keys keep their letter case."""
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise InputError("declares XML entities, which are not allowed")
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"not valid XML: {error}") from None
    return {node.tag: (node.findtext("data") or node.text or "").strip() for node in root}


def read_slstudio(file: str, data: dict[str, Any]) -> list[Found]:
    """K and k differ only by their case: the matrix and the distortion."""
    shared: dict[str, Any] = {"file": file, "frame": file, "units": "mm"}
    camera: dict[str, Any] = _lens(data, "Kc", "kc") | {"size": image_size(data, "frameWidth", "frameHeight")}
    projector: dict[str, Any] = _lens(data, "Kp", "kp") | {
        "size": image_size(data, "screenResX", "screenResY")
    }
    return [
        Found(name=CAMERA, kind=CAMERA, **camera, **shared),
        Found(name=PROJECTOR, kind=PROJECTOR, **projector, **_pose(data, "Rp", "Tp"), **shared),
    ]


def read_procam(file: str, data: dict[str, Any]) -> list[Found]:
    """The tool spells it "roration", and gives the camera's height before its width."""
    size = tuple(matrix(data, "img_shape", 2)[::-1]) if "img_shape" in data else None
    projector = _lens(data, "proj_int", "proj_dist") | _pose(data, "rotation roration", "translation")
    return [
        Found(
            file=file, frame=file, name=CAMERA, kind=CAMERA, size=size, **_lens(data, "cam_int", "cam_dist")
        ),
        Found(file=file, frame=file, name=PROJECTOR, kind=PROJECTOR, **projector),
    ]


def read_stereo(file: str, data: dict[str, Any]) -> list[Found]:
    """What stereoCalibrate returns."""
    if entry(data, *STEREO_MATRIX.split()) is None:
        raise InputError("has no camera matrices M1 and M2; name the file of intrinsics too")
    if entry(data, "r") is None:
        raise InputError("has no R and T between its cameras; name the file of extrinsics too")
    size = image_size(data, "image_width", "image_height")
    if key := entry(data, "s", "imagesize", "image_size"):
        size = tuple(matrix(data, key, 2))
    shared: dict[str, Any] = {"file": file, "frame": file, "kind": CAMERA, "size": size}
    second = _lens(data, STEREO_MATRIX.replace("1", "2"), STEREO_DISTORTION.replace("1", "2"))
    return [
        Found(name="camera1", **_lens(data, STEREO_MATRIX, STEREO_DISTORTION), **shared),
        Found(name="camera2", **second, **_pose(data, "r", "t"), **shared),
    ]


def read_single(file: str, data: dict[str, Any]) -> list[Found]:
    """One camera, as OpenCV's calibration sample saves it."""
    size = image_size(data, "image_width", "image_height")
    lens = _lens(data, "camera_matrix", "distortion_coefficients")
    return [Found(file=file, frame=file, name=CAMERA, kind=CAMERA, size=size, units="m", **lens)]


def _lens(data: dict[str, Any], intrinsics: str, distortion: str) -> dict[str, Any]:
    coefficients = matrix(data, distortion)
    model: str | None = PINHOLE
    if "distortion_model" in data:
        model = lens_model(data["distortion_model"])
    elif "fisheye_model" in data:
        model = EQUIDISTANT if matrix(data, "fisheye_model", 1)[0] else PINHOLE
    elif entry(data, "xi", "xi1"):
        model = lens_model("omnidirectional")
    elif len(coefficients) == 4:
        model = None  # both of OpenCV's models can have four coefficients
    return {"K": matrix(data, intrinsics, 3, 3), "D": coefficients, "model": model}


def _pose(data: dict[str, Any], rotation: str, translation: str) -> dict[str, Any]:
    turn = matrix(data, rotation)
    turn = cv2.Rodrigues(turn)[0] if turn.size == 3 else matrix(data, rotation, 3, 3)
    return {"R": turn, "t": matrix(data, translation, 3)}
