"""Where the kernels' machine code is kept. A cache that is damaged or cannot be written costs only time."""

import fcntl
import logging
import os
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from .digest import kernel_digest

_CHECKSUM = 4  # bytes after the pickle, which ignores them
_PATIENCE = 60.0  # seconds to wait for another process to compile a kernel; it may have been suspended
_POLL = 0.05  # seconds
on_missing: list[Callable[[], None]] = []  # each is called before a kernel is compiled
on_ready: list[Callable[[], None]] = []  # and these once one has been compiled or loaded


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


def cache_is_writable() -> bool:
    return os.access(_cache_root(), os.W_OK)


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """So that processes which need one kernel compile it once."""
    with ExitStack() as stack:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            for _ in range(round(_PATIENCE / _POLL)):
                with suppress(BlockingIOError):
                    fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(_POLL)
        yield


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
        self._compiled, self._compile = compiled, compiled.compile

    @cached_property
    def _digest(self) -> str:
        """Not before the kernel is first called, as its module must be complete."""
        return kernel_digest(self._compiled)

    def compile(self, sig: Any) -> Any:
        # Numba's own lock comes first, or two threads could each hold what the other waits for.
        with global_compiler_lock, _alone_in(_cache_root() / self._digest):
            known, result = len(self._compiled.overloads), self._compile(sig)
            for listener in list(on_ready) if len(self._compiled.overloads) > known else ():
                listener()
            return result

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        loaded = self._loaded(sig, target_context)
        for listener in list(on_missing) if loaded is None else ():
            listener()
        return loaded

    def _loaded(self, sig: Any, target_context: Any) -> Any:
        self._folder = _cache_root() / self._digest
        name = f"{self._py_func.__name__}.{sys.implementation.cache_tag}.numba-{numba.__version__}"
        self._cache_file = _CheckedFile(str(self._folder), name, self._digest)
        # Numba's own method imports the whole compiler, and SciPy, to load code that needs only the runtime.
        rtsys.initialize(target_context)
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # unpickling raises anything: for a file cut short, or a module that has no name
            with suppress(OSError):
                self._cache_file.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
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
        compiled.compile = compiled._cache.compile
    return compiled
