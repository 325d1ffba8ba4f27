"""Calibration poses from an office rig, and its cameras' own curves."""

from collections.abc import Iterable

import cv2
import numpy as np

from rpsp_ros.core.errors import InputError
from rpsp_ros.devices.cameras.base import Cameras
from rpsp_ros.devices.errors import DeviceError
from rpsp_ros.devices.office.screen import Screen
from rpsp_ros.devices.office.stills import choose_exposure, frame_interval, take_stills, watch
from rpsp_ros.sync.untriggered.film_image import CLIPPED, USUAL_TRANSFER, response_of

_STILL = 0.6  # seconds for which the board must rest
_AT_REST, _MOVED = 0.002, 0.02  # shares of the image that have changed
_CHANGED = 20  # grey levels, in a small copy of the image: far above its noise
_DITHER = np.array([[0, 2], [3, 1]])
_EXPONENTS = np.arange(1.0, 2.9, 0.1)
_BETTER = 0.01  # of full light; a curve must beat the usual one by as much


def _change(one: np.ndarray, other: np.ndarray) -> float:
    small = [
        cv2.resize(image, (160, 120), interpolation=cv2.INTER_AREA) / 256 ** (image.itemsize - 1)
        for image in (one, other)
    ]
    return float(np.mean(np.abs(small[0] - small[1]) > _CHANGED))


class PoseTaker:
    """With cameras and a screen that are open."""

    def __init__(self, cameras: Cameras, screen: Screen) -> None:
        self._cameras, self._screen, self._interval = cameras, screen, frame_interval(cameras)
        self._white = np.full(screen.size[::-1], 255, np.uint8)
        self._last: np.ndarray | None = None
        if cameras.sets_exposure:
            choose_exposure(cameras, screen, self._interval)

    def wait_for_new_pose(self) -> None:
        """Until the view has changed since the last call, and has come to rest."""
        self._screen.play([self._white])
        watch(self._cameras, _STILL)
        while True:
            first, *_, last = (picture.image for picture in watch(self._cameras, _STILL)[0])
            if _change(first, last) < _AT_REST and (self._last is None or _change(last, self._last) > _MOVED):
                self._last = last
                return

    def take(self, patterns: Iterable[np.ndarray]) -> list[list[np.ndarray]]:
        try:
            return take_stills(self._cameras, self._screen, patterns, self._interval)
        except DeviceError as error:
            raise InputError(str(error)) from None

    def responses(self) -> list[np.ndarray]:
        """Each camera's curve. A quarter of the projector's pixels give a quarter of its light at any
        gamma."""
        width, height = self._screen.size
        ranks = np.tile(_DITHER, (height // 2 + 1, width // 2 + 1))[:height, :width]
        return [fit_curve(own) for own in self.take(self._white * (ranks < lit) for lit in range(5))]


def fit_curve(images: list[np.ndarray]) -> np.ndarray:
    """The response under which images of 0 to 4 quarters of the light rise most evenly."""
    levels = np.array([image[::3, ::3] >> 8 * (image.itemsize - 1) for image in images]).reshape(5, -1)
    levels = levels[:, (levels[4] < CLIPPED) & (levels[4] > levels[0] + 2.0 * _CHANGED)]
    usual = response_of(USUAL_TRANSFER)
    if not levels.size:
        return usual

    def unevenness(curve: np.ndarray) -> float:
        light = curve[levels].mean(axis=1)
        return float(np.abs((light - light[0]) / (light[4] - light[0]) - np.linspace(0, 1, 5)).max())

    curves = [response_of("bt709"), *(255 * np.linspace(0, 1, 256) ** exponent for exponent in _EXPONENTS)]
    best = min(curves, key=unevenness)
    return best if unevenness(best) < unevenness(usual) - _BETTER else usual
