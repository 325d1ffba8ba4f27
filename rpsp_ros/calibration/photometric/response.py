"""A camera's response, from a still, evenly lit scene at many exposure times."""

from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

import numpy as np

from rpsp_ros.calibration.board.folder import read_images
from rpsp_ros.core import InputError
from rpsp_ros.io.reading import PathLike, checked_path, find_entry, naming
from rpsp_ros.io.text.tables import read_csv

from .levels import linear_levels

MIN_EXPOSURES = 8  # with BANDS levels in each, they give about two levels to a knot
MAX_EXPOSURES = 1000  # images, which are in memory together
DARKEST = 50  # grey levels; the sweep must reach below it, or the curve's foot is a guess
BRIGHTEST = 200  # grey levels; likewise for its shoulder
MAX_MISS = 1.5  # grey levels that a steady light's mean wanders by; more is flicker, or a wrong time
KNOTS = np.linspace(0, 255, 52)  # grey levels: every fifth, finer than any bend of a sensor's curve
STIFFNESS = 0.7  # weight of the curve's second differences, which bridges levels that no image has
BANDS = 12  # of pixels that are about equally bright; vignetting then fills in levels between exposures
MAX_PIXELS = 200_000  # of an image; a band's mean is then exact to a hundredth of a level
MAX_CLIPPED = 0.05  # share of a band at 0 or 255; more would shift its mean
MAX_STUCK = 0.3  # share of a band at a ceiling of its own; noise alone puts some pixels there
STUCK_RANGE = 2  # grey levels below that ceiling, which noise spans
MIN_BAND_EXPOSURES = 3  # one fixes a band's brightness, and two more show a bend
SCALE_WEIGHT = 1e3  # of the equation that fixes the curve's scale, so that it holds nearly exactly


@dataclass(frozen=True, eq=False)
class Response:
    """`levels` is for `Device.response`."""

    levels: np.ndarray
    span: tuple[float, float]  # the grey levels that the sweep covered; beyond them it is a straight line
    residual: float  # RMS, in grey levels

    @property
    def nonlinearity(self) -> float:
        """The largest departure from the best straight line, in grey levels."""
        grey = np.arange(int(self.span[0]), int(self.span[1]) + 1)
        return float(
            np.abs(self.levels[grey] - np.polyval(np.polyfit(grey, self.levels[grey], 1), grey)).max()
        )


def fit_response(folder: PathLike) -> Response:
    """The response shown by a folder of images with an exposures.csv (columns image and exposure_us)."""
    folder = checked_path(folder)
    table = folder if folder.is_file() else find_entry(folder, "exposures.csv")
    paths, times = _read_table(table)
    images = read_images(paths)
    with naming(table):
        exposure, band, level = _band_levels(images, times, paths)
        return _fit(level, times[exposure] / times.max(), band, [paths[number] for number in exposure])


def _read_table(table: Path) -> tuple[list[Path], np.ndarray]:
    """The images and their exposure times, shortest first."""
    rows = sorted(read_csv(table, ["exposure_us"], ["image"]), key=lambda row: row["exposure_us"])
    times = np.array([row["exposure_us"] for row in rows])
    with naming(table):
        if len(set(times)) < MIN_EXPOSURES or len(rows) > MAX_EXPOSURES:
            raise InputError(
                f"lists {len(set(times))} exposure times in {len(rows)} rows, and needs at least "
                f"{MIN_EXPOSURES} times, in at most {MAX_EXPOSURES} rows"
            )
        if times[0] < 0:
            raise InputError(f"the exposure of {rows[0]['image']} is negative")
        paths = [_image_path(table.parent, row["image"]) for row in rows]
        if twice := next((path for path in paths if paths.count(path) > 1), None):
            raise InputError(f"lists {twice.name} twice")
    return paths, times


def _image_path(folder: Path, name: str) -> Path:
    """The image in the folder or below it; a path from another machine counts by its last part."""
    written = PureWindowsPath(name)
    below = not written.anchor and ".." not in written.parts
    for candidate in ([folder.joinpath(*written.parts)] if below else []) + [
        find_entry(folder, written.name.lower())
    ]:
        if candidate.is_file():
            return candidate
    raise InputError(f"lists the image {name[:80]!r}, which is not in its folder")


