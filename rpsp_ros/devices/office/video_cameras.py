"""V4L2 cameras, network streams and video files, through PyAV."""

import queue
import re
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from rpsp_ros.core.errors import InputError
from rpsp_ros.devices.cameras.base import Cameras
from rpsp_ros.devices.errors import DeviceError
from rpsp_ros.devices.office.stamps import Stamper
from rpsp_ros.io.reading import checked_path
from rpsp_ros.io.videos.decoding import film_image, pyav, reason_of
from rpsp_ros.io.videos.reader import VideoFile, merged
from rpsp_ros.sync.camera_image import CameraImage
from rpsp_ros.sync.untriggered.film_image import FilmImage

from . import controls

_TIMEOUT = 5.0  # seconds of silence, after which a stream counts as lost
_RETRY = 0.5  # seconds
_BACKLOG = 600  # coded frames that may wait: twenty seconds of a webcam, while the kernels compile
_NETWORK = "http,https,tcp,tls,udp,rtp,rtsp,srt,rtmp,crypto"  # a stream must not name this machine's files
_WITHOUT_TIMES = ("mpjpeg", "mjpeg", "h264", "hevc", "image2pipe", "jpeg_pipe")  # FFmpeg makes theirs up


def _device(name: str) -> str | None:
    name = f"/dev/video{name}" if name.isdecimal() else name
    return name if name.startswith("/dev/") else None


def _is_file(name: str) -> bool:
    return not _device(name) and "://" not in name


def shown_name(name: str) -> str:
    """Without a password, as messages get logged and sent on."""
    return re.sub(r"(?<=://)[^/]*@", "", name)


def _connect(name: str, size: tuple[int, int] | None) -> Any:
    av, device = pyav(), _device(name)
    try:
        if device is None:
            options = {"protocol_whitelist": _NETWORK, "analyzeduration": "1", "rtsp_transport": "tcp"}
            return av.open(
                name, options=options | {"fpsprobesize": "0"}, timeout=_TIMEOUT, metadata_errors="ignore"
            )
        options = {"video_size": "{}x{}".format(*size)} if size else {}
        with suppress(av.FFmpegError):  # over USB 2, only compressed frames come at the full rate
            return av.open(device, format="v4l2", options=options | {"input_format": "mjpeg"})
        return av.open(device, format="v4l2", options=options)
    except (av.FFmpegError, OSError) as error:
        hint = "; join the group video" if isinstance(error, PermissionError) else ""
        raise DeviceError(
            f"{shown_name(name)}: the camera cannot be opened: {reason_of(error)}{hint}"
        ) from None


class _Receiver(threading.Thread):
    """Stamps one camera's frames as they come, and leaves them coded. It reconnects until it is told to
    end."""

    def __init__(self, number: int, name: str, size: tuple[int, int] | None, out: "queue.Queue[Any]") -> None:
        super().__init__(name="camera", daemon=True)
        self._number, self._source, self._size, self._out = number, name, size, out
        self._container = _connect(name, size)
        self.stamper: Stamper[Any] = Stamper()
        self.ended, self.fault, self.exposure = threading.Event(), "", 0.0
        self.unlocked = self._lock_controls()

    def _lock_controls(self) -> list[str]:
        if (device := _device(self._source)) is None:
            return ["exposure", "gain", "white balance", "focus"]
        unlocked = controls.lock(device)
        if self.exposure:
            controls.set_exposure(device, self.exposure)
        return unlocked

    def run(self) -> None:
        while True:
            with self._container as container:
                self.fault = (
                    f"{shown_name(self._source)}: {self._receive(container)}; waiting for it to come back"
                )
            while not self.ended.wait(_RETRY):
                with suppress(DeviceError):
                    self._container = _connect(self._source, self._size)
                    self._lock_controls()
                    self.stamper = Stamper()
                    break
            else:
                return

    def _receive(self, container: Any) -> str:
        if not container.streams.video:
            return "holds no video"
        stream, timed = container.streams.video[0], container.format.name not in _WITHOUT_TIMES
        # A decoder of its own, as the reader may need it after the container has closed.
        decoder = pyav().CodecContext.create(stream.codec_context.name, "r")
        for name in ("extradata", "width", "height", "pix_fmt"):
            if value := getattr(stream.codec_context, name):
                setattr(decoder, name, value)
        try:
            for packet in container.demux(stream):
                if self.ended.is_set():
                    break
                own = float(packet.pts * stream.time_base) if timed and packet.pts is not None else None
                for stamp, coded in self.stamper.add(bytes(packet), time.time(), own) if packet.size else ():
                    self.fault = ""
                    with suppress(queue.Full):
                        self._out.put_nowait((self._number, decoder, stamp, coded))
        except (pyav().FFmpegError, OSError) as error:
            return f"the camera is lost ({reason_of(error)})"
        return "the camera's stream has ended"


