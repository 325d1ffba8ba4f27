"""A digest of everything that a kernel's machine code depends on.

Numba watches only the file that a kernel is in, and freezes what it takes from other files into the machine
code. So the digest follows the names that a kernel uses to the functions and constants behind them, however
they were imported. An edit to a comment, or to a function that it never calls, costs no compiling.
"""

import dis
import hashlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# These define operators and intrinsics, which Numba finds by type and not by name.
_IMPLICIT = ("compiled.py", "simd.py", "lane_memory.py")
_LIBRARIES = ("numpy", "numba", "math", "builtins")  # Numba's own index covers its version


@cache
def _implicit_source() -> bytes:
    return b"".join(Path(__file__).with_name(name).read_bytes() for name in _IMPLICIT)


def _is_library(module: str | None) -> bool:
    return (module or "builtins").partition(".")[0] in _LIBRARIES


def _code_parts(code: CodeType, namespace: dict[str, Any], seen: set[int]) -> Iterator[object]:
    yield code.co_code, code.co_names, code.co_varnames
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_parts(constant, namespace, seen)
        else:
            yield sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant
    holder = None  # the module or class whose attribute the next instruction may load
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            value = namespace.get(instruction.argval)
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD") and holder is not None:
            value = getattr(holder, instruction.argval, None)
        elif instruction.opname == "EXTENDED_ARG":
            continue
        else:
            holder = None
            continue
        holder = value if isinstance(value, ModuleType | type) else None
        yield from _parts(value, seen)


def _parts(value: Any, seen: set[int]) -> Iterator[object]:
    if hasattr(value, "py_func"):  # compiled, so its decorator's options count too
        options = value.targetoptions.items()
        yield sorted((name, sorted(item) if isinstance(item, set) else item) for name, item in options)
        value = value.py_func
    if isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, value.tobytes()
    elif isinstance(value, tuple | list):
        yield len(value)
        for item in value:
            yield from _parts(item, seen)
    elif value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
        yield type(value).__name__, value
    elif not isinstance(value, FunctionType | type) or _is_library(value.__module__):
        yield getattr(value, "__name__", type(value).__name__)
    else:
        yield value.__module__, value.__qualname__, getattr(value, "_fields", ())
        if id(value) not in seen:
            seen.add(id(value))
            # Annotations name the tuples that arrive as arguments, whose fields are found by position.
            yield from _parts(list(getattr(value, "__annotations__", {}).values()), seen)
            if isinstance(value, FunctionType):
                enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
                yield from _parts([value.__defaults__, enclosed], seen)
                yield from _code_parts(value.__code__, value.__globals__, seen)


def kernel_digest(kernel: Callable[..., Any]) -> str:
    """Call it once the kernel's module is complete, as it looks names up."""
    digest = hashlib.sha256(_implicit_source())
    for part in _parts(kernel, set()):
        digest.update(repr(part).encode())
    return digest.hexdigest()[:16]