def _check_rising(means: np.ndarray, times: np.ndarray, paths: list[Path]) -> None:
    if len(falls := np.flatnonzero((np.diff(means) < -MAX_MISS) & (np.diff(times) > 0))):
        raise InputError(
            f"{paths[falls[0] + 1].name} is darker than {paths[falls[0]].name}, though exposed for longer; "
            "check their times, and switch off automatic gain"
        )


def _band_levels(images: np.ndarray, times: np.ndarray, paths: list[Path]) -> tuple[np.ndarray, ...]:
    """Exposure, band and mean level, wherever a band is neither black nor saturated."""
    pixels = linear_levels(images.reshape(len(images), -1)[:, :: images[0].size // MAX_PIXELS + 1])
    _check_rising(pixels.mean(axis=1), times, paths)
    # Not the highest value alone: some sensors saturate below full scale, each pixel at a level of its own.
    stuck = (pixels >= pixels[-1] - STUCK_RANGE) & (pixels[-1] > BRIGHTEST) & (pixels[-1] - pixels[-3] < 1)
    clipped = (pixels >= 255) | (pixels == 0)
    bands = np.array_split(np.argsort(pixels.sum(axis=0)), BANDS)
    levels = np.stack([pixels[:, band].mean(axis=1) for band in bands], axis=1)
    usable = np.stack(
        [
            (clipped[:, band].mean(axis=1) < MAX_CLIPPED) & (stuck[:, band].mean(axis=1) < MAX_STUCK)
            for band in bands
        ],
        axis=1,
    )
    usable &= usable.sum(axis=0) >= MIN_BAND_EXPOSURES
    if not usable.any() or levels[usable].min() > DARKEST or levels[usable].max() < BRIGHTEST:
        raise InputError(
            f"the images' levels run from {levels.min():.0f} to {levels.max():.0f}; the sweep must go in "
            f"small steps from below {DARKEST} to above {BRIGHTEST} of 255"
        )
    return *np.nonzero(usable), levels[usable]


def _fit(level: np.ndarray, time: np.ndarray, band: np.ndarray, paths: list[Path]) -> Response:
    """Solves response(level) = brightness[band] * time for a smooth response and the bands' brightness."""
    hats = np.maximum(1 - np.abs(level[:, None] - KNOTS) / KNOTS[1], 0)
    light = time[:, None] * (band[:, None] == np.unique(band))
    curvature = STIFFNESS * np.diff(np.eye(len(KNOTS)), 2, axis=0) * np.sqrt(len(level) / len(KNOTS) / 10)
    scale = np.r_[hats[level.argmax()] - hats[level.argmin()], np.zeros(light.shape[1])]
    equations = np.block(
        [[hats, -light], [curvature, np.zeros((len(curvature), light.shape[1]))], [SCALE_WEIGHT * scale]]
    )
    wanted = np.r_[np.zeros(len(equations) - 1), SCALE_WEIGHT * np.ptp(level)]
    solution = np.linalg.lstsq(equations, wanted, rcond=None)[0]
    curve = np.interp(np.arange(256), KNOTS, solution[: len(KNOTS)])
    misses = np.abs(equations[: len(level)] @ solution)
    if misses.max() > 2 * MAX_MISS or np.diff(curve)[int(level.min()) : int(level.max())].min() <= 0:
        raise InputError(
            f"the images follow no smooth response, least of all {paths[misses.argmax()].name}; check the "
            "times, keep the scene still, and use a light that does not flicker"
        )
    # An offset changes no phase, so a black level is kept in the table rather than cut off.
    curve = np.maximum.accumulate(curve - min(curve.min(), 0))
    residual = float(np.sqrt(np.mean(misses**2)))
    return Response(np.round(curve * 255 / curve[-1], 3), (float(level.min()), float(level.max())), residual)
