"""Decoded video frames as grey images that stand upright."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.io.extras import require
from rpsp_ros.io.images.files import check_size
from rpsp_ros.sync.untriggered.film_image import USUAL_TRANSFER, FilmImage

# By their numbers in ITU-T H.273. Most files state none, or BT.709 whatever the camera did.
_TRANSFERS = {
    1: "bt709",
    4: "gamma22",
    5: "gamma28",
    6: "bt709",
    8: "linear",
    13: "srgb",
    14: "bt709",
    18: "hlg",
}
_PERCEPTUAL_QUANTISER = 16


def pyav() -> ModuleType:
    return require("av", "video")


def reason_of(error: Exception) -> str:
    """FFmpeg's words, without its error number and the file's name."""
    return str(getattr(error, "strerror", None) or error).rstrip(".")


def film_image(frame: Any, decoder: Any, stamp: float, arrival: float) -> FilmImage:
    """From a frame that PyAV decoded."""
    check_size((frame.width, frame.height), None)
    curve = getattr(decoder, "color_trc", 0)
    if curve == _PERCEPTUAL_QUANTISER:
        raise InputError("is an HDR10 or Dolby Vision film; turn HDR off in the camera")
    turns = round(getattr(frame, "rotation", 0) / 90) % 4
    deep = frame.format.components[0].bits > 8
    grey = np.ascontiguousarray(np.rot90(frame.to_ndarray(format="gray16le" if deep else "gray"), turns))
    colour: Callable[[], np.ndarray] | None = None
    if len(frame.format.components) > 2:
        colour = lambda: np.ascontiguousarray(np.rot90(frame.to_ndarray(format="rgb24"), turns))  # noqa: E731
    return FilmImage(stamp, arrival, grey, colour, _TRANSFERS.get(curve, USUAL_TRANSFER), turns)
