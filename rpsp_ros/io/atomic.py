"""Files appear whole or not at all, and replace nothing unasked."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rpsp_ros.core import InputError

from .reading import PathLike


def check_new(path: PathLike, overwrite: bool = False) -> None:
    """Refuses a path that holds a result: a file, or a folder that is not empty. Call it before long work."""
    path = Path(path)
    if not overwrite and os.path.lexists(path) and not (path.is_dir() and not any(path.iterdir())):
        raise InputError(f"{path}: exists already; choose another name, or overwrite it with --force")


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turns a full disk or a missing permission into an InputError that names the file."""
    try:
        yield
    except OSError as error:
        cause = f"{error.filename} is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{path}: cannot be written: {cause or error}") from error


@contextmanager
def atomic_path(path: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """A hidden path with the same suffix to write to, which becomes `path` if the block succeeds."""
    path = Path(path)
    partial = path.parent / f".partial-{secrets.token_hex(6)}{path.suffix}"
    with writing(path):
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is {'a folder' if path.is_dir() else 'a device'}, and must be a file")
        check_new(path, overwrite)
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            check_new(path, overwrite)
            os.replace(partial, path)
        finally:
            with suppress(OSError):
                partial.unlink()


def write_bytes(path: PathLike, data: bytes, overwrite: bool = False) -> None:
    """Writes a file atomically, making its folder if need be."""
    with atomic_path(path, overwrite) as partial:
        partial.write_bytes(data)


def write_text(path: PathLike, text: str, overwrite: bool = False) -> None:
    """Writes UTF-8 text atomically."""
    write_bytes(path, text.encode(errors="replace"), overwrite)
