"""Find every copy of one model or several, and keep each under one id."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rpsp_ros.core import Cloud, Device, InputError, Rig
from rpsp_ros.localization.fitting.checks import residual

from .finder import Finder
from .fitting.checks import exposure
from .fitting.surface import Fit
from .models.model import Model
from .search.rivals import Sighting
from .tracking.association import followed, recognised, remembered
from .tracking.changes import Changes
from .tracking.location import Copy, location_of
from .tracking.prediction import WINDOW, predicted
from .tracking.track import Track
from .view import Sensor

MAX_SIGMA = 1.2  # pixels that the outline may leave open: in a heap, a surer copy is usually at hand
COVER_PENALTY = 5.0  # a copy that is 5% covered ranks with a free one that shows a quarter less
MAX_HORIZON = 10.0  # seconds from a pose: more is a stamp of another clock


class CopyTracker:
    """Locates all the copies of the models in successive clouds. The other arguments are `Localizer`'s.

    After each cloud, `lost` has the copies that it lacks and the one before had, and `reason` says why the
    latest search found no more.
    """

    def __init__(
        self,
        models: Model | Sequence[Model],
        rig: Rig,
        camera: Device | None = None,
        *,
        tolerance: float = 0.001,
    ) -> None:
        if not (models := [models] if isinstance(models, Model) else list(models)):
            raise InputError("models is empty, and needs at least one")
        self._sensor = Sensor(camera or rig.primary, rig)
        self._finder = Finder(models, self._sensor, tolerance, MAX_SIGMA)
        self._changes, self._ids = Changes(self._finder), itertools.count(1)
        self._tracks: dict[int, Track] = {}
        self.lost: list[Copy] = []
        self.reason = ""

    def reset(self, first_id: int | None = None) -> None:
        """Forget all copies. Those that are found next get new ids, from `first_id` on if it is given."""
        self._tracks, self.lost = {}, []
        self._ids = self._ids if first_id is None else itertools.count(first_id)
        self._changes.forget()

    def locate(self, cloud: Cloud) -> list[Copy]:
        """The copies in this cloud, the best to pick first: most visible and least covered."""
        self._sensor.check(cloud)
        present = {id: track for id, track in self._tracks.items() if not track.missing}
        self._tracks = {id: track for id, track in self._tracks.items() if remembered(track, cloud.stamp)}
        results = {} if cloud.problem else followed(self._finder, cloud, self._tracks)
        fits = {id: result for id, result in results.items() if isinstance(result, Fit)}
        for id, track in self._tracks.items():
            track.missing = id not in fits
            if id in fits:
                track.add(cloud.stamp, fits[id])
        if cloud.problem:
            self.reason = cloud.problem
        elif self._changes.call_for_search(cloud, fits.values()):
            fits |= self._admitted(cloud.stamp, list(self._finder.search(cloud, fits.values())))
            self._changes.searched(cloud, fits.values())
            self.reason = self._finder.reason
        self.lost = [
            Copy(
                cloud.stamp,
                "lost",
                str(results.get(id, cloud.problem or "the clock has jumped")),
                id=id,
                model=track.kind,
            )
            for id, track in present.items()
            if id not in fits
        ]
        copies = (self._copy(id, fit) for id, fit in fits.items())
        return sorted(copies, key=lambda copy: COVER_PENALTY * copy.covered - copy.visible)

    def predict(
        self, id: int, stamp: float, sensor_pose: Callable[[float], np.ndarray] | None = None
    ) -> Copy:
        """Where a copy is at any time near its latest pose, if it keeps its velocity. Any thread may ask.

        `sensor_pose` gives the optical frame's pose in another frame at the stamp of a cloud. The answer
        is then in that frame, and takes the copy, not the sensor, to move steadily.
        """
        if (track := self._tracks.get(id)) is None or track.missing:
            raise InputError(f"copy {id} is not in view" if track else f"there is no copy {id}")
        samples = track.samples
        if not abs(ahead := stamp - samples[-1].stamp) <= MAX_HORIZON:
            raise InputError(
                f"the time is {ahead:+.1f} s from the latest pose of copy {id}, and the limit is "
                f"{MAX_HORIZON:g} s; are the clocks in step?"
            )
        samples = samples[: max(sum(sample.stamp < stamp for sample in samples) + 1, 2)]
        samples = samples[-max(sum(samples[-1].stamp - sample.stamp <= WINDOW for sample in samples), 2) :]
        if sensor_pose is not None:
            samples = tuple(sample.seen_from(sensor_pose(sample.stamp)) for sample in samples)
        return Copy(**vars(location_of(track.fitter, *predicted(samples, stamp))), id=id, model=track.kind)

    def _admitted(self, stamp: float, sightings: list[Sighting]) -> dict[int, Fit]:
        """Each sighting under the id of the missing copy that it is, or under a new one."""
        fits, known = {}, recognised(stamp, sightings, self._tracks)
        for index, (kind, fit) in enumerate(sightings):
            fitter = self._finder.fitters[kind]
            if (id := known.get(index)) is None:
                self._tracks[id := next(self._ids)] = Track(fitter, kind, stamp, fit)
            else:
                fit = fitter.facing_like(fit, self._tracks[id].expected(stamp))
                self._tracks[id].add(stamp, fit)
            fits[id] = fit
        return fits

    def _copy(self, id: int, fit: Fit) -> Copy:
        track, (visible, covered) = self._tracks[id], exposure(fit.overlay)
        location = location_of(
            track.fitter, track.samples[-1], predicted(track.samples, track.samples[-1].stamp)[1]
        )
        location = replace(location, residual=residual(fit.overlay))
        return Copy(**vars(location), id=id, model=track.kind, visible=visible, covered=covered)
