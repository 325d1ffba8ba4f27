"""Tells the kinds of recording apart."""

from rpsp_ros.core import InputError, Rig, Sequence

from .bags.frame_set_bag import FrameSetBag
from .bags.image_bag import ImageBag
from .bags.reader import FRAME_SET, Bag, is_bag
from .captures.capture import Capture
from .captures.capture_folder import CaptureFolder
from .captures.film import Film, is_film
from .reading import PathLike, checked_path
from .videos.reader import SUFFIXES as VIDEOS


def open_capture(
    path: PathLike,
    rig: Rig | None = None,
    sequence: Sequence | None = None,
    *,
    bit_depth: int | None = None,
    topics: tuple[str, ...] = (),
    from_first_frame: bool = False,
) -> Capture:
    """Opens a capture folder, a video or a rosbag2 bag. `rig`, `sequence` and `bit_depth` replace its own.

    In a bag, `topics` names one topic of frame sets, or an image topic for each camera. With
    `from_first_frame`, each image topic begins at the cycle's first pattern: fringes alone do not show that.
    """
    path = checked_path(path)
    if not path.exists():
        raise InputError(f"{path}: no such capture folder or bag")
    if is_bag(path):
        bag = Bag(path)
        frame_sets = [topic for topic in topics or bag.types if bag.type_of(topic) == FRAME_SET]
        if len(frame_sets) > 1:
            raise InputError(f"{path}: holds {' and '.join(frame_sets)}; choose one with --topics")
        if frame_sets:
            return FrameSetBag(bag, frame_sets[0], rig, sequence)
        return ImageBag(bag, topics, rig, sequence, bit_depth, from_first_frame)
    if path.is_file():
        if path.suffix.lower() in VIDEOS:
            return Film(path.parent, rig, sequence, bit_depth, path)
        if path.stem.lower() != "capture":
            raise InputError(f"{path}: is neither a capture folder nor a rosbag2 bag (.mcap or .db3)")
        path = path.parent
    if is_film(path):
        return Film(path, rig, sequence, bit_depth)
    return CaptureFolder(path, rig, sequence, bit_depth)
