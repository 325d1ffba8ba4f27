"""One thread reads the source and scans. It never waits for the page, which takes what is newest."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rpsp_ros.core.errors import InputError
from rpsp_ros.core.frames import FrameGrouper, FrameSet
from rpsp_ros.core.results import Cloud
from rpsp_ros.core.scanner import Scanner
from rpsp_ros.core.settings import Settings
from rpsp_ros.viewer.source import ViewSource

_FASTEST = 15.0  # clouds a second; an eye follows no more
_RETRY = 1.0  # seconds after a source has failed
_COMPARED = "four-step"


class Shot(NamedTuple):
    scanner: Scanner
    frame_set: FrameSet
    cloud: Cloud
    compared: Cloud | None  # the same frames by the plain method, when asked for


class Session:
    """`folder` is the only place that is written to. Other threads act through `submit`."""

    def __init__(self, source: ViewSource, folder: Path) -> None:
        self.source, self.folder = source, folder.resolve()
        self.shot: Shot | None = None
        self.playing, self.compares, self.needs_velocity = True, False, False
        self.answer, self.refused = "", False  # to the latest command
        self.fault = ""  # of the source
        self.changed = threading.Event()
        self._commands: queue.Queue[tuple[Callable[[], str | None], Future[None]]] = queue.Queue()
        self._scanners: dict[str, Scanner] = {}
        self._step = self._closing = False
        self._thread = threading.Thread(target=self._work, name="session", daemon=True)
        self.start = self._thread.start

    def submit(self, command: Callable[[], str | None]) -> "Future[None]":
        """Runs it between two sets. What it returns, or why it failed, becomes the `answer`."""
        done: Future[None] = Future()
        self._commands.put((command, done))
        return done

    def close(self) -> None:
        self._closing = True
        if self._thread.is_alive():
            self._thread.join(3.0)
        self.source.close()

    def path_for(self, name: str) -> Path:
        """Inside the folder, whatever the name and any links say."""
        try:
            path = (self.folder / name).resolve()
        except (OSError, ValueError):
            path = self.folder
        if self.folder not in path.parents:
            raise InputError(
                f"{name[:80]!r} is no name inside {self.folder}, the only folder that this page writes to"
            )
        return path

    def new_path(self, name: str) -> Path:
        if (path := self.path_for(name)).exists():
            raise InputError(f"{path}: exists already; choose another name")
        return path

    def step(self) -> None:
        self.playing, self._step = False, True

    def configure(self, settings: Settings, depth_range: tuple[float, float]) -> None:
        """All or nothing."""
        sequence = replace(self.source.sequence, depth_range=depth_range)
        scanner = self.source.rig and Scanner(self.source.rig, sequence, settings)
        self.source.configure(settings, depth_range)
        self._scanners = {"own": scanner} if scanner else {}
        self.scan_again()

    def scan_again(self) -> None:
        if frame_set := self.source.again() or (self.shot and self.shot.frame_set):
            self._scan(frame_set)

    def _scanner(self, role: str, settings: Settings) -> Scanner:
        assert self.source.rig is not None
        scanner, wanted = self._scanners.get(role), (self.source.rig, self.source.sequence)
        if (
            not scanner
            or (scanner.rig, scanner.sequence) != wanted
            or replace(scanner.settings, order=settings.order) != settings
        ):
            scanner = self._scanners[role] = Scanner(*wanted, settings)
        return scanner

    def _scan(self, frame_set: FrameSet) -> None:
        def scanned(scanner: Scanner) -> Cloud | None:
            frames = frame_set.frames
            length = FrameGrouper(scanner.sequence, scanner.settings).length
            own = frames[(len(frames) - length) // 2 :][:length]  # of a sliding window, the middle
            return scanner.scan(FrameSet(own), self.needs_velocity) if len(frames) >= length else None

        scanner = self._scanner("own", self.source.settings)
        if (cloud := scanned(scanner)) is None:
            self._step = True  # a longer window needs a new set
            return
        plain = replace(self.source.settings, method=_COMPARED)
        self.shot = Shot(
            scanner, frame_set, cloud, scanned(self._scanner("plain", plain)) if self.compares else None
        )
        self.changed.set()

    def _work(self) -> None:
        due = 0.0
        while not self._closing:
            wanted = self.playing or self._step or self.shot is None
            wait = due - time.monotonic() if wanted or self.source.live else 0.1
            with suppress(queue.Empty):
                self._obey(*self._commands.get(timeout=max(wait, 0)))
                continue
            if wanted or self.source.live:
                due = self._advance(wanted)

    def _advance(self, wanted: bool) -> float:
        """Gives the time for the next set."""
        began, before = time.monotonic(), self.fault
        try:
            frame_set, self.fault = self.source.read(), self.source.fault
            if frame_set and wanted:
                self._step = False
                self._scan(frame_set)
        except Exception as error:
            self.fault, began = error_words(error), time.monotonic() + _RETRY
        if self.fault != before or self.source.previews:
            self.changed.set()
        return began + (not self.source.live) / _FASTEST

    def _obey(self, command: Callable[[], str | None], done: "Future[None]") -> None:
        try:
            self.answer, self.refused = command() or "", False
        except Exception as error:
            self.answer, self.refused = error_words(error), True
        done.set_result(None)
        self.changed.set()


def error_words(error: Exception) -> str:
    if isinstance(error, InputError | OSError):
        return str(error)
    logging.getLogger(__package__).error("a bug in rpsp_ros; please report it", exc_info=error)
    return f"a bug in rpsp_ros, which the terminal shows: {error!r}"
