"""Which of a cloud's copies belongs to which track."""

from collections.abc import Mapping, Sequence

import numpy as np

from rpsp_ros.core import Cloud
from rpsp_ros.core.poses import make_pose
from rpsp_ros.localization.finder import Finder
from rpsp_ros.localization.fitting.surface import Fit
from rpsp_ros.localization.search.rivals import Sighting

from .track import MAX_DRIFT, MEMORY, TRACKING_LENIENCY, Track

RESTING_MEMORY = 60.0  # seconds for which a copy at rest keeps its id unseen, as behind an arm
RESTING_SPEED = 0.01  # m/s: above the noise of a velocity
RETRY = 0.1  # seconds for which a missing copy is still looked for where it should be
GONE = "it has gone, and the copy in its place is another one"


def remembered(track: Track, stamp: float) -> bool:
    """Whether a track may still get a pose. One that is long missing lets go of its cloud."""
    age = track.age(stamp)
    if track.missing and age > MEMORY:
        track.fit, velocity = None, track.velocity()
        resting = velocity is None or bool(np.linalg.norm(velocity[0][:3]) < RESTING_SPEED)
        return resting and age < RESTING_MEMORY
    return age > 0


def followed(finder: Finder, cloud: Cloud, tracks: Mapping[int, Track]) -> dict[int, Fit | str]:
    """Each recent track's fit in the cloud, or why it has none. No copy goes to two tracks."""
    results: dict[int, Fit | str] = {}
    shifts: list[np.ndarray] = []  # per second; copies on one belt, or under one moving sensor, move alike
    for id, track in sorted(tracks.items(), key=lambda entry: -len(entry[1].samples)):
        age, guess = track.age(cloud.stamp), track.expected(cloud.stamp)
        if track.missing and age > RETRY:
            continue
        if len(track.samples) == 1 and shifts:
            guess = make_pose(guess[:3, :3], guess[:3, 3] + np.median(shifts, axis=0) * age)
        results[id] = fit = finder.follow(cloud, track.kind, guess, TRACKING_LENIENCY)
        if isinstance(fit, Fit) and track.is_neighbour(cloud.stamp, fit.pose):
            results[id] = GONE
        elif isinstance(fit, Fit):
            shifts.append((fit.pose[:3, 3] - track.samples[-1].pose[:3, 3]) / age)
    return results | dict.fromkeys(_duplicates(cloud.stamp, results, tracks), GONE)


def recognised(stamp: float, sightings: Sequence[Sighting], tracks: Mapping[int, Track]) -> dict[int, int]:
    """The ids of the missing tracks that sightings continue, by their indices. The nearest go first."""
    pairs = [
        (track.surprise(stamp, fit.pose), index, id)
        for index, (kind, fit) in enumerate(sightings)
        for id, track in tracks.items()
        if track.missing and track.kind == kind and _continues(track, stamp, fit.pose)
    ]
    known: dict[int, int] = {}
    for _, index, id in sorted(pairs):
        if index not in known and id not in known.values():
            known[index] = id
    return known


def _continues(track: Track, stamp: float, pose: np.ndarray) -> bool:
    surprise, drift = track.surprise(stamp, pose), MAX_DRIFT * track.fitter.model.radius
    if track.fit is None:
        return surprise < 2 * track.fitter.tolerance
    if len(track.samples) == 1:  # its speed is unknown, but it still faces the same way
        last = track.samples[-1].pose
        turned = track.surprise(stamp, make_pose(pose[:3, :3], last[:3, 3])) > drift
        return not turned and track.could_reach(stamp, pose) and not track.is_neighbour(stamp, pose)
    return surprise < drift and not track.is_neighbour(stamp, pose)


def _duplicates(stamp: float, results: Mapping[int, Fit | str], tracks: Mapping[int, Track]) -> list[int]:
    """The tracks that have landed on a copy which another track expected better."""
    fits = {id: fit for id, fit in results.items() if isinstance(fit, Fit)}
    duplicates = []
    for id, fit in fits.items():
        track = tracks[id]
        for other in (other for other in fits if other != id and tracks[other].kind == track.kind):
            pose, shift = fits[other].pose, 2 * track.fitter.tolerance
            if track.fitter.symmetry.same(fit.pose, pose, shift) and (
                (track.surprise(stamp, fit.pose), id) > (tracks[other].surprise(stamp, pose), other)
            ):
                duplicates.append(id)
    return duplicates
