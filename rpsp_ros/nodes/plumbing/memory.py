"""Tuning of glibc's allocator for large messages. With another C library, these do nothing."""

import ctypes

_LIBC = ctypes.CDLL(None)
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def reuse_large_blocks() -> None:
    """Stops each message's memory from going back to the kernel, which costs more than the copy."""
    if hasattr(_LIBC, "mallopt"):
        _LIBC.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        _LIBC.mallopt(_M_TRIM_THRESHOLD, 128 << 20)
        _LIBC.mallopt(_M_ARENA_MAX, 1)


def release_free_blocks() -> None:
    """For the end of work that will not come again."""
    if hasattr(_LIBC, "malloc_trim"):
        _LIBC.malloc_trim(0)
