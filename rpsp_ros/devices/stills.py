"""Images for calibration. The projector shows a known number of frames once, so a count orders them."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from rpsp_ros.calibration.board.folder import CAMERAS, add_pose
from rpsp_ros.calibration.board.plan import Plan, default_groups
from rpsp_ros.core import InputError
from rpsp_ros.io.atomic import check_new
from rpsp_ros.io.images.files import write_image
from rpsp_ros.io.text.tables import write_csv

from .cameras import Cameras
from .errors import DeviceError
from .hardware import HardwareSource
from .patterns import LIGHTCRAFTER
from .projector import LightCrafter, Program, calibration_programs, white_program

TRIES = 3  # of a series that loses a frame
QUIET = 0.15  # seconds without an image, after which none is on its way
PATIENCE = 2.0  # seconds that a driver may take to deliver its first image
SWEEP = np.linspace(0.05, 2.5, 50)  # times the scan's exposure


def capture_pose(source: HardwareSource, folder: Path, plan: Plan) -> Path:
    """Adds a pose to a calibration folder, with a source that is stopped."""
    with _devices(source) as (cameras, projector, scan):
        if plan != Plan(LIGHTCRAFTER.size, plan.board, default_groups(LIGHTCRAFTER.size)):
            raise InputError(f"{folder}: its poses.yaml describes other fringes than those in a LightCrafter")
        parts = [_record(cameras, projector, part) for part in calibration_programs(plan.frame_count, scan)]
    primary, *secondary = (
        [image for part in camera for image in part] for camera in zip(*parts, strict=True)
    )
    return add_pose(folder, plan, primary, *secondary)


def capture_sweep(source: HardwareSource, folder: Path) -> list[Path]:
    """Records the middle of each camera's view under white light at many exposures; returns their folders."""
    check_new(folder)
    steps = []
    with _devices(source) as (cameras, projector, scan):
        exposures_us = [round(share * scan.exposure_us) for share in SWEEP]
        for exposure_us in exposures_us:
            cameras.set_exposure(exposure_us / 1e6)
            pictures = _record(cameras, projector, white_program(2, exposures_us[-1] / 1e6))
            steps.append([_middle(images[-1]) for images in pictures])
    rows = [(f"{number:04d}.png", exposure_us) for number, exposure_us in enumerate(exposures_us)]
    folders = [folder / name for name in CAMERAS[: len(cameras.names)]]
    for camera, camera_folder in enumerate(folders):
        for (name, _), images in zip(rows, steps, strict=True):
            write_image(camera_folder / name, images[camera])
        write_csv(camera_folder / "exposures.csv", ("image", "exposure_us"), rows)
    return folders


@contextmanager
def _devices(source: HardwareSource) -> Iterator[tuple[Cameras, LightCrafter, Program]]:
    if source.equipment.projector is None:
        raise InputError("drive_projector is false, so this node cannot choose what the projector shows")
    try:
        source.equipment.open_cameras()
        yield source.cameras, *source.equipment.projector
    except DeviceError as error:
        raise InputError(str(error)) from None
    finally:
        source.stop()


def _record(cameras: Cameras, projector: LightCrafter, program: Program) -> list[list[np.ndarray]]:
    """Each camera's images of the program, all or none."""
    count = len(program.slots)
    for _ in range(TRIES):
        projector.stop()
        gather(cameras, 0, PATIENCE)
        projector.show(program)
        images = gather(cameras, count, PATIENCE + count * program.period_us / 1e6)
        if all(len(series) == count for series in images):
            return images
    counts = " and ".join(str(len(series)) for series in images)
    raise DeviceError(f"{count} patterns gave {counts} images; check the cameras' trigger and their cables")


def gather(cameras: Cameras, count: int, timeout: float) -> list[list[np.ndarray]]:
    """Each camera's images in order of exposure, until there are `count` and no more come."""
    by_stamp: list[dict[float, np.ndarray]] = [{} for _ in cameras.names]
    deadline = time.monotonic() + timeout
    while True:
        received, late = cameras.read(QUIET), time.monotonic() > deadline
        if received is None and (late or min(map(len, by_stamp)) >= count):
            return [[images[stamp] for stamp in sorted(images)] for images in by_stamp]
        if received is not None and time.monotonic() > deadline + PATIENCE:
            raise DeviceError("images come while the projector is stopped; set the cameras to its trigger")
        if received is not None and len(by_stamp[received[0]]) <= count:
            by_stamp[received[0]][received[1].stamp] = received[1].image


def _middle(image: np.ndarray) -> np.ndarray:
    height, width = image.shape
    return image[height // 3 : -height // 3, width // 3 : -width // 3].copy()
