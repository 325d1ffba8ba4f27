"""What one stage hands to the next, and its form as a message."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

import rpsp_ros.msg as msg
from rpsp_ros.core import Frame, FrameSet, InputError
from rpsp_ros.core.results import AlignedFrames, PhaseMap

from .basics import grey_image_of, header, image_message, lend_data, seconds_of, time_message
from .calibration import Calibration

_DTYPES = ("bool", "uint8", "int8", "uint16", "int16", "int32", "int64", "float32", "float64")


@dataclass(frozen=True, eq=False)
class Job:
    """One frame set on its way to becoming a cloud."""

    calibration: Calibration
    frame_id: str
    stamp: float
    last_exposure: float
    content: Any  # a FrameSet, AlignedFrames or PhaseMap


@dataclass(frozen=True)
class Channel:
    """A topic between two stages."""

    topic: str
    message_type: Any
    write: Callable[[Job], Any]
    read: Callable[[Any, Calibration], Job]


def _write_frames(job: Job) -> msg.FrameSet:
    frames = job.content.frames
    images = {
        camera: [
            image_message(image, header(frame.stamp, job.frame_id if camera == "primary" else ""))
            for frame in frames
            if (image := getattr(frame, camera)) is not None
        ]
        for camera in ("primary", "secondary")
    }
    return msg.FrameSet(
        header=header(job.stamp, job.frame_id),
        calibration=job.calibration.message,
        first_index=int(frames[0].index),
        **images,
    )


def _read_frames(message: msg.FrameSet, calibration: Calibration) -> Job:
    stamps = [seconds_of(image.header.stamp) for image in message.primary]
    if not stamps or (np.diff(stamps) <= 0).any():
        raise InputError("it needs primary images with rising stamps")
    if message.secondary and [seconds_of(image.header.stamp) for image in message.secondary] != stamps:
        raise InputError("its secondary images must have the stamps of the primary ones")
    primary = [grey_image_of(image) for image in message.primary]
    secondary = [grey_image_of(image) for image in message.secondary]
    frames = tuple(
        Frame(message.first_index + place, stamp, primary[place], secondary[place] if secondary else None)
        for place, stamp in enumerate(stamps)
    )
    return Job(
        calibration, message.header.frame_id, seconds_of(message.header.stamp), stamps[-1], FrameSet(frames)
    )


def _array_message(name: str, value: Any) -> msg.Array:
    text = isinstance(value, str)
    values = np.frombuffer(value.encode(), np.uint8) if text else np.asarray(value)
    message = msg.Array(name=name, dtype="str" if text else values.dtype.name, shape=list(values.shape))
    lend_data(message, values)
    return message


def _value_of(message: msg.Array) -> Any:
    if message.dtype == "str":
        return bytes(message.data).decode(errors="replace")
    if message.dtype not in _DTYPES:
        raise InputError(f"{message.name} has the unknown dtype {message.dtype!r}")
    dtype, shape = np.dtype(message.dtype), tuple(message.shape)
    if len(shape) > 4 or math.prod(shape) * dtype.itemsize != len(message.data):
        raise InputError(f"{message.name} holds {len(message.data)} bytes, which do not fit {dtype} {shape}")
    values = np.frombuffer(message.data, dtype).reshape(shape)
    return values if shape else values.item()


def _write_result(message_type: Any, job: Job) -> Any:
    return message_type(
        header=header(job.stamp, job.frame_id),
        calibration=job.calibration.message,
        last_exposure=time_message(job.last_exposure),
        fields=[_array_message(item.name, getattr(job.content, item.name)) for item in fields(job.content)],
    )


def _read_result(result_type: Any, message: Any, calibration: Calibration) -> Job:
    values = {item.name: _value_of(item) for item in message.fields}
    if missing := [item.name for item in fields(result_type) if item.name not in values]:
        raise InputError(f"it lacks {', '.join(missing)}")
    content = result_type(**{item.name: values[item.name] for item in fields(result_type)})
    stamp, last_exposure = seconds_of(message.header.stamp), seconds_of(message.last_exposure)
    return Job(calibration, message.header.frame_id, stamp, last_exposure, content)


def _result_channel(topic: str, message_type: Any, result_type: Any) -> Channel:
    return Channel(
        topic, message_type, partial(_write_result, message_type), partial(_read_result, result_type)
    )


FRAME_SETS = Channel("frame_sets", msg.FrameSet, _write_frames, _read_frames)
ALIGNED_FRAMES = _result_channel("aligned_frames", msg.AlignedFrames, AlignedFrames)
PHASE_MAPS = _result_channel("phase_maps", msg.PhaseMap, PhaseMap)
