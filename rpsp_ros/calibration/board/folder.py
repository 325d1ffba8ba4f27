"""A calibration folder: poses.yaml, and one folder per pose with primary/ and perhaps secondary/."""

import secrets
import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.io.atomic import writing
from rpsp_ros.io.captures.numbering import numbered_images
from rpsp_ros.io.images.bit_depth import Levels
from rpsp_ros.io.images.files import natural_key, read_image, write_image
from rpsp_ros.io.reading import PathLike, checked_path, find_entry, naming

from .plan import Plan, read_plan, write_plan

CAMERAS = ("primary", "secondary")
MAX_POSES = 200  # ten times what a calibration needs
MAX_POSE_PIXELS = 500_000_000  # of one camera's frames, which are in memory together


def calibration_folder(path: PathLike) -> Path:
    """The folder, also when its poses.yaml is named in its place."""
    path = checked_path(path)
    return path.parent if path.is_file() else path


def plan_path(folder: PathLike) -> Path:
    """Where the folder's poses.yaml is, or would be."""
    return find_entry(Path(folder), "poses.yaml", "poses.yml")


def pose_folders(folder: PathLike) -> list[Path]:
    """The subfolders that hold a camera's folder, in natural order."""
    with naming(folder):
        poses = [
            entry
            for entry in Path(folder).iterdir()
            if entry.is_dir()
            and not entry.name.startswith((".", "__"))
            and any(find_entry(entry, camera).is_dir() for camera in CAMERAS)
        ]
    if len(poses) > MAX_POSES:
        raise InputError(f"{folder}: holds {len(poses)} poses, and the limit is {MAX_POSES}")
    return sorted(poses, key=lambda pose: natural_key(pose.name))


def read_images(paths: Sequence[Path]) -> np.ndarray:
    """Images of one size as (count, H, W), uint8 or uint16 at full scale."""
    images = [read_image(paths[0])]
    height, width = images[0].shape
    if len(paths) * width * height > MAX_POSE_PIXELS:
        raise InputError(
            f"{paths[0].parent}: {len(paths)} images of {width}x{height} are more than "
            f"the limit of {MAX_POSE_PIXELS} pixels"
        )
    for path in paths[1:]:
        images.append(image := read_image(path))
        if (image.shape, image.dtype) != (images[0].shape, images[0].dtype):
            raise InputError(
                f"{path}: is {image.shape[1]}x{image.shape[0]} in {8 * image.itemsize} bits, "
                f"but {paths[0].name} is {width}x{height} in {8 * images[0].itemsize}"
            )
    levels = Levels(images)
    return np.stack([levels(image) for image in images])


def read_frames(camera_folder: Path, plan: Plan) -> np.ndarray:
    """One camera's frames of one pose, (frame_count, H, W)."""
    images = numbered_images(camera_folder)
    if len(images) != plan.frame_count:
        raise InputError(
            f"{camera_folder}: holds {len(images)} images, "
            f"and the {'groups' if plan.groups else 'patterns'} in poses.yaml need {plan.frame_count}"
        )
    if missing := next((n for n in range(min(images), max(images)) if n not in images), None):
        raise InputError(f"{camera_folder}: image number {missing} is missing")
    return read_images(list(images.values()))


def add_pose(
    folder: PathLike,
    plan: Plan,
    primary_images: Sequence[np.ndarray],
    secondary_images: Sequence[np.ndarray] | None = None,
) -> Path:
    """Adds the next poseNN, whole or not at all, and returns it. The first pose also writes poses.yaml."""
    folder = checked_path(folder)
    cameras = dict(zip(CAMERAS, (primary_images, secondary_images), strict=True))
    for camera, images in cameras.items():
        if images is not None and len(images) != plan.frame_count:
            raise InputError(f"{camera}: a pose needs {plan.frame_count} images, not {len(images)}")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        if not plan_path(folder).exists():
            write_plan(plan_path(folder), plan)
        elif read_plan(plan_path(folder)) != plan:
            raise InputError(
                f"{plan_path(folder)}: describes another board or other fringes; use a new folder"
            )
        partial = folder / f".partial-{secrets.token_hex(6)}"
        try:
            for camera, images in cameras.items():
                for index, image in enumerate(() if images is None else images):
                    write_image(partial / camera / f"{index:04d}.png", image)
            taken = [entry.name[4:] for entry in folder.glob("pose*")]
            number = max((int(text) for text in taken if text.isdecimal()), default=0) + 1
            return partial.rename(folder / f"pose{number:02d}")
        finally:
            shutil.rmtree(partial, ignore_errors=True)
