"""Which image file is which frame. A gap in the files' numbers is a lost frame, not a shorter sequence."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from rpsp_ros.core import InputError
from rpsp_ros.io.images.files import list_images

Numbered = dict[int, Path]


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
    for place in (-1, 0, 1, -2):
        if numbered := _by_counter(paths, place):
            return numbered
    return dict(enumerate(paths))


def _by_counter(paths: list[Path], place: int) -> Numbered:
    """The images by the number at that place in their names, if it counts in ones."""
    found = []
    for path in paths:
        groups = list(re.finditer(r"\d+", path.stem))
        if -len(groups) <= place < len(groups):
            group = groups[place]
            prefix = re.sub(r"\d+", "#", path.stem[: group.start()].lower())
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
