"""Results appear whole or not at all. An earlier one stays until its successor is whole and on the disk.

`atomic_path` writes one file, `together` several, and `staged_folder` a folder of them.
"""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from rpsp_ros.core import InputError

from .reading import PathLike, checked_path

_Moves = dict[Path, Path]  # each result's place, and the hidden path at which it waits
_waiting: ContextVar[_Moves | None] = ContextVar("waiting", default=None)


def check_new(path: PathLike, overwrite: bool = False) -> None:
    """Refuses a path that holds a result or cannot take one. Call it before long work."""
    path = checked_path(path)
    with writing(path):
        if not overwrite and os.path.lexists(path) and not (path.is_dir() and not any(path.iterdir())):
            raise InputError(f"{path}: exists already; choose another name, or overwrite it with --force")
        parent = next((folder for folder in path.parents if folder.exists()), None)
        if parent and not parent.is_dir():
            raise InputError(f"{path}: cannot be written: {parent} is a file")


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turns a full disk or a missing permission into an InputError that names the file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = f"{error.filename} is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{path}: cannot be written: {cause or error}") from error


@contextmanager
def atomic_path(path: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """A hidden path with the same suffix to write to, which becomes `path` if the block succeeds.

    The writer must raise when it fails. Those of OpenCV and Open3D do not, so hand over their bytes instead.
    """
    path = checked_path(path)
    with writing(path), ExitStack() as cleanup:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is {'a folder' if path.is_dir() else 'a device'}, and must be a file")
        check_new(path, overwrite)
        place = Path(os.path.realpath(path)) if path.is_symlink() else path
        place.parent.mkdir(parents=True, exist_ok=True)
        partial = _hidden(place.parent, path.suffix[:16])
        cleanup.callback(_remove, partial)
        yield partial
        check_new(path, overwrite)
        if (waiting := _waiting.get()) is not None:
            if place in waiting:
                raise InputError(f"{path}: is named for two results; give each its own file")
            waiting[place] = partial
            cleanup.pop_all()
            return
        if place.exists():
            _flush(partial)
        os.replace(partial, place)


@contextmanager
def together() -> Iterator[None]:
    """The files that this thread writes in the block appear at its end: all of them, or none."""
    waiting: _Moves = {}
    token = _waiting.set(waiting)
    try:
        yield
        _swap(waiting, ())
    finally:
        _waiting.reset(token)
        for partial in waiting.values():
            _remove(partial)


@contextmanager
def staged_folder(folder: PathLike, earlier: Iterable[Path] = ()) -> Iterator[Path]:
    """A hidden folder to write to, whose content moves into `folder` if the block succeeds.

    Only then are the `earlier` files and folders deleted, and files of the same names replaced. All else in
    `folder` stays. The caller asks `check_new` first.
    """
    folder, earlier = checked_path(folder), list(earlier)
    stage = _hidden(folder)
    with ExitStack() as cleanup:
        with writing(folder):
            if not folder.exists():
                cleanup.callback(_remove_if_empty, folder)
            folder.mkdir(parents=True, exist_ok=True)
            cleanup.callback(_remove, stage)
            stage.mkdir()
        try:
            yield stage
        except InputError as error:
            raise InputError(str(error).replace(str(stage), str(folder))) from None
        _swap(dict(_entries(stage, folder, set(earlier))), earlier)


def write_bytes(path: PathLike, data: bytes, overwrite: bool = False) -> None:
    """Writes a file atomically, making its folder if need be."""
    with atomic_path(path, overwrite) as partial:
        partial.write_bytes(data)


def write_text(path: PathLike, text: str, overwrite: bool = False) -> None:
    """Writes UTF-8 text atomically."""
    write_bytes(path, text.encode(errors="replace"), overwrite)


def _entries(stage: Path, folder: Path, earlier: set[Path]) -> Iterator[tuple[Path, Path]]:
    """Where each staged entry goes. A folder that is there and stays is merged into."""
    for entry in sorted(stage.iterdir()):
        place = folder / entry.name
        if place.is_dir() and place not in earlier:
            if not entry.is_dir():
                raise InputError(f"{place}: is a folder, and must be a file")
            yield from _entries(entry, place, earlier)
        else:
            yield place, entry


def _swap(moves: _Moves, earlier: Iterable[Path]) -> None:
    """Puts the new results in the place of the old, or leaves all as it was."""
    old = {path: _hidden(path.parent) for path in (*earlier, *moves) if os.path.lexists(path)}
    for place, partial in moves.items() if old else ():
        with writing(place):
            for file in [partial, *partial.rglob("*")] if partial.is_dir() else [partial]:
                _flush(file)
    with _signals_held():
        with ExitStack() as undo:
            for place, aside in old.items():
                with writing(place):
                    place.rename(aside)
                undo.callback(aside.rename, place)
            for place, partial in moves.items():
                with writing(place):
                    partial.rename(place)
                undo.callback(place.rename, partial)
            undo.pop_all()
        for aside in old.values():
            _remove(aside)


@contextmanager
def _signals_held() -> Iterator[None]:
    """Ctrl-C and its like take effect after the block. Python handles them in the main thread alone."""
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    main = threading.current_thread() is threading.main_thread()
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in numbers
        if main and signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def _flush(path: Path) -> None:
    """Some file systems report a full disk only now, and a power cut would leave an empty file."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        if path.is_file():
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _hidden(folder: Path, suffix: str = "") -> Path:
    return folder / f".partial-{secrets.token_hex(6)}{suffix}"


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
