"""Writes grey images as a video file."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.io.atomic import atomic_path
from rpsp_ros.io.reading import PathLike

from .decoding import pyav, reason_of

_TICKS = 60000  # in a second: whole numbers of them make a frame at all usual rates


class Codec(NamedTuple):
    name: str
    pixel_format: str
    options: dict[str, str]


MJPEG = Codec("mjpeg", "yuvj420p", {"qmin": "2", "qmax": "2"})  # as a good webcam sends it
H264 = Codec("libx264", "yuv420p", {"crf": "16", "preset": "veryfast"})  # as a phone stores it
H264_EXACT = Codec("libx264", "yuv420p", {"qp": "4", "preset": "veryfast", "bf": "0"})  # any player takes it


def write_video(
    path: PathLike,
    images: Iterable[tuple[float, np.ndarray]],
    rate: float,
    codec: Codec,
    overwrite: bool = False,
) -> None:
    """From stamps in seconds and uint8 images with even sides. The suffix picks the container."""
    av = pyav()
    with atomic_path(path, overwrite) as partial:
        try:
            with av.open(f"file:{partial}", "w") as container:
                stream: Any = None
                for stamp, image in images:
                    if stream is None:
                        stream = container.add_stream(codec.name, Fraction(rate).limit_denominator(1001))
                        stream.height, stream.width = image.shape
                        stream.pix_fmt, stream.options = codec.pixel_format, dict(codec.options)
                        stream.codec_context.time_base = Fraction(1, _TICKS)
                    frame = av.VideoFrame.from_ndarray(np.dstack([image] * 3), format="rgb24")
                    frame.pts, frame.time_base = round(stamp * _TICKS), Fraction(1, _TICKS)
                    container.mux(stream.encode(frame))
                if stream is not None:
                    container.mux(stream.encode())
        except av.FFmpegError as error:
            raise InputError(f"{path}: cannot be written: {reason_of(error)}") from None
