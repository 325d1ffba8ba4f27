"""How kernels are compiled, and where the machine code is kept."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

# Every fast-math licence but those that would assume away NaN, which marks unusable pixels.
FAST_MATH = ("contract", "arcp", "reassoc", "nsz")
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": set(FAST_MATH)}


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


@cache
def _digest(source: Path) -> str:
    """Numba only watches a kernel's own file, so the folder's name covers the modules that it imports."""
    text = source.read_text(encoding="utf-8")
    imported = [source.with_name(f"{name}.py") for name in re.findall(r"^from \.(\w+) import", text, re.M)]
    text += "".join(_digest(path) for path in imported if path.exists())
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class _QuickCache(FunctionCache):
    """Numba's own imports the whole compiler, and SciPy, to load code that needs only the runtime."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    config: Any = numba.config
    users_folder = config.CACHE_DIR
    config.CACHE_DIR = str(_cache_root() / _digest(Path(function.__code__.co_filename)))
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
        if hasattr(compiled, "_cache") and hasattr(FunctionCache, "_load_overload"):  # both are private
            compiled._cache = _QuickCache(function)
        return compiled
    finally:
        config.CACHE_DIR = users_folder


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    return _cached(function)


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing, and so pays for no reference counting in its loops."""
    return _cached(function, _nrt=False)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a piece of a kernel. It may allocate nothing, and return no array."""
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(forceinline=True, **_OPTIONS, **options)(function)
