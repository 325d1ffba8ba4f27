"""One camera's images in, whole cycles of pattern images out."""

import math
from collections import deque
from itertools import pairwise

import numpy as np

from rpsp_ros.core import Device, Sequence
from rpsp_ros.sync.camera_image import CameraImage

from .changes import REACH, ChangeTracker
from .cycles import CycleFinder
from .film_image import FilmImage, response_of
from .rate import measured_period
from .samples import CELLS, Run, Sampled, sampled
from .shutter import Rows, Shutter, fit_shutter
from .unmixing import MAX_ERROR, Mixer, frame_weights, nodes

LEAST_FRAMES = 1.45  # for each pattern; with fewer, hardly a frame is left over to check the timing
_MOST_FRAMES = 6  # for each pattern; more are passed over
_STUDIED = 16  # patterns from which the shutter is found
_UNTIMED = 96  # frames in place of those, where the stamps do not tell the patterns' rate
_RUN = 4  # patterns that are fitted with one phase
_BREAK = 4.0  # patterns without a frame, after which the timing is found anew
_MAX_UNEXPLAINED = 0.2  # of the variance; patterns that change with every frame leave about a half
_REPEAT = 0.05  # grey levels, on average, between a frame and its copy; noise makes ten times that
_PULL = 0.1  # of the way to the middle of its showing, that each pattern's instant moves from even spacing


