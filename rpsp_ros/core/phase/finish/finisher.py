"""The steps that follow every fit, whatever the patterns."""

import numpy as np

from rpsp_ros.core.geometry.cell_maps import moves
from rpsp_ros.core.geometry.cells import BORDER, CELL, grid_shape, pixels_at, scattered
from rpsp_ros.core.geometry.reason_map import record
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.kernels.compiled import lean_kernel
from rpsp_ros.core.kernels.lane_memory import load, store
from rpsp_ros.core.kernels.simd import is_number, minimum, spread, total, where
from rpsp_ros.core.model.gamma import harmonics
from rpsp_ros.core.reasons import Reason
from rpsp_ros.core.results import LEVELS_PER_GREY, NO_LEVEL, PhaseMap, View
from rpsp_ros.core.rig import Device
from rpsp_ros.core.settings import Settings

from .correction import Doubts, Pixels, correct_phase
from .depth_edges import drop_flying_pixels
from .fit import INSIDE, FringeFit, wrap
from .noise_filter import filter_noise
from .texture_edges import estimate_blur, measure_lever

_TYPICAL_LEVEL = 80  # grey levels; the mean of a well exposed fringe, with the read noise's offset
_FILLED_GAIN = 12.0  # times the variance that the worst restored pixels of a cell have on top
# Second differences of the phase, as pixels of its usual slope, beyond which a surface has a step.
_MAX_BEND = 0.25  # the usual blur rounds such a bend off by 0.15 mm
_MAX_BEND_WITH_GHOSTS = 1.2  # unaligned texture leaves this much on a smooth surface
_ROUGH = 5.0  # times the usual second difference; skin, plaster and compression reach it on a smooth surface
_RIM_BEND = 0.1  # pixels of the phase's slope; a ball of 20 mm turns by as much where it ends
_ROUGH_RIM = 1.5  # times the usual second difference, which is about one deviation of a rough surface's
_BENT_AND_CLIPPED = 0.4  # radians per unit of second harmonic, as saturated samples are restored without it
_BEND_OF_NOISE = 2.3  # sigmas: the usual second difference where each pixel's noise is its own
_BEND_SAMPLES = 1000  # pixels; a tenth of them give a median to an eighth
_TAPS = 2.0  # pixels beyond its own place that a resampled pixel reads


class Finisher:
    """`reach` is how many frames the farthest of the fitted ones lies from the stamp."""

    def __init__(self, camera: Device, settings: Settings, reach: float, pool: BufferPool) -> None:
        self._settings, self._reach, self._pool, self._shape = settings, reach, pool, grid_shape(camera)
        corners = [np.arange(0, side, CELL) for side in self._shape[::-1]]
        x, y = (np.minimum(at, side - CELL - at) for at, side in zip(corners, camera.size, strict=True))
        self._focal_length = float(camera.K[0, 0])
        # Pixels from each cell to the image's edge.
        self._room = np.dstack(np.meshgrid(x, y)).astype(np.float32)

    def pixels(self) -> Pixels:
        """Room for a result."""
        take, shape = self._pool.take, self._shape
        phase = take("rough phase", (shape[0] + 2 * BORDER, shape[1] + 2 * BORDER), border=np.nan)
        sigma, modulation = take("phase sigma", shape), take("modulation", shape)
        return Pixels(
            phase, sigma, modulation, take("reason", shape, np.uint8), take("intensity", shape, np.uint8)
        )

    def correct(self, fit: FringeFit, gradient: np.ndarray, doubts: Doubts, view: View, out: Pixels) -> None:
        """Takes out what texture and acceleration did to the phase, and predicts the error that is left."""
        lever, blur = self._pool.take("lever", fit.maps.shape[1:], border=0), np.zeros_like(doubts.noise)
        if self._settings.method == "rpsp":
            measure_lever(fit.maps, gradient, lever)
            noise = np.sqrt(doubts.noise * _TYPICAL_LEVEL * fit.noise_gain * (1 + _FILLED_GAIN * fit.filled))
            blur = estimate_blur(fit.maps, lever, gradient, noise, moves(view.shift))
        leaving, harmonic = self.leaving(view.shift), harmonics(view.gamma)[0]
        doubts = doubts._replace(variance=doubts.variance + fit.filled * (_BENT_AND_CLIPPED * harmonic) ** 2)
        correct_phase(fit, (lever, blur), doubts, leaving, self._settings, out)
        shade_rim(view.frames[: fit.count], leaving, out)

    def leaving(self, shift: np.ndarray) -> np.ndarray:
        """The cells (h, w) that were partly outside the image in some frame."""
        outside = np.abs(shift) * np.float32(self._reach) + _TAPS > self._room
        return moves(shift) & (outside[..., 0] | outside[..., 1])

    def without_edges(self, pixels: Pixels, modulation: np.ndarray, slope: float) -> np.ndarray:
        """The phase without flying pixels, and with less noise.

        `modulation` has a border, and `slope` is in radians per pixel.
        """
        rough, phase = pixels.phase, self._pool.take("phase", self._shape)
        tuned, trims = self._settings.method == "rpsp", self._settings.drops(Reason.EDGE)
        bend, in_sigmas = _usual_bend(pixels)
        if trims:
            bent = self._pool.take("bent", rough.shape, np.uint8, border=0)
            rough = self._pool.take("phase without steps", rough.shape, border=np.nan)
            limit = max(slope * (_MAX_BEND if tuned else _MAX_BEND_WITH_GHOSTS), _ROUGH * bend)
            drop_flying_pixels(pixels.phase, modulation, pixels.sigma, limit, bent, rough)
        if tuned:
            independent = min(in_sigmas / _BEND_OF_NOISE, 1)
            rim = max(_RIM_BEND * slope, _ROUGH_RIM * bend) if trims else np.inf
            filter_noise(rough, slope, self._focal_length, independent, rim, (phase, pixels.sigma))
        else:
            phase[:] = rough[INSIDE]
        record(pixels.reason, phase, Reason.EDGE)
        return phase

    def phase_map(self, pixels: Pixels, phase: np.ndarray, rate: np.ndarray, view: View) -> PhaseMap:
        _, sigma, modulation, reason, intensity = pixels
        return PhaseMap(
            phase,
            sigma,
            modulation,
            intensity,
            reason,
            rate.astype(np.float32, copy=False),
            view.flow,
            view.shift,
            saturated_share=view.saturated_share,
            flicker=view.flicker,
            gamma=view.gamma,
        )


