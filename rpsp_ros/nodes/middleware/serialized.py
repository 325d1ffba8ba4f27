"""Publishing a message that is serialised already, straight through rcl.

rclpy would copy a cloud once more, and hold the interpreter's lock for all the milliseconds that it takes.
"""

import ctypes
import os
from functools import cache
from typing import Any

import numpy as np


class _SerializedMessage(ctypes.Structure):
    """rcl_serialized_message_t. Publishing does not use its allocator."""

    _fields_ = (
        ("buffer", ctypes.c_void_p),
        ("buffer_length", ctypes.c_size_t),
        ("buffer_capacity", ctypes.c_size_t),
        ("allocator", ctypes.c_void_p * 5),
    )


@cache
def _rcl() -> ctypes.CDLL | None:
    """The library that rclpy has loaded; None where it goes by another name."""
    try:
        return ctypes.CDLL("librcl.so", os.RTLD_NOLOAD)
    except OSError:
        return None


def publish_serialized(publisher: Any, content: np.ndarray) -> None:
    """`content` is contiguous uint8. Where rcl fails, rclpy is left to raise its usual error."""
    if rcl := _rcl():
        message = _SerializedMessage(content.ctypes.data, len(content), len(content))
        with publisher.handle:
            handle = ctypes.c_void_p(publisher.handle.pointer)
            if rcl.rcl_publish_serialized_message(handle, ctypes.byref(message), None) == 0:
                return
        rcl.rcutils_reset_error()
    publisher.publish(content.tobytes())
