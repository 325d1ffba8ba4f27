"""How the ray caster is compiled."""

from typing import Any

import numba

# Nothing here allocates, and counting references to array views would cost more than the rays do.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz", "arcp"},
    "_nrt": False,
}
_INLINED: dict[str, Any] = {
    **_OPTIONS,
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
kernel = numba.njit(cache=True, **_OPTIONS)
inlined = numba.njit(**_INLINED)
