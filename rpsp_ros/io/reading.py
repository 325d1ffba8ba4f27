"""Bytes and text from users' files, within a size limit, and errors that name the file."""

import codecs
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rpsp_ros.core import InputError

PathLike = str | os.PathLike[str]
MAX_NAME, MAX_PATH = 255, 4096  # bytes, on Linux

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Puts the name of a file or a key before the message of any InputError or OSError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except OSError as error:
        raise InputError(f"{source}: {error.strerror or error}") from error


def checked_path(path: PathLike) -> Path:
    """The path that a user typed, with the home folder for ~, or an InputError if no file can have it."""
    text = os.fspath(path)
    shown = repr(text[:60] + "..." * (len(text) > 60))
    try:
        parts = os.fsencode(text).split(b"/")
    except UnicodeError:
        raise InputError(f"the path {shown} is not valid text") from None
    if not text:
        raise InputError("the path is empty")
    if "\0" in text:
        raise InputError(f"the path {shown} holds a zero byte")
    if max(map(len, parts)) > MAX_NAME or sum(map(len, parts)) + len(parts) > MAX_PATH:
        raise InputError(
            f"the path {shown} is too long: a name may have {MAX_NAME} bytes, and all {MAX_PATH}"
        )
    expanded = os.path.expanduser(text)
    if expanded.startswith("~") and not os.path.lexists(parts[0]):
        raise InputError(
            f"{text}: no user is called {text[1:].partition('/')[0]!r}; "
            f"write ~/{text[1:]} for your home folder, or ./{text} for this one"
        )
    path = Path(expanded)
    return path.absolute() if str(path).startswith("~") else path  # or a second look would take it for a home


def named_in(folder: PathLike, name: object) -> Path:
    """The path that a file in `folder` names. It may have been written on Windows."""
    text = str(name).strip().replace("\\", "/")
    beside = Path(folder, text)
    return beside if text.startswith("~") and os.path.lexists(beside) else Path(folder) / checked_path(text)


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The content of an ordinary file of at most `limit` bytes."""
    path = checked_path(path)
    with naming(path):
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise InputError("is a folder, not a file" if stat.S_ISDIR(status.st_mode) else "is not a file")
        if status.st_size > limit:
            raise InputError(f"is {status.st_size / 2**20:.4g} MiB, and the limit is {limit / 2**20:g} MiB")
        return path.read_bytes()


def read_text(path: PathLike, limit: int) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends and spaces."""
    data = read_bytes(path, limit)
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").replace("\u2212", "-")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"


def find_entry(folder: Path, *names: str) -> Path:
    """The entry of the folder with one of these names in any letter case; else where the first would be."""
    if not (folder / names[0]).exists():
        with naming(folder):
            for entry in sorted(folder.iterdir()):
                if entry.name.lower() in names:
                    return entry
    return folder / names[0]
