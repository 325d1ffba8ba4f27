"""Fitting a cycle's groups of steps: the fine one to maps, and the others and the stripes to codes."""

import math
from typing import NamedTuple

import numpy as np

from rpsp_ros.core.geometry.cells import BORDER, CELL, scattered
from rpsp_ros.core.kernels.buffers import BufferPool, read_only
from rpsp_ros.core.model import step_model
from rpsp_ros.core.model.cell_fit import SURELY_LIT
from rpsp_ros.core.model.clipped import NOTABLE_CLIPPING
from rpsp_ros.core.model.gamma import gamma_of, harmonics
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.model.sampled_fit import Light, SampledFit, sample_pairs
from rpsp_ros.core.phase.finish.fit import GAP_GAIN, FringeFit, noise_left, summarised
from rpsp_ros.core.phase.stripes import Bits, measure_bits, read_stripes
from rpsp_ros.core.results import LEVELS_PER_GREY, NO_LEVEL, View, empty

from .fit import StepFit, fit_coarse, fit_fine, step_fit
from .mending import restore_steps, steady_steps, straighten_steps

_MEAN_SAMPLES = 1000  # pixels; a twentieth of them, lit, give a median to a fifth
_CLIPPED_AMPLITUDE = 130.0  # grey levels, of a fringe that just saturates
_LEAST_SPREAD = 0.04  # of the mean per amplitude; gloss and defocus vary it by as much where pixels saturate


class GroupsFit(NamedTuple):
    fit: FringeFit
    codes: np.ndarray  # as in PhaseMap
    gamma: float  # that was taken out
    worst_misfit: float  # of any group's usual pixel, as a share of its amplitude
    flicker: float  # in the fine group, likewise
    steady: bool  # whether the frames were fitted as they are, or only straightened
    bits: Bits | None


class _Mended(NamedTuple):
    frames: np.ndarray
    harmonic: float = 0.0  # as in SampledFit
    misfit: float = 0.0
    flicker: float = 0.0
    steady: bool = True


