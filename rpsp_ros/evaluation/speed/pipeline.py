"""Frames to clouds: the rate, the stages, what settings change, and how the cost grows."""

import statistics
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from rpsp_ros.core import Device, FrameSet, Rig, Scanner, Settings
from rpsp_ros.core.frames import group_frames
from rpsp_ros.evaluation.report import Section, table
from rpsp_ros.simulation import Simulator, default_rig, default_sequence, named_scene

from .timing import peak_megabytes, seconds, stream_seconds
from .yardsticks import PlainPipeline, bare_copy

_ROUNDS = 5  # the scanner and its yardstick take turns, so that both meet the same noise


def _rendered(rig: Rig, cycles: int, scene: str = "full") -> list[FrameSet]:
    return list(Simulator(named_scene(scene), rig, default_sequence()).frame_sets(cycles))


def enlarged(camera: Device, factor: float) -> Device:
    size = (round(camera.size[0] * factor), round(camera.size[1] * factor))
    centre = (factor - 1) / 2
    return replace(
        camera, size=size, K=np.array([[factor, 0, centre], [0, factor, centre], [0, 0, 1]]) @ camera.K
    )


class PipelineBenchmark:
    """On a printed wall that fills the image and moves at 0.25 m/s. A figure takes some `clouds`."""

    def __init__(self, clouds: int, rig: Rig | None = None) -> None:
        self._rig, self._clouds = rig or default_rig(), clouds
        self._sets = _rendered(self._rig, 2)
        self._scanner = Scanner(self._rig, default_sequence())
        stream_seconds(self._scanner, self._sets, 4)

    def _rate(self, scanner: Scanner, frame_sets: list[FrameSet]) -> float:
        stream_seconds(scanner, frame_sets, 4)
        return self._clouds / stream_seconds(scanner, frame_sets, self._clouds)

    def rates(self) -> Section:
        plain, first = PlainPipeline(), self._sets[0]
        scenes = (self._sets, _rendered(self._rig, 1, "two-balls"))
        rounds = [
            (1 / seconds(lambda: plain(first), 2), *(self._rate(self._scanner, sets) for sets in scenes))
            for _ in range(_ROUNDS)
        ]
        plain_rate, stream_rate, balls_rate = map(statistics.median, zip(*rounds, strict=True))
        rates = {
            "plain pipeline": plain_rate,
            "`Scanner.stream`": stream_rate,
            "the same on `two-balls`": balls_rate,
            "bare copy of the input": 1 / seconds(lambda: bare_copy(first), self._clouds),
        }
        rows = [[name, f"{rate:.1f}", f"{rate / plain_rate:.1f}"] for name, rate in rates.items()]
        return Section([table(["what", "clouds/s", "times the plain pipeline"], rows)])

    def stages(self) -> Section:
        scanner, first = self._scanner, self._sets[0]
        aligned = scanner.align(first)
        phase_map = scanner.phase(aligned)
        stages: dict[str, Callable[[], object]] = {
            "alignment": partial(scanner.align, first),
            "phase": partial(scanner.phase, aligned),
            "unwrapping and triangulation": partial(scanner.triangulate, phase_map),
            "latency, last frame to cloud": partial(scanner.scan, first),
        }
        rows = [
            [name, f"{seconds(work, max(self._clouds // 3, 1)) * 1e3:.1f}"] for name, work in stages.items()
        ]
        return Section([table(["one cloud at a time", "ms"], rows)])

    def trade_offs(self) -> Section:
        width, height = self._rig.primary.size
        choices = {
            "defaults": Settings(),
            "`binning` 2": Settings(binning=2),
            "`roi` of a quarter of the image": Settings(
                roi=(width // 4, height // 4, width // 2, height // 2)
            ),
            "`method` ibsc": Settings(method="ibsc"),
        }
        rates = {
            name: self._rate(Scanner(self._rig, default_sequence(), settings), self._sets)
            for name, settings in choices.items()
        }
        sliding = default_sequence(fringes_only=True)
        fringes = [replace(frame, index=index) for index, frame in enumerate(self._sets[0].frames[1:9])]
        rates["fringes only"] = self._rate(Scanner(self._rig, sliding), list(group_frames(fringes, sliding)))
        default = rates.pop("defaults")
        rows = [[name, f"{rate / default:.1f}"] for name, rate in rates.items()]
        return Section([table(["setting", "times the default rate"], rows)])

    def growth(self, large_images: bool) -> Section:
        assert self._rig.secondary is not None
        primary, secondary = (
            enlarged(camera, 10**0.5) for camera in (self._rig.primary, self._rig.secondary)
        )
        large, clouds = replace(self._rig, primary=primary, secondary=secondary), max(self._clouds // 3, 4)
        runs = {
            "{}x{}, {} clouds".format(*self._rig.primary.size, clouds): (self._rig, self._sets, clouds),
            "ten times the frames": (self._rig, self._sets, 10 * clouds),
        }
        if large_images:
            runs["ten times the pixels"] = (large, _rendered(large, 1), clouds)
        costs = {name: _cost(*run) for name, run in runs.items()}
        unit = next(iter(costs.values()))[0]
        rows = [
            [name, f"{time:.2f}", f"{time / unit:.1f}", f"{peak:.0f}"] for name, (time, peak) in costs.items()
        ]
        return Section([table(["run", "seconds", "times the first", "peak memory, MB"], rows)])


def _cost(rig: Rig, frame_sets: list[FrameSet], clouds: int) -> tuple[float, float]:
    """Seconds, and the megabytes that a new scanner needs at most."""
    peak = peak_megabytes(lambda: stream_seconds(Scanner(rig, default_sequence()), frame_sets, clouds))
    scanner = Scanner(rig, default_sequence())
    stream_seconds(scanner, frame_sets, 4)
    return stream_seconds(scanner, frame_sets, clouds), peak
