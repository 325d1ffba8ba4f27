"""Where the kernels' machine code is kept."""

import os
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from .digest import kernel_digest


@cache
def _cache_root() -> Path:
    """A folder of the user's, as the install folder may be read-only; a temporary one as a last resort."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or home) / "rpsp_ros"
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="rpsp_ros-"))
    return root


class _KernelCache(FunctionCache):
    """Files a kernel under its digest, so that neither a file's place nor its date matters."""

    def __init__(self, compiled: Any) -> None:
        super().__init__(compiled.py_func)
        self._compiled = compiled

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba tries to load before it compiles and saves, and by then the kernel's module is complete.
        digest = kernel_digest(self._compiled)
        folder = _cache_root() / digest
        folder.mkdir(parents=True, exist_ok=True)
        name = f"{self._py_func.__name__}.{sys.implementation.cache_tag}.numba-{numba.__version__}"
        self._cache_file = IndexDataCacheFile(str(folder), name, digest)
        # Numba's own method imports the whole compiler, and SciPy, to load code that needs only the runtime.
        rtsys.initialize(target_context)
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # unpickling raises anything: for a file cut short, or a module that has no name
            self._cache_file.flush()
            return None


def keep_on_disk(compiled: Any) -> Any:
    """The same dispatcher, which now saves what it compiles."""
    # Both are private. Without them a kernel is compiled at every start, which is slow but never stale.
    if hasattr(compiled, "_cache") and hasattr(FunctionCache, "_load_overload"):
        config: Any = numba.config
        users_folder, config.CACHE_DIR = config.CACHE_DIR, str(_cache_root())
        try:
            compiled._cache = _KernelCache(compiled)
        finally:
            config.CACHE_DIR = users_folder
    return compiled
