"""Whether the room's light flickers, and with what waveform in each place."""

from statistics import median
from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core.geometry.cells import CELL

from .removal import Flicker
from .tiles import TILE, Tiles, lit_tiles, regress, waveform

# Tiles, and the standard errors by which they must agree: texture and bounced light swing the amplitude too,
# but not in step. The first probe is cheap enough for every set, and the second makes sure.
_PROBES = ((16, 2.0), (160, 5.0))
_MIN_TILES = 3  # fewer give no standard error
LEAST_FLICKER = 0.012  # share of the fringes' amplitude; it moves points about as far as noise does
_LEAST_WHEN_FAST = 0.08  # the same where something moves fast, as changing shading swings the amplitude too
_ALL_ROOM_LIGHT = 1e-3  # a mean per amplitude that takes all of the mean for room light: enough to detect
_USUAL = np.array([1.05, 0.0])  # mean per amplitude of a projector in focus, and a camera's black level
_USUAL_SPREAD = np.array([0.1, 3.0])  # their deviations from rig to rig
_MAX_MEAN_PER_AMPLITUDE = 2.0  # a projector far out of focus
_MAX_BLACK = 32.0  # grey levels; no camera is set higher
_LEAST_PRINT = 0.1  # share of the level; shading across a tile gives less
_MAX_FEEDBACK = 0.6  # of an error in the room light on itself; at 1, two room lights explain a pixel alike
_LAMP_REACH = 1.2  # tiles, as a Gaussian's sigma, within which the waveform is taken as one
_LAMP_SPREAD = 0.03  # share of the room light by which a place's waveform usually differs from the room's
_CAUCHY_SCALE = 2.5  # standard errors: the usual width, which keeps 95% of the efficiency of least squares
_ITERATIONS = 6  # at most; each leaves about a third of the error
_SETTLED_SHARE = 0.95  # of the tiles; the others may hold edges, and never settle


class FlickerFit(NamedTuple):
    flicker: Flicker
    strength: float  # its amplitude, as a share of the fringes'
    left: np.ndarray  # (h, w) what may be left of it, as a share of the room light