class GroupsFitter:
    """Takes out the projector's `gamma`, and at 1 the one that the frames show. At None it mends nothing."""

    def __init__(self, layout: Layout, gamma: float | None, pool: BufferPool) -> None:
        self._layout, self._gamma, self._pool = layout, gamma, pool
        self._groups = [layout.groups[0], *layout.coarse_groups]
        self._rates = step_model.tabulated_rates(self._groups[0].group)
        self._fits = [step_fit(steps.group, self._rates) for steps in self._groups]
        self._noise_gains = (
            np.square(self._fits[0].table[:, step_model.COSINE : step_model.SINE + 1]).sum(axis=(1, 2)) / 2
        )

    def fit(
        self, view: View, intensity: np.ndarray, known: tuple[float, Bits | None] | None = None
    ) -> GroupsFit:
        """Also writes the mean level into `intensity`.

        With a `known` gamma and bits, the light is taken as steady, and the frames are not examined.
        """
        frames, shape = read_only(view.frames), view.frames.shape[1:]
        places = np.interp(np.nan_to_num(view.rate), self._rates[[0, -1]], (0, step_model.ROWS - 1))
        rows, filled = np.rint(places).astype(np.int32), np.zeros(view.rate.shape, np.float32)
        maps = self._pool.take("step maps", (5, *(side + 2 * BORDER for side in shape)), border=np.nan)
        # The fine group comes last, so that its gaps are the ones that the maps keep.
        groups = [
            _Mended(frames[steps.frames]) if known else self._mended(n, view, rows, (maps[GAP_GAIN], filled))
            for n, steps in reversed(list(enumerate(self._groups)))
        ][::-1]
        gamma, bits = known or (self._gamma_of(groups), None)
        if gamma != 1:
            pairs = zip(groups, self._fits, strict=True)
            groups = [
                group._replace(frames=self._straightened(group.frames, fit, rows, gamma))
                for group, fit in pairs
            ]
        fit_fine(groups[0].frames, self._fits[0], rows, maps)
        if self._layout.bits and bits is None:
            bits = measure_bits(frames, self._layout, maps)
        codes = self._codes(groups, frames, rows, maps, bits)
        cells = (view.rate * np.float32(math.tau / self._layout.period), self._noise_gains[rows], filled)
        fit = summarised(maps, len(groups[0].frames), cells, view.noise * noise_left(view.shift), intensity)
        misfits = [group.misfit for group in groups]
        if len(groups) > 1 and len(groups[0].frames) == 3:
            misfits.append(_unequal_means(*(frames[steps.frames] for steps in self._groups[:2])))
        return GroupsFit(
            fit, codes, gamma, max(misfits), groups[0].flicker, all(group.steady for group in groups), bits
        )

    def _gamma_of(self, groups: list[_Mended]) -> float:
        if self._gamma != 1:
            return self._gamma or 1.0
        if len(groups[0].frames) == 3:
            return gamma_of(groups[0].harmonic)
        # Blur weakens the harmonics of finer fringes more, and three coarse steps do not show their own.
        return gamma_of(max((group.harmonic for group in groups if len(group.frames) > 3), key=abs))

    def load_rare_kernels(self, view: View) -> None:
        frames, nothing = read_only(view.frames[:3, :0]), np.empty((0, 0), np.float32)
        out, rows = frames.copy(), np.empty((0, 0), np.int32)
        restore_steps(
            frames,
            self._fits[0].table,
            rows,
            (1.0, 1.0),
            np.empty((3, CELL, CELL), np.float32),
            (out, nothing, nothing),
        )
        steady_steps(frames, Light(empty(), empty()), out)
        self._straightened(frames, self._fits[0], rows, 1.0)

    def _straightened(self, frames: np.ndarray, fit: StepFit, rows: np.ndarray, gamma: float) -> np.ndarray:
        out = self._pool.take("straight steps", frames.shape, np.uint16)
        straighten_steps(
            frames, fit.table, rows, harmonics(gamma), np.empty((3, len(frames), CELL, CELL), np.float32), out
        )
        return read_only(out)

    def _mended(
        self, number: int, view: View, rows: np.ndarray, gaps: tuple[np.ndarray, np.ndarray]
    ) -> _Mended:
        frames = read_only(view.frames[self._groups[number].frames])
        samples, sampled_rows = sample_pairs(frames, rows)
        sample, flicker = SampledFit(samples, self._fits[number].table[sampled_rows]), 0.0
        if self._gamma is None:
            return _Mended(frames, sample.harmonic, sample.misfit())
        if clipped := view.saturated_share > NOTABLE_CLIPPING:
            usual, deviation = sample.contrast()
            spread = max(deviation, _LEAST_SPREAD) * _CLIPPED_AMPLITUDE
            weight = view.noise * 2 * _CLIPPED_AMPLITUDE / spread**2
            out = self._pool.take("restored steps", frames.shape, np.uint16)
            out[:], cell = frames, np.empty((len(frames), CELL, CELL), np.float32)
            restore_steps(frames, self._fits[number].table, rows, (usual, weight), cell, (out, *gaps))
            frames = read_only(out)
        if unsteady := sample.unsteady_light():
            (sample, light, flicker), out = unsteady, self._pool.take("steady steps", frames.shape, np.uint16)
            steady_steps(frames, light, out)
            frames = read_only(out)
        return _Mended(frames, sample.harmonic, sample.misfit(), flicker, not (clipped or unsteady))

    def _codes(
        self, groups: list[_Mended], frames: np.ndarray, rows: np.ndarray, maps: np.ndarray, bits: Bits | None
    ) -> np.ndarray:
        (fine, *coarse), stripes = self._groups, self._layout.bits
        codes = self._pool.take("codes", (len(coarse) + len(stripes), *frames.shape[1:]), np.uint8)
        nearest = min(coarse, key=lambda steps: abs(steps.time), default=None)
        for steps, group, fit, code in zip(coarse, groups[1:], self._fits[1:], codes, strict=False):
            roles = (_gain(group.frames, groups[0].frames), len(fine.group.places) == 3 and steps is nearest)
            fit_coarse(group.frames, fit, rows, maps, roles, code)
        if bits:
            read_stripes(frames, bits, 1.0, maps, codes[len(coarse) :])
        return codes


def _gain(frames: np.ndarray, fine: np.ndarray) -> float:
    """A group's usual mean level over the fine group's, where that shows fringes."""
    own, other = (group[:, :: 2 * CELL, :: 2 * CELL] for group in (frames, fine))
    lit = (np.ptp(other, axis=0) > 2 * SURELY_LIT * LEVELS_PER_GREY) & (
        np.maximum(own.max(axis=0), other.max(axis=0)) < NO_LEVEL
    )
    return (
        max(float(np.median(own[:, lit].mean(axis=0) / other[:, lit].mean(axis=0))), 1e-3)
        if lit.any()
        else 1.0
    )


def _unequal_means(fine: np.ndarray, coarse: np.ndarray) -> float:
    """As a share of the amplitude. Any three frames fit a sinusoid, but two groups must share their mean."""
    y, x = scattered(_MEAN_SAMPLES, *fine.shape[1:]).T
    both = np.concatenate([fine[:, y, x], coarse[:, y, x]])
    amplitude = np.ptp(both, axis=0) / 2
    lit = (both.max(axis=0) < NO_LEVEL) & (amplitude > 2 * SURELY_LIT * LEVELS_PER_GREY)
    if lit.sum() < _MEAN_SAMPLES / 20:
        return 0.0
    one, other = (part[:, lit].mean(axis=0) + 1 for part in np.split(both, [len(fine)]))
    return float(np.median(np.abs(one - other * np.median(one / other)) / amplitude[lit]))
