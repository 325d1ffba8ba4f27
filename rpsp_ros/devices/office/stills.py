"""Each camera's image of each of some patterns. A flash before them shows how late the cameras are."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from rpsp_ros.core.errors import InputError
from rpsp_ros.devices.cameras.base import Cameras
from rpsp_ros.devices.errors import DeviceError
from rpsp_ros.devices.office.controls import next_exposure
from rpsp_ros.devices.office.screen import Screen
from rpsp_ros.sync.camera_image import CameraImage
from rpsp_ros.sync.untriggered.film_image import TRANSFERS, USUAL_TRANSFER

_FRAMES = 4  # for each pattern; the middle one then shows it alone, however the shutter rolls
_SHORTEST_HOLD = 0.1  # seconds; an LCD panel needs a third of that to settle
_LONGEST_LATENCY = 1.5  # seconds
_SILENCE = 10.0  # seconds without an image
_LEAST_FLASH = 15.0  # grey levels, at the brightest twentieth of the image
NOT_SEEN = (
    "the camera does not see the projector's patterns; point both at the same thing, and check that the "
    "patterns are on the projector and that its lens is open"
)


def images_of(cameras: Cameras) -> Iterator[tuple[int, CameraImage]]:
    """Without end, or with an InputError that says why none come."""
    heard, cause = [time.monotonic()] * len(cameras.names), ""
    while time.monotonic() - min(heard) < _SILENCE:
        try:
            if item := cameras.read(0.1):
                heard[item[0]] = time.monotonic()
                yield item
                heard[item[0]] = time.monotonic()
        except DeviceError as error:
            cause = str(error)
    raise InputError(cause or f"{cameras.names[int(np.argmin(heard))]}: no image has come for {_SILENCE:g} s")


def watch(cameras: Cameras, seconds: float) -> list[list[CameraImage]]:
    """Each camera's images from now on, for so long."""
    began, seen = time.time(), [[] for _ in cameras.names]  # type: tuple[float, list[list[CameraImage]]]
    for camera, picture in images_of(cameras):
        if picture.stamp >= began:
            seen[camera].append(picture)
        if all(len(own) > 3 and own[-1].stamp - began >= seconds for own in seen):
            break
    return seen


def frame_interval(cameras: Cameras) -> float:
    """Seconds between the slowest camera's frames."""
    return max(float(np.median(np.diff([picture.stamp for picture in own]))) for own in watch(cameras, 1.0))


def take_stills(
    cameras: Cameras, screen: Screen, patterns: Iterable[np.ndarray], interval: float
) -> list[list[np.ndarray]]:
    """For each camera, its image of each pattern."""
    hold = math.ceil(max(_FRAMES * interval, _SHORTEST_HOLD) * screen.refresh - 0.05) / screen.refresh
    black = np.zeros(screen.size[::-1], np.uint8)
    lead = [black] * math.ceil(_LONGEST_LATENCY / 3 / hold) + [black + 255, black]
    screen.play([*lead, *patterns, black], hold)
    seen: list[list[CameraImage]] = [[] for _ in cameras.names]
    shown = None
    for camera, picture in images_of(cameras):
        seen[camera].append(replace(picture, colour=None))
        if (shown := shown or screen.shown()) and all(seen):
            flash = shown[len(lead) - 2]
            delays = [_delay(own, flash) for own in seen]
            if all(
                own[-1].stamp > shown[-1] + min(delay, _LONGEST_LATENCY)
                for own, delay in zip(seen, delays, strict=True)
            ):
                break
    assert shown is not None
    if not np.isfinite(delays).all():
        raise InputError(NOT_SEEN)
    middles = (np.add(shown[len(lead) : -1], shown[len(lead) + 1 :]) - interval) / 2
    return [
        [_nearest(own, middle + delay, hold) for middle in middles]
        for own, delay in zip(seen, delays, strict=True)
    ]


def _delay(pictures: list[CameraImage], flash: float) -> float:
    """Seconds from the flash to the first image that it fills halfway; infinite if none does."""
    pictures = [each for each in pictures if flash - 0.1 < each.stamp < flash + _LONGEST_LATENCY]
    if not pictures:
        return math.inf
    samples = np.array([each.image[::16, ::16].ravel() for each in pictures]) / 256 ** (
        pictures[0].image.itemsize - 1
    )
    rises = samples - np.minimum.accumulate(samples)
    if np.quantile(rises.max(axis=0), 0.95) < _LEAST_FLASH:
        return math.inf
    light = rises.mean(axis=1)
    return pictures[int(np.argmax(light > light.max() / 2))].stamp - flash


def _nearest(pictures: list[CameraImage], instant: float, hold: float) -> np.ndarray:
    picture = min(pictures, key=lambda each: abs(each.stamp - instant))
    if abs(picture.stamp - instant) > hold / 3:
        raise DeviceError("the camera lost frames while the patterns were shown")
    return picture.image


def choose_exposure(cameras: Cameras, screen: Screen, interval: float) -> float:
    """For cameras whose exposure can be set. Gives the seconds that it chose."""
    exposure, white = min(1 / screen.refresh, interval), np.full(screen.size[::-1], 255, np.uint8)
    screen.play([white])
    for _ in range(8):
        cameras.set_exposure(exposure)
        images = [own[-1].image for own in watch(cameras, _LONGEST_LATENCY / 3)]
        level = max(np.quantile(image[::4, ::4], 0.99) / np.iinfo(image.dtype).max for image in images)
        brightest = float(TRANSFERS[USUAL_TRANSFER](np.array(level)))
        exposure, before = next_exposure(exposure, brightest, screen.refresh, interval), exposure
        if abs(exposure / before - 1) < 0.1:
            break
    cameras.set_exposure(exposure)
    return exposure
