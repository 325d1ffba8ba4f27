"""rosbag2's two modes of compression, which only its metadata.yaml names: a lone file has to show them."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rpsp_ros.io.extras import require

SUFFIX = ".zstd"
_MAGIC = b"\x28\xb5\x2f\xfd"  # begins a Zstandard frame; a serialised message begins with a zero
_MAX_MESSAGE = 1 << 31  # bytes; more than any middleware carries


@contextmanager
def plain_file(path: Path) -> Iterator[Path]:
    """The path itself, or an unpacked copy of a file that was compressed whole."""
    if path.suffix.lower() != SUFFIX or path.is_dir():
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="rpsp_ros-") as folder:
        plain = Path(folder, path.stem.lower())
        with require("zstandard", "bags").open(path, "rb") as packed, plain.open("wb") as file:
            shutil.copyfileobj(packed, file)
        yield plain


def plain_message(data: bytes) -> bytes:
    """The serialised message, unpacked if it was compressed by itself."""
    if data[: len(_MAGIC)] != _MAGIC:
        return data
    zstandard = require("zstandard", "bags")
    if zstandard.frame_content_size(data) > _MAX_MESSAGE:
        raise ValueError("the message claims an impossible size")
    return bytes(zstandard.decompress(data, max_output_size=_MAX_MESSAGE))
