"""OpenCV's storage files, under the key names of its samples and of the scanners that are built on it."""

from pathlib import Path
from typing import Any

from rpsp_ros.core.lens import EQUIDISTANT, PINHOLE

from .found import CAMERA, EITHER, PROJECTOR, Found, entry, image_size, lens_model, matrix, rotation

STEREO_MATRIX = "m1 k1 cameramatrix1 camera_matrix_1 camera_matrix1"
STEREO_DISTORTION = "d1 distcoeffs1 dist_coeffs_1 dist_coeffs1"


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


def read_cam_proj(file: str, data: dict[str, Any]) -> list[Found]:
    """R and T lead from the camera to the projector."""
    projector = _lens(data, "proj_k", "proj_kc") | _pose(data, "r", "t")
    return [
        Found(file=file, frame=file, name=CAMERA, kind=CAMERA, **_lens(data, "cam_k", "cam_kc")),
        Found(file=file, frame=file, name=PROJECTOR, kind=PROJECTOR, **projector),
    ]


def read_per_device(file: str, data: dict[str, Any]) -> list[Found]:
    """One device, as sl_sensor saves it. A camera's extrinsics lead from it to the projector."""
    device = _lens(data, "intrinsic_mat", "lens_distortion")
    device |= {"file": file, "size": image_size(data, "resolution_x", "resolution_y")}
    frame = "the projector of the per-device files"
    if "extrinsic_rot" not in data:  # the projector, or a camera that has not been placed yet
        kind = PROJECTOR if "proj" in Path(file).name.lower() else EITHER
        return [Found(name=PROJECTOR if kind == PROJECTOR else "device", kind=kind, frame=frame, **device)]
    pose = _pose(data, "extrinsic_rot", "extrinsic_trans")
    back = pose["R"].T
    return [Found(name=CAMERA, kind=CAMERA, frame=frame, R=back, t=-back @ pose["t"], **device)]


def read_stereo(file: str, data: dict[str, Any]) -> list[Found]:
    """What stereoCalibrate returns, and a projector M4 beside the second camera or in its place."""
    size = image_size(data, "image_width", "image_height")
    if key := entry(data, "s", "imagesize", "image_size"):
        size = tuple(matrix(data, key, 2))
    camera: dict[str, Any] = {"file": file, "frame": file, "kind": CAMERA, "size": size}
    found = [Found(name="camera1", **_numbered_lens(data, 1), **camera)]
    has_projector = entry(data, *STEREO_MATRIX.replace("1", "4").split())
    if entry(data, *STEREO_MATRIX.replace("1", "2").split()) or not has_projector:
        second = _numbered_lens(data, 2) | _pose(data, "r rlr", "t tlr")
        found.append(Found(name="camera2", **second, **camera))
    if has_projector:
        projector = _numbered_lens(data, 4) | _pose(data, "rlp", "tlp")
        found.append(Found(file=file, frame=file, name=PROJECTOR, kind=PROJECTOR, **projector))
    return found


def _numbered_lens(data: dict[str, Any], number: int) -> dict[str, Any]:
    return _lens(data, *(keys.replace("1", str(number)) for keys in (STEREO_MATRIX, STEREO_DISTORTION)))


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


def _pose(data: dict[str, Any], rotation_keys: str, translation_keys: str) -> dict[str, Any]:
    turn = rotation(matrix(data, rotation_keys), rotation_keys.split()[0])
    return {"R": turn, "t": matrix(data, translation_keys, 3)}
