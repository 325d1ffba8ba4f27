"""A capture folder of format 3, in which nothing tied the cameras to the projector."""

import math
from collections.abc import Iterator
from pathlib import Path

from rpsp_ros.core import Device, Frame, InputError, Rig, Sequence
from rpsp_ros.io.images.bit_depth import Levels
from rpsp_ros.io.images.files import check_size, read_stored_image
from rpsp_ros.io.reading import find_entry, naming
from rpsp_ros.io.rigs.rig_file import read_rig
from rpsp_ros.io.videos.reader import VideoFile, find_video, merged
from rpsp_ros.sync.tracker import CAMERAS
from rpsp_ros.sync.untriggered import FilmImage, FilmTracker

from .capture import Capture
from .capture_file import read_capture_file, read_triggered
from .numbering import numbered_images
from .pattern_folder import projector_size
from .stamp_log import STAMP_LOG, read_stamps


def is_film(folder: Path) -> bool:
    """By its capture.yaml, or where that does not say, by a video in place of the primary camera's images."""
    description = find_entry(folder, "capture.yaml", "capture.yml")
    if description.exists() and (triggered := read_triggered(description)) is not None:
        return not triggered
    return not find_entry(folder, "primary").exists() and find_video(folder, "primary") is not None


class _ImageFolder:
    """A film as single images. Without a frames.csv, their stamps only count them."""

    def __init__(self, path: Path, size: tuple[int, int], bits: int | None) -> None:
        self.path, self.size, self.duration = path, size, 0.0
        log = path.parent / STAMP_LOG
        self._images = numbered_images(path, counted=log.exists())
        if not self._images:
            raise InputError(f"{path}: holds no images (PNG, BMP, TIFF, PGM or JPEG)")
        self.stamps = read_stamps(log) if log.exists() else None
        self._levels = Levels(
            (read_stored_image(p, size).values for p in list(self._images.values())[:32]), bits
        )

    def images(self) -> Iterator[FilmImage | str]:
        for number, path in self._images.items():
            try:
                if self.stamps is not None and number not in self.stamps:
                    raise InputError(f"{path}: has no row in {STAMP_LOG}")
                stamp = float(number - min(self._images)) if self.stamps is None else self.stamps[number]
                image = read_stored_image(path, self.size)
                yield FilmImage(stamp, stamp, image.grey(self._levels), image.colour)
            except InputError as error:
                yield str(error)


class Film(Capture):
    """Its frames are the patterns' images, a whole cycle at a time. `frame_count` is an estimate of them."""

    def __init__(
        self,
        folder: Path,
        rig: Rig | None,
        sequence: Sequence | None,
        bits: int | None,
        video: Path | None = None,
    ) -> None:
        """`video` is the primary camera's, under any name."""
        self._primary = video
        self.rig = rig or read_rig(find_entry(folder, "rig.yaml", "rig.yml"))
        if sequence is None:
            description = find_entry(folder, "capture.yaml", "capture.yml")
            sequence, own_bits = read_capture_file(description, projector_size(self.rig))
            bits = bits or own_bits
        self.sequence, self._folder = sequence, folder
        cameras = zip(CAMERAS, (self.rig.primary, self.rig.secondary), strict=True)
        self._films = [self._find(name, camera, bits) for name, camera in cameras if camera]
        timed = {isinstance(film, VideoFile) or film.stamps is not None for film in self._films}
        if len(timed) > 1:
            raise InputError(f"{folder}: one camera has a video and the other images; give both alike")
        self._timed = timed.pop()
        self.frame_count = round(self._films[0].duration * sequence.frame_rate)
        with naming(folder):
            FilmTracker(self.rig, sequence)  # refuses a cycle that cannot be followed

    def _find(self, name: str, camera: Device, bits: int | None) -> VideoFile | _ImageFolder:
        if video := (name == "primary" and self._primary) or find_video(self._folder, name):
            film = VideoFile(video)
            with naming(video):
                check_size(film.size, camera.size)
            return film
        if (images := find_entry(self._folder, name)).is_dir():
            return _ImageFolder(images, camera.size, bits)
        raise InputError(
            f"{self._folder}: the {name} camera's video is missing; "
            f"call it {name}.mp4, {name}.mkv or {name}.mov, or put its images in {name}/"
        )

    def _read(self) -> Iterator[Frame | str]:
        tracker = FilmTracker(self.rig, self.sequence, self._timed)
        first, last, fault, damage, lost = math.inf, -math.inf, "", "", 0
        for stamp, camera, item in merged(film.images() for film in self._films):
            if isinstance(item, str):
                yield (damage := item)
                continue
            with naming(self._films[camera].path):
                check_size(item.image.shape[::-1], self._films[camera].size)
            first, last = min(first, stamp), max(last, stamp)
            frames = tracker.add(camera, item)
            if frames and tracker.lost_cycles > lost:
                count, lost = tracker.lost_cycles - lost, tracker.lost_cycles
                cause = fault or "the camera or the projector lost too many frames"
                cycles = f"{count} of the cycles before {frames[0].stamp:.3f} s"
                yield f"{self._folder}: {cycles} cannot be used: {cause}"
            fault = "" if frames else tracker.fault or fault
            yield from frames
        yield from tracker.finish()
        if not tracker.cycles:
            cause = self._no_cycle(tracker, last - first, tracker.fault or fault)
            raise InputError(f"{damage}. In the rest, {cause}" if damage else f"{self._folder}: {cause}")
        if fault and tracker.fault:
            yield f"{self._folder}: the end of the film cannot be used: {fault}"

    def _no_cycle(self, tracker: FilmTracker, span: float, fault: str) -> str:
        follower, length = tracker.followers[0], len(self.sequence.cycle)
        patterns = max(span, 0) / follower.period
        lasts = f"the film lasts {span:.2f} s" if self._timed else f"the film has {span + 1:.0f} frames"
        advice = f"film for at least two cycles, which is {2 * length / self.sequence.frame_rate:.2g} s"
        if not patterns >= length and (self._timed or not fault):
            return f"{lasts}, which is shorter than one cycle of {length} patterns; {advice}"
        if fault or patterns >= 2 * length:
            return fault or tracker.unplaced(follower)
        return f"{lasts}, and holds no whole cycle from its first pattern to its last; {advice}"
