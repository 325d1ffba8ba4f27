"""One cloud as NPZ, PLY or PCD."""

from pathlib import Path
from typing import Any

import numpy as np

from rpsp_ros.core import Cloud, InputError
from rpsp_ros.io.atomic import atomic_path
from rpsp_ros.io.reading import PathLike

_PLY_NAMES = {"normal_x": "nx", "normal_y": "ny", "normal_z": "nz"}


def write_cloud(
    path: PathLike, cloud: Cloud, normals: np.ndarray | None = None, overwrite: bool = False
) -> None:
    """Writes the cloud atomically, in the format that the path's suffix names."""
    writer = {".npz": _write_npz, ".ply": _write_ply, ".pcd": _write_pcd}.get(Path(path).suffix.lower())
    if writer is None:
        raise InputError(f"{path}: the name must end in .npz, .ply or .pcd")
    with atomic_path(path, overwrite) as partial, partial.open("wb") as file:
        writer(file, cloud, normals)


def point_fields(cloud: Cloud, normals: np.ndarray | None) -> dict[str, np.ndarray]:
    """The (H, W) planes of all that is known of each point, under the names that PCL and ROS use."""
    vectors = {"": cloud.xyz, "normal_": normals, "v": cloud.velocity}
    planes = {
        prefix + axis: vector[..., place]
        for prefix, vector in vectors.items()
        if vector is not None
        for place, axis in enumerate("xyz")
    }
    return planes | {"intensity": cloud.intensity, "sigma": cloud.sigma}


def interleaved(fields: dict[str, np.ndarray]) -> np.ndarray:
    """(H, W, fields) little-endian float32."""
    return np.stack([plane.astype("<f4", copy=False) for plane in fields.values()], axis=-1)


def _write_npz(file: Any, cloud: Cloud, normals: np.ndarray | None) -> None:
    arrays = {"xyz": cloud.xyz, "stamp": np.float64(cloud.stamp), "intensity": cloud.intensity}
    arrays |= {"sigma": cloud.sigma, "normals": normals, "velocity": cloud.velocity}  # type: ignore[dict-item]
    present: dict[str, Any] = {name: array for name, array in arrays.items() if array is not None}
    if cloud.reason is not None:
        present |= {"reason": cloud.reason, "reason_names": np.array(cloud.reason_names)}
    np.savez(file, **present)


def _write_ply(file: Any, cloud: Cloud, normals: np.ndarray | None) -> None:
    """Only the points that exist, with no NaN: many viewers stop at one."""
    valid = np.isfinite(cloud.xyz[..., 2])
    fields = {_PLY_NAMES.get(name, name): plane for name, plane in point_fields(cloud, normals).items()}
    kinds = dict.fromkeys(fields, "float") | dict.fromkeys(("red", "green", "blue"), "uchar")
    points = np.empty(
        valid.sum(), [(name, "<f4" if kind == "float" else "u1") for name, kind in kinds.items()]
    )
    for name in kinds:
        points[name] = np.nan_to_num(fields.get(name, cloud.intensity)[valid])
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"comment stamp {float(cloud.stamp)!r}",
        f"element vertex {len(points)}",
        *(f"property {kind} {name}" for name, kind in kinds.items()),
        "end_header\n",
    ]
    file.writelines(["\n".join(header).encode(), points.tobytes()])


def _write_pcd(file: Any, cloud: Cloud, normals: np.ndarray | None) -> None:
    fields = point_fields(cloud, normals)
    height, width = cloud.xyz.shape[:2]
    header = [
        f"# stamp {float(cloud.stamp)!r}",
        "VERSION 0.7",
        "FIELDS " + " ".join(fields),
        "SIZE" + " 4" * len(fields),
        "TYPE" + " F" * len(fields),
        "COUNT" + " 1" * len(fields),
        f"WIDTH {width}",
        f"HEIGHT {height}",
        "VIEWPOINT 0 0 0 1 0 0 0",
        f"POINTS {width * height}",
        "DATA binary\n",
    ]
    file.writelines(["\n".join(header).encode(), interleaved(fields).tobytes()])
