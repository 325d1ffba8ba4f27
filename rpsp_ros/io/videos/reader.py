"""A video file's frames, with the file's own stamps."""

import heapq
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from rpsp_ros.core import InputError
from rpsp_ros.io.reading import naming
from rpsp_ros.sync.untriggered.film_image import FilmImage

from .decoding import film_image, pyav, reason_of

SUFFIXES = (
    ".mp4",
    ".mkv",
    ".mov",
    ".avi",
    ".webm",
    ".m4v",
    ".mts",
    ".m2ts",
    ".ts",
    ".mpg",
    ".3gp",
    ".y4m",
    ".nut",
)
# A playlist under a video's name would have FFmpeg fetch whatever it lists.
_ONLY_VIDEOS = {
    "protocol_whitelist": "file",
    "format_whitelist": "mov,mp4,matroska,webm,avi,mpegts,mpeg,yuv4mpegpipe,nut,mpegvideo,h264,hevc",
}
_CUT_SHORT = 0.5  # seconds missing at the end; a sound track may run on for less


def find_video(folder: Path, name: str) -> Path | None:
    """The video called `name` in the folder, in any letter case."""
    with naming(folder):
        found = sorted(p for p in folder.iterdir() if p.stem.lower() == name and p.suffix.lower() in SUFFIXES)
    if len(found) > 1:
        raise InputError(f"{folder}: holds both {found[0].name} and {found[1].name}; remove one")
    return found[0] if found else None


class VideoFile:
    """It can be read any number of times. `duration` is in seconds, and 0 where the file does not say."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as container:
            stream = container.streams.video[0]
            own = stream.duration and float(stream.duration * stream.time_base)
            self.duration = own or (container.duration or 0) / pyav().time_base
        first = next((item for item in self.images() if isinstance(item, FilmImage)), None)
        if first is None:
            raise InputError(f"{path}: is damaged: not one of its frames can be decoded")
        self.size: tuple[int, int] = first.image.shape[::-1]

    def _open(self) -> Any:
        av = pyav()
        if not self.path.is_file() or not self.path.stat().st_size:
            raise InputError(f"{self.path}: is {'empty' if self.path.is_file() else 'not a file'}")
        try:
            container = av.open(f"file:{self.path}", options=_ONLY_VIDEOS, metadata_errors="ignore")
        except av.FFmpegError as error:
            raise InputError(
                f"{self.path}: is damaged, or no video, or its recording was not finished "
                f"({reason_of(error)})"
            ) from None
        if not container.streams.video or container.streams.video[0].codec_context is None:
            container.close()
            raise InputError(f"{self.path}: holds no video that can be decoded")
        return container

    def images(self) -> Iterator[FilmImage | str]:
        """Each frame, or what is wrong with the file at that place."""
        av, first, stamp = pyav(), None, 0.0
        with self._open() as container:
            stream = container.streams.video[0]
            interval = 1 / float(stream.guessed_rate or stream.average_rate or 30)
            try:
                for frame in _decoded(container, stream):
                    if frame is None:
                        yield f"{self.path}: is damaged after {stamp:.3f} s; a frame is left out"
                        continue
                    stamp = stamp + interval if frame.time is None else frame.time
                    first = stamp if first is None else first
                    with naming(self.path):
                        picture = film_image(frame, stream.codec_context, stamp, stamp)
                    yield picture
            except av.FFmpegError as error:
                yield f"{self.path}: is damaged, and cannot be read beyond {stamp:.3f} s ({reason_of(error)})"
            else:
                if first is not None and stamp + interval - first < self.duration - _CUT_SHORT:
                    read = stamp - first
                    yield f"{self.path}: is damaged: it ends after {read:.2f} of its {self.duration:.2f} s"


def merged(films: Iterable[Iterator[FilmImage | str]]) -> Iterator[tuple[float, int, FilmImage | str]]:
    """The cameras' items in order of time, each with its stamp and its camera's number."""

    def tagged(camera: int, items: Iterator[FilmImage | str]) -> Iterator[tuple[float, int, FilmImage | str]]:
        stamp = -math.inf
        for item in items:
            stamp = stamp if isinstance(item, str) else item.stamp
            yield stamp, camera, item

    return heapq.merge(*(tagged(*film) for film in enumerate(films)), key=lambda item: item[0])


def _decoded(container: Any, stream: Any) -> Iterator[Any]:
    """The frames, with None for each that is damaged or was predicted from a damaged one."""
    av, spoiled = pyav(), False
    stream.codec_context.options = {"err_detect": "explode"}  # else a decoder paints over the damage
    for packet in container.demux(stream):
        try:
            frames = packet.decode()
        except av.FFmpegError:
            frames, spoiled = [None], True
        for frame in frames:
            spoiled = frame is None or frame.is_corrupt or (spoiled and not frame.key_frame)
            yield None if spoiled else frame
