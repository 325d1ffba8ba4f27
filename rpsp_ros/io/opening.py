"""Tells the kinds of recording apart."""

from pathlib import Path

from rpsp_ros.core import InputError, Rig, Sequence

from .capture import Capture
from .capture_folder import CaptureFolder
from .reading import PathLike


def open_capture(path: PathLike, rig: Rig | None = None, sequence: Sequence | None = None) -> Capture:
    """Opens a capture folder. `rig` and `sequence` stand in for the recording's own."""
    path = Path(path).expanduser()
    if not path.exists():
        raise InputError(f"{path}: no such capture folder or bag")
    if path.is_file() and path.stem.lower() == "capture":
        path = path.parent
    return CaptureFolder(path, rig, sequence)
