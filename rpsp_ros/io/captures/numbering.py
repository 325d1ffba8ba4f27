"""Which image file is which frame. A gap in the files' numbers is a lost frame, not a shorter sequence."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.io.images.files import list_images

Numbered = dict[int, Path]
_CLOCK = r"([01]\d|2[0-3])(?P<gap>[-_.:h]?)[0-5]\d[-_.:m]?[0-5]\d(?!\d)"
_DATED_TIME = re.compile(rf"(19|20)\d\d[-_.]?(0\d|1[0-2])[-_.]?[0-3]\d\D{{0,4}}{_CLOCK}")
_BARE_TIME = re.compile(rf"(?<!\d){_CLOCK}")
_COUNTER_ENDS = (999, 9999, 2**16 - 1, 99999)  # after which cameras start again
_NEAR_END = 0.1  # of a counter's range, on both sides of its end


def pending_path(path: Path) -> Path:
    """Where a recording keeps an image until the other camera's is whole too."""
    return path.with_name(f".{path.name}.partial")


def numbered_images(folder: Path, counted: bool = False) -> Numbered:
    """The images by the counter in their names, or by their natural order where the names hold none.

    With `counted`, names that are bare numbers are known to be the counter, however many are missing.
    """
    paths = list_images(folder)
    if counted and (numbered := {int(path.stem): path for path in paths if path.stem.isdecimal()}):
        return numbered
    paths = [path for path in paths if re.search(r"\d", path.stem)] or paths
    stems = _without_times([path.stem for path in paths])
    for place in (-1, 0, 1, -2):
        if numbered := _by_counter(paths, stems, place):
            return _unwrapped(numbered)
    return dict(enumerate(paths))


def _without_times(stems: list[str]) -> list[str]:
    """Seconds rise nearly in ones too, but their gaps are no lost frames.

    Six bare digits are a time only if they go from one minute to the next.
    """
    if all(map(_DATED_TIME.search, stems)):  # also where there are none
        return [_DATED_TIME.sub("@", stem) for stem in stems]
    times = [time for stem in stems if (time := _BARE_TIME.search(stem))]
    if len(times) == len(stems) and (times[0]["gap"] or times[0][0][:4] != times[-1][0][:4]):
        return [_BARE_TIME.sub("@", stem) for stem in stems]
    return stems


def _unwrapped(numbered: Numbered) -> Numbered:
    """A counter that ran to its end and began again, at 0 or at 1, counts on."""
    end = next((end for end in _COUNTER_ENDS if end >= max(numbered)), 0)
    later = {count: path for count, path in numbered.items() if count < _NEAR_END * end}
    earlier = {count: path for count, path in numbered.items() if count > (1 - _NEAR_END) * end}
    if not (later and earlier) or len(later) + len(earlier) < len(numbered):
        return numbered
    period = end + (0 in later or end == 2**16 - 1)
    return earlier | {count + period: path for count, path in later.items()}


def _by_counter(paths: list[Path], stems: list[str], place: int) -> Numbered:
    """The images by the number at that place in their names' `stems`, if it counts in ones."""
    found = []
    for path, stem in zip(paths, stems, strict=True):
        groups = list(re.finditer(r"\d+", stem))
        if -len(groups) <= place < len(groups):
            group = groups[place]
            prefix = re.sub(r"\d+", "#", stem[: group.start()].lower())
            found.append((prefix, int(group[0]), path))
    if not found:
        return {}
    usual = Counter(prefix for prefix, _, _ in found).most_common(1)[0][0]
    numbered: Numbered = {}
    twins = []
    for prefix, count, path in found:
        if prefix == usual and numbered.setdefault(count, path) != path:
            twins.append((numbered[count], path))
    steps = np.diff(np.array(list(numbered), dtype=object))
    if len(numbered) < 0.5 * len(paths) or (steps < 0).any() or (steps == 1).sum() < 0.25 * len(steps):
        return {}
    for first, second in twins:
        if len(first.stem) == len(second.stem):  # a longer name is a stray, such as "0003 - Copy"
            raise InputError(f"{first}: {second.name} has the same number; remove the one that is no frame")
    return numbered


def drop_unfinished(primary_folder: Path, secondary: Numbered) -> None:
    """Forgets a last frame whose recording was killed between its two images."""
    if secondary and pending_path(primary_folder / secondary[max(secondary)].name).exists():
        del secondary[max(secondary)]


def from_zero(cameras: dict[Path, Numbered]) -> list[Numbered]:
    """Each camera's images by frame index. Refuses cameras whose frames cannot be paired for certain."""
    for folder, images in cameras.items():
        if not images:
            raise InputError(f"{folder}: holds no images (PNG, BMP, TIFF, PGM or JPEG)")
    firsts = [min(images) for images in cameras.values()]
    spans = {max(images) - min(images) for images in cameras.values()}
    namings = {re.sub(r"\d+", "#", images[min(images)].stem) for images in cameras.values()}
    # Named alike, 1 to 24 beside 0 to 23 may be one counter with a frame lost at each end.
    if len(spans) > 1 or (len(namings) == 1 and 0 < max(firsts) - min(firsts) <= max(spans)):
        counts = [
            f"{folder} has {len(images)} images ({images[min(images)].name} to {images[max(images)].name})"
            for folder, images in cameras.items()
        ]
        raise InputError(
            f"unequal frame {'counts' if len(spans) > 1 else 'numbers'}: {' but '.join(counts)}; "
            "give both cameras the same frames, under the same numbers"
        )
    return [
        {count - first: path for count, path in images.items()}
        for images, first in zip(cameras.values(), firsts, strict=True)
    ]
