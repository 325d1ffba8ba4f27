"""A capture folder: capture.yaml, rig.yaml, and one image per frame and camera."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from rpsp_ros.core import Frame, InputError, Rig, Sequence
from rpsp_ros.io.images.bit_depth import Levels
from rpsp_ros.io.images.files import read_stored_image
from rpsp_ros.io.reading import find_entry, naming
from rpsp_ros.io.rigs.rig_file import read_rig

from .capture import Capture, missing_frames
from .capture_file import read_bit_depth, read_capture_file
from .numbering import drop_unfinished, from_zero, numbered_images
from .pattern_folder import projector_size
from .renumbering import until_out_of_step
from .stamp_log import STAMP_LOG, read_stamps

SAMPLED_FRAMES = 13  # at each of the start, the middle and the end: more than the usual cycle


class CaptureFolder(Capture):
    """`rig`, `sequence` and `bits` stand in for the folder's own."""

    def __init__(self, folder: Path, rig: Rig | None, sequence: Sequence | None, bits: int | None) -> None:
        description = find_entry(folder, "capture.yaml", "capture.yml")
        if sequence is None and not description.exists():
            read_capture_file(description)  # of a folder that is no capture at all, this says the most
        self.rig = rig or read_rig(find_entry(folder, "rig.yaml", "rig.yml"))
        if sequence is None:
            sequence, own_bits = read_capture_file(description, projector_size(self.rig))
            bits = bits or own_bits
        elif description.exists():
            bits = bits or read_bit_depth(description)
        self.sequence = sequence
        cameras = {"primary": self.rig.primary, "secondary": self.rig.secondary}
        self._sizes = [camera.size for camera in cameras.values() if camera]
        self._folders = [find_entry(folder, name) for name, camera in cameras.items() if camera]
        self._find_frames(folder / STAMP_LOG)
        self.frame_count = len(self._indices)
        self._levels = Levels(self._samples(), bits)

    def _find_frames(self, log: Path) -> None:
        recorded = log.exists()
        self._images = [numbered_images(folder, counted=recorded) for folder in self._folders]
        if len(self._images) == 2:
            drop_unfinished(self._folders[0], self._images[1])
        self._stamps = read_stamps(log) if recorded else None
        if self._stamps is None:
            self._images = from_zero(dict(zip(self._folders, self._images, strict=True)))
        self._indices = sorted(set().union(*self._images))
        for images in self._images:
            for index, path in images.items():
                if self._stamps is not None and index not in self._stamps:
                    raise InputError(
                        f"{path}: has no row in {log}; if the images were renamed, delete that file"
                    )

    def _samples(self) -> Iterator[np.ndarray]:
        """Images that show the bit depth. Refuses a camera none of whose sampled images can be used."""
        for images, size in zip(self._images, self._sizes, strict=True):
            paths = list(images.values())
            starts = (0, len(paths) // 2, max(len(paths) - SAMPLED_FRAMES, 0))
            sampled = dict.fromkeys(path for at in starts for path in paths[at : at + SAMPLED_FRAMES])
            image = None
            for path in sampled:
                with suppress(InputError):
                    image = read_stored_image(path, size).values
                    if image.dtype == np.uint8:
                        break
                    yield image
            if image is None and paths:
                read_stored_image(paths[0], size)

    def _read(self) -> Iterator[Frame | str]:
        if self.sequence.sliding and self._stamps is None:
            return until_out_of_step(self._numbered_frames(), self._images[0])
        return self._numbered_frames()

    def _numbered_frames(self) -> Iterator[Frame | str]:
        expected = 0
        for index in self._indices:
            if index > expected:
                yield f"{self._folders[0]}: {missing_frames(expected, index)}"
            expected = index + 1
            try:
                primary, colour = self._image(0, index)
                secondary = self._image(1, index)[0] if len(self._images) > 1 else None
            except InputError as error:
                yield str(error)
                continue
            stamp = index / self.sequence.frame_rate if self._stamps is None else self._stamps[index]
            yield Frame(index, stamp, primary, secondary, colour)

    def _image(self, camera: int, index: int) -> tuple[np.ndarray, Callable[[], np.ndarray] | None]:
        """The grey image, and what makes it in colour."""
        if (path := self._images[camera].get(index)) is None:
            partner = self._images[1 - camera][index]
            raise InputError(f"{self._folders[camera]}: frame {index}, the partner of {partner}, is missing")
        image = read_stored_image(path, self._sizes[camera])
        with naming(path):
            return image.grey(self._levels), image.colour
