"""Named arrays, numbers and text as messages."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

import rpsp_ros.msg as msg
from rpsp_ros.core import InputError

from .basics import lend_data

_DTYPES = ("bool", "uint8", "int8", "uint16", "int16", "int32", "int64", "float32", "float64")
_MAX_AXES = 4


def array_message(name: str, value: Any) -> msg.Array:
    text = isinstance(value, str)
    values = np.frombuffer(value.encode(), np.uint8) if text else np.asarray(value)
    message = msg.Array(name=name, dtype="str" if text else values.dtype.name, shape=list(values.shape))
    lend_data(message, values)
    return message


def checked_layout(name: str, dtype: str, shape: Sequence[int]) -> tuple[np.dtype, tuple[int, ...]]:
    """The type and the shape that a message claims for an array of numbers."""
    if dtype not in _DTYPES:
        raise InputError(f"{name} has the unknown dtype {dtype!r}")
    if len(shape) > _MAX_AXES:
        raise InputError(f"{name} has {len(shape)} axes, and the limit is {_MAX_AXES}")
    return np.dtype(dtype), tuple(shape)


def value_of(message: msg.Array) -> Any:
    if message.dtype == "str":
        return bytes(message.data).decode(errors="replace")
    dtype, shape = checked_layout(message.name, message.dtype, message.shape)
    if math.prod(shape) * dtype.itemsize != len(message.data):
        raise InputError(f"{message.name} holds {len(message.data)} bytes, which do not fit {dtype} {shape}")
    values = np.frombuffer(message.data, dtype).reshape(shape)
    return values if shape else values.item()
