"""Each family of patterns against a plain NumPy decoder of the same frames, and how its memory grows."""

import statistics
from dataclasses import replace
from functools import partial

import cv2

from rpsp_ros.core import FrameSet, Rig, Scanner
from rpsp_ros.evaluation.families import FAMILIES, Family
from rpsp_ros.evaluation.plain_decoder import PlainDecoder
from rpsp_ros.evaluation.report import Section, table
from rpsp_ros.simulation import Simulator, named_scene

from .pipeline import enlarged
from .timing import peak_megabytes, seconds, stream_seconds

_ROUNDS = 3  # the scanner and its yardstick take turns, so that both meet the same noise
_ENLARGEMENT = 2  # each way, for the growth of memory


def _enlarged(rig: Rig, frame_set: FrameSet) -> tuple[Rig, FrameSet]:
    """The same frames, resampled: rendering them anew would take longer than all else."""
    resize = partial(cv2.resize, dsize=None, fx=_ENLARGEMENT, fy=_ENLARGEMENT)
    frames = [
        replace(
            frame, primary=resize(frame.primary), secondary=resize(frame.secondary) if rig.secondary else None
        )
        for frame in frame_set.frames
    ]
    secondary = rig.secondary and enlarged(rig.secondary, _ENLARGEMENT)
    return replace(rig, primary=enlarged(rig.primary, _ENLARGEMENT), secondary=secondary), FrameSet(
        tuple(frames)
    )


def _row(family: Family, rig: Rig, clouds: int) -> list[str]:
    sequence, known = family.sequence(), family.known_rig(rig)
    frame_set = next(Simulator(named_scene("full"), family.true_rig(rig), sequence).frame_sets())
    scanner, plain = Scanner(known, sequence), partial(PlainDecoder(known, sequence), frame_set)
    stream_seconds(scanner, [frame_set], 4)
    rounds = [
        (
            seconds(plain, 2),
            seconds(partial(scanner.scan, frame_set), 2),
            stream_seconds(scanner, [frame_set], clouds) / clouds,
        )
        for _ in range(_ROUNDS)
    ]
    plain_time, *times = map(statistics.median, zip(*rounds, strict=True))
    peaks = [
        peak_megabytes(partial(Scanner(sized, sequence).scan, frames))
        for sized, frames in ((known, frame_set), _enlarged(known, frame_set))
    ]
    speeds = [f"{time * 1e3:.0f} ({plain_time / time:.1f})" for time in times]
    return [family.name, f"{plain_time * 1e3:.0f}", *speeds, f"{peaks[0]:.0f}", f"{peaks[1] / peaks[0]:.1f}"]


def pattern_families(rig: Rig, clouds: int, families: tuple[Family, ...] = FAMILIES) -> Section:
    """On a printed wall that fills the image and moves at 0.25 m/s."""
    header = [
        "patterns",
        "plain NumPy, ms",
        "`scan`, ms (times as fast)",
        "`stream`, ms (times as fast)",
        "peak memory, MB",
        f"with {_ENLARGEMENT**2} times the pixels, times that",
    ]
    return Section([table(header, [_row(family, rig, clouds) for family in families])])
