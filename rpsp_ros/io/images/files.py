"""Grey images. Pillow reads the header, so that the size is known before OpenCV decodes anything."""

import io
import re
import struct
import warnings
from contextlib import suppress
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from rpsp_ros.core import InputError
from rpsp_ros.core.rig import MAX_PIXELS, MAX_SIDE
from rpsp_ros.io.atomic import write_bytes
from rpsp_ros.io.reading import PathLike, naming, read_bytes

from .colour import StoredImage

SUFFIXES = (".png", ".bmp", ".tif", ".tiff", ".pgm", ".ppm", ".pnm", ".jpg", ".jpeg")
MAX_IMAGE_BYTES = 2**28
_ORIENTATION = 274  # the TIFF tag
_FORMATS = ("PNG", "BMP", "TIFF", "PPM", "JPEG")

# Pillow warns of huge images and odd tags; the first are refused below, and the second are never used.
warnings.filterwarnings("ignore", module=r"PIL\.(Image|TiffImagePlugin)")


def natural_key(name: str) -> list[str | int]:
    """Sorts frame2 before frame10, in any letter case."""
    return [int(part) if place % 2 else part for place, part in enumerate(re.split(r"(\d+)", name.lower()))]


def list_images(folder: PathLike) -> list[Path]:
    """The folder's images in natural order, without hidden files and files of other kinds."""
    with naming(folder):
        paths = [
            path
            for path in Path(folder).iterdir()
            if path.suffix.lower() in SUFFIXES and not path.name.startswith((".", "~")) and not path.is_dir()
        ]
    return sorted(paths, key=lambda path: (natural_key(path.stem), path.name))


def read_image(path: PathLike, size: tuple[int, int] | None = None) -> np.ndarray:
    """(height, width) uint8 or uint16, as stored; colour becomes grey. `size` is (width, height)."""
    return read_stored_image(path, size).grey()


def read_stored_image(path: PathLike, size: tuple[int, int] | None = None) -> StoredImage:
    data = read_bytes(path, MAX_IMAGE_BYTES)
    with naming(path):
        return decode_image(data, size)


def check_size(found: tuple[int, int], size: tuple[int, int] | None) -> None:
    """Refuses a (width, height) beyond the limits, or other than `size`."""
    if max(found) > MAX_SIDE or found[0] * found[1] > MAX_PIXELS:
        raise InputError(
            f"is {found[0]}x{found[1]}, and the limit is {MAX_SIDE} a side and {MAX_PIXELS} pixels"
        )
    if size is not None and found != tuple(size):
        raise InputError(
            f"is {found[0]}x{found[1]}, but the rig's size for this camera is {size[0]}x{size[1]}"
        )


def _as_the_sensor_read_it(data: bytes) -> bytes:
    """A tilt sensor's orientation tag would turn a TIFF, while the calibration holds for the stored
    pixels."""
    if not (order := {b"II*\0": "<", b"MM\0*": ">"}.get(data[:4])):
        return data
    with suppress(struct.error):
        (directory,) = struct.unpack_from(order + "I", data, 4)
        (count,) = struct.unpack_from(order + "H", data, directory)
        for at in range(directory + 2, directory + 2 + 12 * count, 12):
            if struct.unpack_from(order + "H", data, at)[0] == _ORIENTATION:
                return data[:at] + struct.pack(order + "HHIHH", _ORIENTATION, 3, 1, 1, 0) + data[at + 12 :]
    return data


def decode_image(data: bytes, size: tuple[int, int] | None = None) -> StoredImage:
    """From a file's bytes."""
    data = _as_the_sensor_read_it(data)
    try:
        header = Image.open(io.BytesIO(data), formats=_FORMATS)
    except Image.DecompressionBombError:
        raise InputError(f"is larger than the limit of {MAX_PIXELS} pixels") from None
    except (OSError, ValueError, SyntaxError):
        raise InputError("is truncated, or is not a PNG, BMP, TIFF, PGM or JPEG image") from None
    check_size(header.size, size)
    try:
        # OpenCV fills in the rest of a cut JPEG, and lets libpng print its own complaints.
        if header.format == "JPEG":
            header.load()
        header.verify()
        image = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    except (OSError, ValueError, SyntaxError, IndexError, cv2.error):
        image = None
    if image is None:
        raise InputError("is truncated or damaged")
    if image.dtype not in (np.uint8, np.uint16):
        raise InputError(f"holds {image.dtype} values, and must hold unsigned 8 or 16 bits")
    check_size((image.shape[1], image.shape[0]), size)
    return StoredImage(image, cv2.COLOR_BGR2GRAY if image.ndim == 3 and image.shape[2] > 2 else None)


def encode_image(image: np.ndarray, suffix: str) -> bytes:
    """The bytes of a grey or RGB image in the format that the suffix names."""
    if suffix.lower() not in SUFFIXES:
        raise InputError(f"the name must end in one of {', '.join(SUFFIXES)}")
    return cv2.imencode(suffix, image if image.ndim == 2 else image[..., ::-1])[1].tobytes()


def write_image(path: PathLike, image: np.ndarray, overwrite: bool = False) -> None:
    """Writes a grey (H, W) or RGB (H, W, 3) image atomically."""
    with naming(path):
        data = encode_image(image, Path(path).suffix)
    write_bytes(path, data, overwrite)
