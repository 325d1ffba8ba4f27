"""Recording to a capture folder that opens whenever the recording stops."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from rpsp_ros.core import Frame, InputError, Rig, Sequence
from rpsp_ros.io.atomic import check_new, staged_folder, write_text, writing
from rpsp_ros.io.images.files import check_size, encode_image
from rpsp_ros.io.reading import PathLike, checked_path, naming
from rpsp_ros.io.rigs.rig_file import write_rig

from .capture_file import write_capture_file
from .numbering import pending_path
from .stamp_log import HEADER, STAMP_LOG, stamp_row

STAMP_TOLERANCE = 1e-9


class CaptureWriter:
    """Writes frames as they come, and needs no closing. One thread at a time may call `add`.

    Each image is named by its place in the sequence, so a lost frame leaves a gap and shifts nothing.
    `image_format` is png, or pgm, which is larger and many times faster to write.
    With `overwrite`, an earlier capture goes at once; `whole_capture` keeps it until the new one is complete.
    """

    def __init__(
        self,
        folder: PathLike,
        rig: Rig,
        sequence: Sequence,
        overwrite: bool = False,
        image_format: str = "png",
    ) -> None:
        if image_format not in ("png", "pgm"):
            raise InputError(f"image_format is {image_format!r}, and must be png or pgm")
        self.folder = checked_path(folder)
        self.frame_count = 0
        self._sequence, self._suffix = sequence, f".{image_format}"
        cameras = {"primary": rig.primary, "secondary": rig.secondary}
        self._sizes = {name: camera.size for name, camera in cameras.items() if camera}
        self._states_bit_depth = False
        self._last: tuple[int, float] | None = None  # the place and the stamp of the last frame
        self._offset = 0  # from a frame's index to its place: always whole cycles
        self._log_size = 0  # bytes of whole rows; 0 while the frames need no log
        check_new(self.folder, overwrite)
        with staged_folder(self.folder, _earlier(self.folder)) as stage, writing(self.folder):
            for name in self._sizes:
                (stage / name).mkdir()
            write_rig(stage / "rig.yaml", rig)
            write_text(stage / STAMP_LOG, HEADER)  # tells an empty recording from a mistake
            write_capture_file(stage / "capture.yaml", sequence)

    def add(self, frame: Frame) -> None:
        """Writes the frame, or raises InputError and leaves the capture as it was.

        Frames before the first start of a cycle are passed over, so that the first image is frame 0.
        """
        images = {name: self._checked(name, getattr(frame, name)) for name in self._sizes}
        if not np.isfinite(frame.stamp):
            raise InputError(f"{self.folder}: the stamp of frame {frame.index} is {frame.stamp}")
        length = len(self._sequence.cycle)
        if self._last is None:
            if frame.index % length:
                return
            self._offset = -frame.index
        elif frame.index + self._offset <= self._last[0]:
            if (frame.index + self._offset, frame.stamp) == self._last:
                return
            # The source began again. The gap keeps any frame set from spanning the break.
            self._offset = (self._last[0] // length + 2 - frame.index // length) * length
        place = frame.index + self._offset
        if not self._states_bit_depth and any(i.dtype == np.uint16 for i in images.values()):
            write_capture_file(self.folder / "capture.yaml", self._sequence, 16, overwrite=True)
            self._states_bit_depth = True
        with writing(self.folder):
            self._log(place, frame.stamp)
            self._write_images(place, images)
            self._last = (place, frame.stamp)
            self.frame_count += 1
            if not self._log_size and place == 0:
                (self.folder / STAMP_LOG).unlink()

    def _checked(self, name: str, image: np.ndarray | None) -> np.ndarray:
        with naming(f"{self.folder}: the {name} image"):
            if image is None or image.ndim != 2 or image.dtype not in (np.uint8, np.uint16):
                raise InputError("must be (height, width), uint8 or uint16")
            check_size((image.shape[1], image.shape[0]), self._sizes[name])
        return image

    def _log(self, place: int, stamp: float) -> None:
        """Notes the stamp before the images appear, so that no image is ever without one."""
        rate, path = self._sequence.frame_rate, self.folder / STAMP_LOG
        row = stamp_row(place, stamp)
        if self._log_size:
            with path.open("r+b") as log:
                log.seek(self._log_size)
                log.truncate()  # whatever a full disk left of the row before
                log.write(row.encode())
            self._log_size += len(row)
            return
        regular = place == self.frame_count and abs(stamp - place / rate) <= STAMP_TOLERANCE
        if place == 0 or not regular:
            text = HEADER + "".join(stamp_row(i, i / rate) for i in range(self.frame_count)) + row
            write_text(path, text, overwrite=True)
            self._log_size = 0 if regular else len(text)

    def _write_images(self, place: int, images: dict[str, np.ndarray]) -> None:
        paths = [self.folder / name / f"{place:06d}{self._suffix}" for name in images]
        try:
            for path, image in zip(paths, images.values(), strict=True):
                pending_path(path).write_bytes(encode_image(image, self._suffix))
            for path in reversed(paths):  # the primary image last: its arrival makes the frame count
                pending_path(path).replace(path)
        except BaseException:
            for path in paths:
                path.unlink(missing_ok=True)
            for path in paths:
                pending_path(path).unlink(missing_ok=True)
            raise


@contextmanager
def whole_capture(
    folder: PathLike, rig: Rig, sequence: Sequence, overwrite: bool = False
) -> Iterator[CaptureWriter]:
    """A writer whose capture takes the place of an earlier one only if the block succeeds."""
    folder = checked_path(folder)
    check_new(folder, overwrite)
    if not (earlier := _earlier(folder)):
        yield CaptureWriter(folder, rig, sequence, overwrite)
        return
    with staged_folder(folder, earlier) as stage:
        yield CaptureWriter(stage, rig, sequence)


def _earlier(folder: Path) -> list[Path]:
    """What would pass for part of a new capture in the folder."""
    return [path for name in ("primary", "secondary", STAMP_LOG) if (path := folder / name).exists()]
