"""What one stage hands to the next, and its form as a message."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import rpsp_ros.msg as msg
from rpsp_ros.core import Frame, FrameSet, InputError
from rpsp_ros.core.results import AlignedFrames, PhaseMap

from .arrays import array_message, value_of
from .basics import grey_image_of, header, image_message, seconds_of, time_message
from .calibration import Calibration
from .results import flattened, restored


@dataclass(frozen=True, eq=False)
class Job:
    """One frame set on its way to becoming a cloud."""

    calibration: Calibration
    frame_id: str
    stamp: float
    last_exposure: float
    content: Any  # a FrameSet, AlignedFrames or PhaseMap
    has_flow: bool = True  # false where no reader wanted velocity when the frames were aligned


@dataclass(frozen=True)
class Channel:
    """A topic between two stages."""

    topic: str
    message_type: Any
    write: Callable[[Job], Any]
    read: Callable[[Any, Calibration], Job]
    to_values: Callable[[Any], dict[str, Any]]  # a job's content as named arrays, numbers and text
    from_values: Callable[[dict[str, Any], Calibration], Any]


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


def _frame_values(frame_set: FrameSet) -> dict[str, Any]:
    frames = frame_set.frames
    values = {"first_index": frames[0].index, "stamps": np.array([frame.stamp for frame in frames])}
    for camera in ("primary", "secondary"):
        images = {f"{camera} {place}": getattr(frame, camera) for place, frame in enumerate(frames)}
        values |= {name: image for name, image in images.items() if image is not None}
    return values


def _frames_from(values: dict[str, Any], _: Calibration) -> FrameSet:
    return FrameSet(
        tuple(
            Frame(
                values["first_index"] + n, float(stamp), values[f"primary {n}"], values.get(f"secondary {n}")
            )
            for n, stamp in enumerate(values["stamps"])
        )
    )


def _write_result(message_type: Any, job: Job) -> Any:
    return message_type(
        header=header(job.stamp, job.frame_id),
        calibration=job.calibration.message,
        last_exposure=time_message(job.last_exposure),
        fields=[array_message(*item) for item in flattened(job.content).items()],
    )


def _read_result(result_type: type, message: Any, calibration: Calibration) -> Job:
    content = restored(result_type, {item.name: value_of(item) for item in message.fields})
    stamp, last_exposure = seconds_of(message.header.stamp), seconds_of(message.last_exposure)
    return Job(calibration, message.header.frame_id, stamp, last_exposure, content)


def _result_channel(topic: str, message_type: Any, result_type: type) -> Channel:
    write, read = partial(_write_result, message_type), partial(_read_result, result_type)
    return Channel(
        topic, message_type, write, read, flattened, lambda values, _: restored(result_type, values)
    )


FRAME_SETS = Channel("frame_sets", msg.FrameSet, _write_frames, _read_frames, _frame_values, _frames_from)
ALIGNED_FRAMES = _result_channel("aligned_frames", msg.AlignedFrames, AlignedFrames)
PHASE_MAPS = _result_channel("phase_maps", msg.PhaseMap, PhaseMap)