class VideoCameras(Cameras):
    """Each name is a device, its number, a URL or a file. `sizes` are asked of devices."""

    shared_clock = True

    def __init__(self, names: Sequence[str], sizes: Sequence[tuple[int, int] | None] = ()) -> None:
        self.names, self._sources = tuple(map(shown_name, names)), tuple(names)
        self._sizes = [*sizes, None, None][: len(names)]
        self.recorded = any(map(_is_file, names))
        if self.recorded and not all(map(_is_file, names)):
            raise InputError("one camera is a file and the other is live; give both alike")
        self._receivers: list[_Receiver] = []
        self._coded: queue.Queue[Any] = queue.Queue(_BACKLOG)
        self._decoded: deque[tuple[int, CameraImage]] = deque()
        self._files: Iterator[tuple[float, int, FilmImage | str]] = iter(())

    @property
    def unlocked(self) -> list[str]:
        """The automatic adjustments that could not be switched off."""
        return list(dict.fromkeys(name for receiver in self._receivers for name in receiver.unlocked))

    @property
    def sets_exposure(self) -> bool:  # type: ignore[override]
        return bool(self._receivers) and "exposure" not in self.unlocked

    def open(self) -> None:
        self.close()
        if self.recorded:
            self._files = merged([VideoFile(checked_path(name)).images() for name in self._sources])
            return
        for number, (name, size) in enumerate(zip(self._sources, self._sizes, strict=True)):
            self._receivers.append(_Receiver(number, name, size, self._coded))
            self._receivers[-1].start()

    def read(self, timeout: float) -> tuple[int, CameraImage] | None:
        """Raises EOFError at the end of a file."""
        if self.recorded:
            for _, camera, item in self._files:
                return None if isinstance(item, str) else (camera, item)
            raise EOFError
        if not self._decoded:
            try:
                self._decode(*self._coded.get(timeout=timeout))
            except queue.Empty:
                if fault := next((receiver.fault for receiver in self._receivers if receiver.fault), ""):
                    raise DeviceError(fault) from None
        return self._decoded.popleft() if self._decoded else None

    def _decode(self, camera: int, decoder: Any, stamp: float, coded: bytes) -> None:
        packet = pyav().Packet(coded)
        packet.pts = round(stamp * 1e6)  # the decoder hands it on, however it reorders the frames
        with suppress(pyav().FFmpegError):
            for frame in decoder.decode(packet):
                if not frame.is_corrupt and frame.pts is not None:
                    self._decoded.append(
                        (camera, film_image(frame, decoder, frame.pts / 1e6, frame.pts / 1e6))
                    )

    def close(self) -> None:
        for receiver in self._receivers:
            receiver.ended.set()
        for receiver in self._receivers:
            receiver.join(_RETRY)
        self._receivers, self._coded = [], queue.Queue(_BACKLOG)
        self._decoded.clear()

    def revive(self) -> None:
        """Each receiver reconnects by itself."""

    def set_exposure(self, seconds: float) -> None:
        for receiver, name in zip(self._receivers, self._sources, strict=True):
            if not (device := _device(name)) or not controls.set_exposure(device, seconds):
                raise InputError(
                    f"{shown_name(name)}: its exposure cannot be set from here; set it on the camera"
                )
            receiver.exposure = seconds
