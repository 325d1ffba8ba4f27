"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

from .cache import keep_on_disk

# Every fast-math licence but those that would assume away NaN, which marks unusable pixels.
FAST_MATH = ("contract", "arcp", "reassoc", "nsz")
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": set(FAST_MATH),
    "no_cfunc_wrapper": True,
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    return keep_on_disk(numba.njit(**_OPTIONS)(function))


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing, and so pays for no reference counting in its loops."""
    options: dict[str, Any] = {"_nrt": False}
    return keep_on_disk(numba.njit(**_OPTIONS, **options)(function))


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a piece of a kernel. It may allocate nothing, and return no array."""
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True}
    return numba.njit(forceinline=True, **_OPTIONS, **options)(function)
