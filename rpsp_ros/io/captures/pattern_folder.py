"""A folder of the images that the projector showed."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np

from rpsp_ros.core import InputError, Rig
from rpsp_ros.core.patterns.description import MAX_CYCLE, parse_description
from rpsp_ros.core.patterns.recognition import recognise
from rpsp_ros.io.images.files import SUFFIXES, list_images, read_image
from rpsp_ros.io.reading import PathLike, named_in, naming
from rpsp_ros.io.values import number

Size = tuple[int, int]
_UP_TO_SUFFIX = r"[^=]{1,4096}?(?:" + "|".join(map(re.escape, SUFFIXES)) + r")(?![^\s,;\]])"
_IMAGE = re.compile(rf"""(image)\s*=\s*(?:"([^"]*)"|'([^']*)'|({_UP_TO_SUFFIX}))""", re.IGNORECASE)


def projector_size(rig: Rig | None) -> Size | None:
    """The size that patterns must have, if the rig knows it."""
    return rig.projector.size if rig and rig.projector else None


def read_patterns(folder: PathLike, projector_size: Size | None = None) -> tuple[tuple[str, ...], float]:
    """The cycle and the period that the images show. With `projector_size`, they must be of that size."""
    if not Path(folder).is_dir():
        raise InputError(f"{folder}: no such folder of patterns")
    paths = list_images(folder)
    if not 0 < len(paths) <= MAX_CYCLE:
        raise InputError(f"{folder}: holds {len(paths)} images, and a cycle has from 1 to {MAX_CYCLE}")
    with naming(folder):
        return recognise(_images(paths, projector_size))


def typed_cycle(
    entries: Iterable[object], period: float | None, folder: PathLike, projector_size: Size | None
) -> tuple[tuple[str, ...], float]:
    """The cycle and the period of a description. Its numbers and names are read as all others are."""
    texts = [
        _IMAGE.sub(lambda found: f"image={quote(found[2] or found[3] or found[4] or '')}", str(entry))
        for entry in entries
    ]
    texts = [
        re.sub(r"(?<==)\s*-?\d+,\d+", lambda found: repr(number(found[0], "cycle")), text) for text in texts
    ]
    return parse_description(
        texts, period, lambda name: read_pattern(named_in(folder, unquote(name)), projector_size)
    )


def read_pattern(path: PathLike, projector_size: Size | None = None) -> np.ndarray:
    """One image, as float32 from 0 to 1 on the projector's pixels."""
    stored = read_image(path)
    # Some tools save one-bit patterns as 0 and 1.
    image = stored / np.float32(1 if stored.max() == 1 else np.iinfo(stored.dtype).max)
    height, width = image.shape
    if projector_size == (2 * width, height):
        return _from_diamond_grid(image)
    if projector_size not in (None, (width, height)):
        raise InputError(
            "{}: is {}x{}, but the rig's projector is {}x{}; patterns must be at its own size".format(
                Path(path).name, width, height, *projector_size or ()
            )
        )
    return image


def _images(paths: list[Path], projector_size: Size | None) -> Iterator[tuple[str, np.ndarray]]:
    shape = None
    for path in paths:
        image = read_pattern(path, projector_size)
        if (shape := shape or image.shape) != image.shape:
            raise InputError(f"{path.name}: is of another size than {paths[0].name}")
        yield path.name, image


def _from_diamond_grid(image: np.ndarray) -> np.ndarray:
    """A LightCrafter's mirror (row, column) is at x = 2 column + row mod 2. Between them lies their mean."""
    wide = np.repeat(image, 2, axis=1)
    wide[0::2, 1:-1:2] = (image[0::2, :-1] + image[0::2, 1:]) / 2
    wide[1::2, 2::2] = (image[1::2, :-1] + image[1::2, 1:]) / 2
    return wide
