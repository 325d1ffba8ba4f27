"""Where the kernels' machine code is kept. A cache that is damaged or cannot be written costs only time."""

import logging
import os
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from .digest import kernel_digest

_CHECKSUM = 4  # bytes after the pickle, which ignores them
on_compiled: list[Callable[[], None]] = []  # each is called for every kernel that the cache did not have


@cache
def _cache_root() -> Path:
    """A folder of the user's, as the install folder may be read-only."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("NUMBA_CACHE_DIR") or home) / "rpsp_ros"


@cache
def _warn_once(cause: str) -> None:
    logging.getLogger(__package__).warning(
        f"{_cache_root()}: cannot be written: {cause}. The kernels will be compiled again at the next start; "
        "to keep them, set NUMBA_CACHE_DIR to a folder that can be written"
    )


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM, "little")


class _CheckedFile(IndexDataCacheFile):
    """A power cut can leave blocks of zeros in a file, and Numba would run them."""

    def _dump(self, obj: Any) -> bytes:
        data: bytes = super()._dump(obj)
        return data + _checksum(data)

    def _load_data(self, name: str) -> Any:
        data = Path(self._data_path(name)).read_bytes()
        return super()._load_data(name) if data[-_CHECKSUM:] == _checksum(data[:-_CHECKSUM]) else None

    def _save_data(self, name: str, data: Any) -> None:
        Path(self._data_path(name)).unlink(missing_ok=True)  # the index names it already, also if this fails
        super()._save_data(name, data)


class _Locator:
    """Numba's own refuse a folder that cannot be written, though it may hold the kernels."""

    def __init__(self, py_file: str) -> None:
        self._py_file = py_file

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls(py_file)

    def get_cache_path(self) -> str:
        return str(_cache_root())

    def ensure_cache_path(self) -> None:
        _cache_root().mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return ""

    get_disambiguator = get_source_stamp


class _Results(CompileResultCacheImpl):
    _locator_classes = (_Locator,)  # type: ignore[assignment]


class _KernelCache(FunctionCache):
    """Files a kernel under its digest, so that neither a file's place nor its date matters."""

    _impl_class = _Results

    def __init__(self, compiled: Any) -> None:
        super().__init__(compiled.py_func)
        self._compiled = compiled

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba tries to load before it compiles and saves, and by then the kernel's module is complete.
        digest = kernel_digest(self._compiled)
        self._folder = _cache_root() / digest
        name = f"{self._py_func.__name__}.{sys.implementation.cache_tag}.numba-{numba.__version__}"
        self._cache_file = _CheckedFile(str(self._folder), name, digest)
        # Numba's own method imports the whole compiler, and SciPy, to load code that needs only the runtime.
        rtsys.initialize(target_context)
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # unpickling raises anything: for a file cut short, or a module that has no name
            with suppress(OSError):
                self._cache_file.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        for listener in on_compiled:
            listener()
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._save_overload(sig, data)
        except Exception as error:  # also from a damaged index that could not be replaced
            _warn_once(getattr(error, "strerror", None) or "it holds a damaged file")


def keep_on_disk(compiled: Any) -> Any:
    """The same dispatcher, which now saves what it compiles."""
    # Both are private. Without them a kernel is compiled at every start, which is slow but never stale.
    if hasattr(compiled, "_cache") and hasattr(FunctionCache, "_load_overload"):
        compiled._cache = _KernelCache(compiled)
    return compiled