def no_flicker(fringes: np.ndarray, mean_per_amplitude: float) -> Flicker:
    count, height, width = fringes.shape
    return Flicker(np.zeros((height // CELL, width // CELL, count), np.float32), mean_per_amplitude, 0.0, 1)


def _inverse(matrices: np.ndarray) -> np.ndarray:
    """Of symmetric ones (..., 2, 2), for which NumPy's own is ten times as slow."""
    determinant = matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] ** 2
    return matrices[..., ::-1, ::-1] * [[1, -1], [-1, 1]] / determinant[..., None, None]


def _common_centre(found: Tiles) -> tuple[np.ndarray, float]:
    """The centre that fits all tiles best, and its standard error going by their scatter."""
    normal, gradient = found.normal[:, :2, :2], found.gradient[:, :2]
    inverse = np.linalg.inv(normal.sum(axis=0) + 1e-6 * np.eye(2))
    centre = inverse @ gradient.sum(axis=0)
    return centre, float(np.linalg.norm((gradient - normal @ centre) @ inverse))


def flickers(fringes: np.ndarray, fast: bool = False) -> bool:
    """Whether the tiles agree on a shift of the circle's centre that is worth taking out."""
    least = _LEAST_WHEN_FAST if fast else LEAST_FLICKER
    return all(_shifts_centre(fringes, lit_tiles(fringes, most), least, errors) for most, errors in _PROBES)


def _shifts_centre(fringes: np.ndarray, tiles: np.ndarray, least: float, errors: float) -> bool:
    if len(tiles) < _MIN_TILES:
        return False
    found = regress(fringes, no_flicker(fringes, _ALL_ROOM_LIGHT), tiles)
    centre, error = _common_centre(found)
    size = np.linalg.norm(centre)
    return bool(size * median(found.room_per_amplitude.tolist()) > least and size > errors * error)


def _robust(found: Tiles) -> Tiles:
    """Less weight for a tile that asks for a far other step than the rest, as on a shadow's edge."""
    normal = found.normal[:, :2, :2]
    inverse = _inverse(normal + np.eye(2) / _LAMP_SPREAD**2)
    astray = found.gradient[:, :2] - normal @ _common_centre(found)[0]
    weight = 1 / (1 + np.einsum("ti,tij,tj->t", astray, inverse, astray) / _CAUCHY_SCALE**2)
    return found._replace(
        normal=found.normal * weight[:, None, None],
        gradient=found.gradient * weight[:, None],
        weight=found.weight * weight,
    )


def _pooled(values: np.ndarray, tiles: np.ndarray, cells: tuple[int, ...]) -> np.ndarray:
    """The sum around each tile of the grid, from values (T, ...) of the listed ones."""
    grid = np.zeros((-(-cells[0] // TILE), -(-cells[1] // TILE), values[0].size))
    grid[tuple(tiles.T)] = values.reshape(len(tiles), -1)
    near = cv2.GaussianBlur(grid, (0, 0), _LAMP_REACH, borderType=cv2.BORDER_CONSTANT)
    return near.reshape(*grid.shape[:2], *values.shape[1:]) * (2 * np.pi * _LAMP_REACH**2)


def _on_cells(values: np.ndarray, cells: tuple[int, ...]) -> np.ndarray:
    fine = cv2.resize(values.astype(np.float32), None, fx=TILE, fy=TILE)
    return np.atleast_3d(fine)[: cells[0], : cells[1]]


def _levels_step(found: Tiles, flicker: Flicker) -> np.ndarray:
    """The change of the mean per amplitude and of the black level, whatever each tile's centre.

    Only a print tells these from the centre. On a plain tile, noise would drive them ever further.
    """
    found = Tiles(*(values[found.print_contrast > _LEAST_PRINT] for values in found))
    to_centre = found.normal[:, 2:, :2] @ _inverse(found.normal[:, :2, :2] + np.eye(2) / _LAMP_SPREAD**2)
    normal = (found.normal[:, 2:, 2:] - to_centre @ found.normal[:, :2, 2:]).sum(axis=0)
    gradient = (found.gradient[:, 2:] - (to_centre @ found.gradient[:, :2, None])[..., 0]).sum(axis=0)
    now, prior = np.array([flicker.mean_per_amplitude, flicker.black]), _USUAL_SPREAD**-2
    wanted = now + np.linalg.solve(normal + np.diag(prior), gradient + prior * (_USUAL - now))
    most = min(_MAX_FEEDBACK / (_amplitude(flicker).max() + 1e-6), _MAX_MEAN_PER_AMPLITUDE)
    return np.clip(wanted, (min(1, most), 0), (most, _MAX_BLACK)) - now


def _waves_step(found: Tiles, tiles: np.ndarray, waves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The change of the cells' waveforms, and of the tiles' centres. A place of few pixels follows the room.

    Daylight, and lamps on several phases, make the waveform vary from place to place.
    """
    prior, cells = _LAMP_SPREAD**-2, waves.shape[:2]
    normal = _pooled(found.normal[:, :2, :2], tiles, cells) + prior * np.eye(2)
    gradient = _pooled(found.gradient[:, :2], tiles, cells) + prior * _common_centre(found)[0]
    centre = (_inverse(normal) * gradient[..., None, :]).sum(axis=-1)
    waveforms = _pooled(found.waveforms * found.weight[:, None, None], tiles, cells)
    waveforms += prior * np.average(found.waveforms, 0, found.weight)
    step = waveform(waveforms / (_pooled(found.weight, tiles, cells) + prior)[..., None, None], centre)
    # Without this pull back, a place that the data hardly hold would drift further with every step.
    room = np.average(waves[tuple(tiles.T * TILE + TILE // 2)], 0, found.weight).astype(np.float32)
    a, b, d = normal[..., 0, :1], normal[..., 0, 1:], normal[..., 1, 1:]
    pull = prior / ((a + d) / 2 - np.hypot((a - d) / 2, b))  # over the smaller eigenvalue
    return _on_cells(step, cells) + _on_cells(pull, cells) * (room - waves), centre


def _amplitude(flicker: Flicker) -> np.ndarray:
    """Of each tile's waveform, as a share of the room light."""
    return np.sqrt(2) * flicker.waves[TILE // 2 :: TILE, TILE // 2 :: TILE].std(axis=-1)


def fit_flicker(
    fringes: np.ndarray, tolerance: float, start: Flicker | None = None, most_tiles: int | None = None
) -> FlickerFit:
    """Gauss-Newton steps, until they change the waveform by less than `tolerance` of the room light."""
    flicker, tiles = start or no_flicker(fringes, float(_USUAL[0])), lit_tiles(fringes, most_tiles)
    cells = flicker.waves.shape[:2]
    if not len(tiles):
        return FlickerFit(flicker, 0.0, np.zeros(cells, np.float32))
    for _ in range(_ITERATIONS):
        found = _robust(regress(fringes, flicker, tiles))
        levels = _levels_step(found, flicker)
        found = found._replace(gradient=found.gradient - found.normal[..., 2:] @ levels)
        waves, centre = _waves_step(found, tiles, flicker.waves)
        ratio, black = flicker.mean_per_amplitude + float(levels[0]), flicker.black + float(levels[1])
        flicker = Flicker(np.clip(flicker.waves + waves, -1, 1), ratio, black, 2)
        change = np.linalg.norm(centre, axis=-1, keepdims=True)
        if np.quantile(change[tuple(tiles.T)], _SETTLED_SHARE) < tolerance:
            break
    strength = np.mean(_amplitude(flicker)[tuple(tiles.T)]) * median(found.room_per_amplitude.tolist())
    return FlickerFit(flicker, float(strength), _on_cells(change, cells)[..., 0].copy())
