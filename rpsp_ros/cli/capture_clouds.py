"""A capture's clouds, for the commands that go on to use them."""

import argparse
from collections.abc import Iterator

from tqdm import tqdm

from rpsp_ros.core.errors import InputError
from rpsp_ros.core.results import Cloud
from rpsp_ros.core.scanner import Scanner

from . import options
from .skips import tell


class CaptureClouds:
    """Counts them, keeps the fullest, and passes the scanner's first warning on."""

    fullest: Cloud

    def __init__(self, args: argparse.Namespace, velocity: bool = False) -> None:
        self._name, self._velocity, self.count = args.capture, velocity, 0
        self._capture = capture = options.capture_from(args)
        settings = options.settings_from(args, capture.sequence)
        self.scanner = Scanner(capture.rig, capture.sequence, settings)

    def __iter__(self) -> Iterator[Cloud]:
        problem, warned, most = "too few frames", False, -1.0
        frame_sets = self._capture.frame_sets(self.scanner.settings, on_skip=tell)
        for cloud in tqdm(
            self.scanner.stream(frame_sets, self._velocity), unit=" clouds", disable=None, leave=False
        ):
            self.count += 1
            if cloud.problem:
                problem = cloud.problem
            elif cloud.valid_share > most:
                self.fullest, most = cloud, cloud.valid_share
            if cloud.warning and not warned:
                tell(f"warning at {cloud.stamp:.3f} s: {cloud.warning}")
                warned = True
            yield cloud
        if most < 0:
            raise InputError(f"{self._name}: gives no cloud: {problem}")
