"""One capture's cloud against its truth.npz or its reference.npz."""

import math
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rpsp_ros.core import Cloud, InputError, Scanner, Settings
from rpsp_ros.core.reasons import REASON_NAMES
from rpsp_ros.evaluation.measures import Accuracy, accuracy, understated_share
from rpsp_ros.io import open_capture

from .seeds import TRUTH
from .surface import surface_distance

REFERENCE = "reference.npz"


class Score(NamedTuple):
    """A capture that gives no cloud keeps nothing, and its `warning` says why."""

    accuracy: Accuracy = Accuracy(math.nan, math.nan, math.nan, 0.0)  # `kept` is of the expected pixels
    parts_rmse: float = math.nan  # over the expected pixels alone
    understated: float = math.nan  # share of the points beyond both 0.3 mm and four sigmas
    extra: float = math.nan  # share of the points at pixels where the known surface has none
    warning: str = ""
    missed: tuple[
        tuple[str, int], ...
    ] = ()  # the reasons at expected pixels without a point, commonest first


class Comparison(NamedTuple):
    cloud: Cloud
    surface: np.ndarray  # (H, W, 3) the truth or the reference
    expected: np.ndarray  # (H, W) bool: measurable in a truth, or with a point in a reference
    distance: np.ndarray  # (H, W) metres: to a true surface, or along z to a reference, which is too rough

    def score(self) -> Score:
        cloud, valid = self.cloud, np.isfinite(self.cloud.xyz[..., 2])
        return Score(
            accuracy(self.distance, self.expected),
            accuracy(self.distance[self.expected], self.expected[self.expected]).rmse,
            understated_share(self.distance, cloud.sigma),
            float(np.isnan(self.surface[valid, 2]).mean()) if valid.any() else math.nan,
            cloud.problem or cloud.warning,
            _reasons(cloud, self.expected & ~valid),
        )


def _reasons(cloud: Cloud, missed: np.ndarray) -> tuple[tuple[str, int], ...]:
    assert cloud.reason is not None
    counts = np.bincount(cloud.reason[missed])
    return tuple((REASON_NAMES[code], int(counts[code])) for code in np.argsort(-counts) if counts[code])


def find_captures(folder: Path) -> list[Path]:
    """The folders in or under `folder` that hold a truth or a reference."""
    found = sorted({path.parent for name in (TRUTH, REFERENCE) for path in folder.rglob(name)})
    if not found:
        raise InputError(f"{folder}: holds no capture with a {TRUTH} or a {REFERENCE}")
    return found


def compare(folder: Path, settings: Settings) -> Comparison:
    """With the cloud that is nearest to a truth's stamp, or with the first for a reference."""
    is_true = (folder / TRUTH).exists()
    capture = open_capture(folder)
    known = _read(folder / (TRUTH if is_true else REFERENCE), capture.rig.primary.size[::-1])
    scanner, stamp = Scanner(capture.rig, capture.sequence, settings), float(known.get("stamp", -math.inf))
    if scanner.camera != capture.rig.primary:
        raise InputError("roi and binning change the pixels, so their clouds cannot be compared")
    cloud = None
    for frame_set in capture.frame_sets(scanner.settings):
        later = scanner.scan(frame_set)
        cloud = later if cloud is None or abs(later.stamp - stamp) < abs(cloud.stamp - stamp) else cloud
        if later.stamp >= stamp - 1e-9:
            break
    if cloud is None:
        raise InputError(f"{folder}: holds no whole set of frames")
    depth = known["depth"].astype(np.float64)
    if "depth_rate" in known:
        depth += known["depth_rate"].astype(np.float64) * (cloud.stamp - stamp)
    surface = scanner.camera.rays() * depth[..., None]
    distance = (
        surface_distance(cloud.xyz, surface, scanner.camera.K[0, 0]) if is_true else cloud.xyz[..., 2] - depth
    )
    return Comparison(cloud, surface, known.get("measurable", np.isfinite(depth)).astype(bool), distance)


def _read(path: Path, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    try:
        with np.load(path) as file:
            known = dict(file)
    except (ValueError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: cannot be read as NumPy arrays: {error}") from None
    images = [known.get("depth"), *(known[name] for name in ("measurable", "depth_rate") if name in known)]
    if any(np.shape(image) != shape for image in images):  # type: ignore[arg-type]
        raise InputError(f"{path}: must hold `depth`, and its images must be {shape[1]}x{shape[0]}")
    return known