def _usual_bend(pixels: Pixels) -> tuple[float, float]:
    """The phase's median second difference along the axis on which it is larger, in radians and in sigmas."""
    y, x = scattered(_BEND_SAMPLES, *pixels.sigma.shape).T
    steps = np.array([(0, 0), (0, 1), (0, -1), (1, 0), (-1, 0)]).T[..., None] + BORDER
    here, *around = pixels_at(pixels.phase, y + steps[0], x + steps[1])
    bends = np.fmax(*(np.abs(wrap(a + b - 2 * here)) for a, b in (around[:2], around[2:])))
    if not (known := np.isfinite(bends)).any():
        return 0.0, 0.0
    both = np.sort([bends[known], bends[known] / (pixels_at(pixels.sigma, y, x)[known] + 1e-9)])
    return float(both[0, both.shape[1] // 2]), float(both[1, both.shape[1] // 2])


def usual_slope(gradient: np.ndarray, lit: np.ndarray) -> float:
    """Radians per pixel on most of the `lit` cells."""
    slopes = np.sort(np.hypot(*gradient[::2, ::2][lit[::2, ::2]].T))
    return float(slopes[len(slopes) // 2]) if len(slopes) else 0.0


@lean_kernel
def _shade(frames: np.ndarray, cells: np.ndarray, out: Pixels) -> None:
    for index in range(len(cells)):
        top, x, sums, counts = cells[index, 0] * CELL, cells[index, 1] * CELL, spread(0), spread(1e-6)
        for y in range(top, top + CELL):
            own, count = spread(0), spread(0)
            for n in range(len(frames)):
                level = load(frames, (n, y, x))
                own, count = own + where(level < NO_LEVEL, level, 0), count + where(level < NO_LEVEL, 1, 0)
            sums, counts = sums + own, counts + count
            mean = where(2 * count > len(frames) - 0.5, own / (count * LEVELS_PER_GREY), 255)
            known = is_number(load(out.modulation, (y, x)))
            store(out.intensity, (y, x), where(known, load(out.intensity, (y, x)), minimum(mean + 0.5, 255)))
        usual = min(total(sums) / (total(counts) * LEVELS_PER_GREY), 254.0)
        for y in range(top, top + CELL):
            level = load(out.intensity, (y, x))
            store(
                out.intensity,
                (y, x),
                where(is_number(load(out.modulation, (y, x))) | (level < 255), level, usual),
            )


def shade_rim(frames: np.ndarray, leaving: np.ndarray, out: Pixels) -> None:
    """A pixel that left the image gets the mean of the frames that saw it, or else that of its cell."""
    _shade(read_only(frames), np.ascontiguousarray(np.argwhere(leaving)), out)