class Follower:
    """With `timed` false the stamps only count frames, and are scaled to the patterns' nominal rate."""

    def __init__(
        self, sequence: Sequence, camera: Device | None, projector: Device | None, timed: bool = True
    ) -> None:
        self._sequence, self._camera, self._projector, self._timed = sequence, camera, projector, timed
        self._finder = CycleFinder(sequence)
        self._frames: deque[Sampled] = deque()
        self._intervals: deque[float] = deque(maxlen=64)
        self._last: Sampled | None = None
        self._repeated = False
        self._tracker: ChangeTracker | None = None
        self._period = 1 / sequence.frame_rate if timed else None
        self._scale = 1.0  # seconds for each unit of the stamps
        self.shutter: Shutter | None = None
        self.trouble = ""  # why the last attempt to find the timing failed
        self.lost = 0  # frames that were missing or doubled
        self.patterns = self.unseen = 0  # since the last whole cycle: all, and those that no frame showed

    @property
    def interval(self) -> float:
        """The usual time between frames."""
        return float(np.median(self._intervals)) if self._intervals else math.nan

    @property
    def period(self) -> float:
        """The time for which each pattern is shown, on the camera's clock."""
        return self._tracker.period if self._tracker else self._period or math.nan

    def add(self, picture: FilmImage) -> list[list[CameraImage]]:
        """The cycles that this image completes."""
        frame, cycles = sampled(picture), []
        if last := self._last:
            step = picture.stamp - last.picture.stamp
            same_kind = picture.image.shape == last.picture.image.shape
            if not same_kind or abs(step) > _BREAK * max(self.period, self.interval):
                cycles = self.finish()
            elif not self._is_new(frame, last, step):
                return []
        self._last = frame
        if self._frames and picture.stamp - self._frames[-1].picture.stamp < self.period / (
            _MOST_FRAMES + 0.5
        ):
            return cycles
        self._frames.append(frame)
        if self._tracker is None and self._studied():
            self._lock()
        return cycles + self._follow(picture.stamp - (REACH + 0.1) * self.period)

    def finish(self) -> list[list[CameraImage]]:
        """The cycles in the last frames before an end or a break."""
        if self._tracker is None and len(self._frames) >= 2 * _RUN:
            self._lock()
        cycles = self._follow(self._frames[-1].picture.stamp + self.period) if self._frames else []
        self._frames.clear()
        self._finder.add(None)
        self._tracker = self._last = None
        return cycles

    def _is_new(self, frame: Sampled, last: Sampled, step: float) -> bool:
        if not step > 0:
            self.lost += 1
            return False
        if step > 1.5 * self.interval:
            self.lost += round(step / self.interval) - 1
        self._intervals.append(step)
        # A copy shows an earlier time than its stamp. But a whole run of equal frames is just a quiet camera.
        same = np.abs(frame.levels.astype(np.int16) - last.levels).mean() < _REPEAT
        self._repeated = bool(same) and not self._repeated
        if self._repeated:
            self._last = frame
        return not self._repeated

    def _studied(self) -> bool:
        if self._period is None:
            return len(self._frames) >= _UNTIMED
        span = self._frames[-1].picture.stamp - self._frames[0].picture.stamp
        return span >= _STUDIED * self._period and len(self._frames) >= 2 * _RUN

    def _lock(self) -> None:
        """Finds the timing from the frames that wait, or else says why not and lets the older half go."""
        first, camera = self._frames[0].picture, self._camera
        known = camera.response if camera else None
        self._response = response_of(first.transfer) if known is None else known
        self._mixer = Mixer(self._response, known)
        self._rows = Rows(
            first.turns, camera, self._projector, math.sqrt(math.prod(self._sequence.depth_range))
        )
        self.trouble = self._find_timing()
        if self.trouble:
            for _ in range(len(self._frames) // 2):
                self._frames.popleft()

    def _find_timing(self) -> str:
        whole, interval = Run(self._frames, self._response), self.interval
        if not whole.lit.any():
            if whole.clipped_share > 0.5:
                return "the images are overexposed; shorten the exposure, or dim the projector"
            return (
                "the images hardly change, so the camera does not see the projector's patterns; point both "
                "at the same thing, and check that the patterns are on the projector and the exposure is "
                "not too short"
            )
        nominal = 1 / self._sequence.frame_rate
        period = measured_period(whole, interval, nominal if self._timed else self._period)
        if period is None:
            return "the images change with no steady beat; each pattern must last two frames or more"
        if period < LEAST_FRAMES * interval:
            return (
                f"the patterns are too fast for the camera: {1 / period:.4g} a second, filmed at "
                f"{1 / interval:.4g} frames a second; show at most {0.5 / interval:.3g} a second"
            )
        runs = self._runs(period)
        fit = fit_shutter(runs, self._rows, period, interval) if runs else None
        if fit is None or fit.unexplained > _MAX_UNEXPLAINED:
            return (
                f"the images change, but not as patterns that are each held for {period / interval:.3g} "
                "frames: the patterns are too fast for the camera, or it sees something else than the "
                "projector, or the light flickers"
            )
        self._period, self.shutter = period, fit.shutter
        self._scale = 1.0 if self._timed else nominal / period
        start = self._frames[0].picture.stamp
        self._tracker = ChangeTracker(start - period + (fit.change - start) % period - period, period)
        self._instant, self._held, self._surprises, self._since_fit = math.nan, False, 0, 0
        return ""

    def _runs(self, period: float) -> list[Run]:
        frames = list(self._frames)
        stamps = np.array([frame.picture.stamp for frame in frames])
        count = max(round(np.ptp(stamps) / period / _RUN), 1)
        edges = np.searchsorted(stamps, np.linspace(stamps[0], stamps[-1] + 1e-6, count + 1))
        runs = [Run(frames[a:b], self._response) for a, b in pairwise(edges) if b - a > _RUN]
        return [run for run in runs if run.lit.any()]

    def _between(self, start: float, stop: float) -> list[Sampled]:
        return [frame for frame in self._frames if start <= frame.picture.stamp <= stop]

    def _follow(self, until: float) -> list[list[CameraImage]]:
        """Finds each change before `until`, and with it the pattern that it ends."""
        cycles = []
        while (tracker := self._tracker) and self.shutter and tracker.changes[-1] + tracker.period <= until:
            predicted, reach = tracker.changes[-1] + tracker.period, REACH * tracker.period
            near = self._between(predicted - reach, predicted + reach)
            run = Run(near, self._response) if len(near) > 3 else None
            changed = tracker.advance(run, self.shutter)
            if not self._held:  # else the projector has stalled, and this pattern has been taken
                picture = self._pattern(tracker, self.shutter, run)
                self.patterns, self.unseen = self.patterns + 1, self.unseen + (picture is None)
                if cycle := self._finder.add(picture):
                    cycles.append(cycle)
                    self.patterns = self.unseen = 0
            self._held = self._finder.all_differ and not changed
            while (
                self._frames and self._frames[0].picture.stamp < predicted - (_STUDIED - 4) * tracker.period
            ):
                self._frames.popleft()
            self._review(tracker)
        return cycles

    def _pattern(self, tracker: ChangeTracker, shutter: Shutter, run: Run | None) -> CameraImage | None:
        """The image of the pattern that has just ended; None if the frames hardly saw it."""
        changes = np.array([*tracker.changes, tracker.next])
        middle, leeway = changes[1:3].mean(), (changes[2] - changes[1]) / 4
        even = self._instant + tracker.period if math.isfinite(self._instant) else middle
        self._instant = float(np.clip(even + _PULL * (middle - even), middle - leeway, middle + leeway))
        pictures = [frame.picture for frame in self._between(changes[0], changes[3])]
        if not pictures:
            return None
        stamps = np.array([picture.stamp for picture in pictures])
        weights, errors = frame_weights(stamps, changes, self._instant, shutter, tracker.doubt)
        cells = np.minimum(nodes() * CELLS, CELLS - 1).astype(int) @ (1, CELLS)
        if (errors[run.lit[cells] if run and run.lit.any() else ...] > MAX_ERROR).any():
            return None
        image = self._mixer.mix([picture.image for picture in pictures], weights)
        main = pictures[int(weights.sum(axis=(1, 2)).argmax())]
        return CameraImage(
            self._instant * self._scale, main.arrival + self._instant - main.stamp, image, main.colour
        )

    def _review(self, tracker: ChangeTracker) -> None:
        """Fits the shutter again when the frames stop agreeing with it, and starts over when no cycle
        comes."""
        self._since_fit += 1
        self._surprises = self._surprises + 1 if tracker.surprised else max(self._surprises - 1, 0)
        if self.patterns and self.patterns % (3 * self._finder.length + _STUDIED) == 0:
            self.patterns += 1
            self._tracker = None
            self._finder.add(None)
        elif self._surprises > _RUN and self._since_fit > _STUDIED and (runs := self._runs(tracker.period)):
            self.shutter = fit_shutter(runs, self._rows, tracker.period, self.interval).shutter
            self._surprises = self._since_fit = 0
            tracker.forget_residuals()
