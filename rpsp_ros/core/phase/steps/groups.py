"""Fitting a cycle's groups of steps: the fine one to maps, and the others and the stripes to codes."""

from typing import NamedTuple

import numpy as np

from rpsp_ros.core.kernels.buffers import BufferPool
from rpsp_ros.core.model import step_model
from rpsp_ros.core.model.fringe_model import harmonics
from rpsp_ros.core.model.layout import Layout
from rpsp_ros.core.phase.quarter_steps.tuned_fit import BORDER

from .fit import fit_coarse, fit_fine, read_stripes, step_fit, with_harmonics
from .sampled_fit import SampledFit


class GroupsFit(NamedTuple):
    maps: np.ndarray  # (4, H, W) with a border: PHASE, MODULATION, MISFIT and MEAN_LEVEL of the fine group
    codes: np.ndarray  # as in CodedPhaseMap
    noise_gain: np.ndarray  # (h, w): the phase's variance over the frames', at an amplitude of 1
    harmonic: float  # the second, as a share of the fundamental
    worst_misfit: float  # of any group's usual pixel, as a share of its amplitude
    flicker: float  # in the fine group, likewise


class GroupsFitter:
    """Takes out the projector's `gamma`; at 1 the harmonic that the frames show, and at None nothing."""

    def __init__(self, layout: Layout, gamma: float | None, pool: BufferPool) -> None:
        self._layout, self._gamma, self._pool = layout, gamma, pool
        self._groups = [layout.groups[0], *layout.coarse_groups]
        self._rates = step_model.tabulated_rates(self._groups[0].group)
        self._fits = [step_fit(steps.group, self._rates) for steps in self._groups]
        filters = self._fits[0].table[:, 0, step_model.COSINE :]
        self._noise_gains = np.square(filters).sum(axis=(1, 2)) / 2

    def fit(self, frames: np.ndarray, rate: np.ndarray) -> GroupsFit:
        """From aligned, read-only frames and the cells' rate in projector columns per frame."""
        places = np.interp(np.nan_to_num(rate), self._rates[[0, -1]], (0, step_model.ROWS - 1))
        rows = np.rint(places).astype(np.int32)
        pairs = zip(self._groups, self._fits, strict=True)
        samples = [SampledFit(frames[steps.frames], fit, rows) for steps, fit in pairs]
        shown = samples[0].second_harmonic()
        shares = (shown,) if self._gamma == 1 else harmonics(self._gamma or 1.0)
        maps = self._pool.take(
            "step maps", (4, *(side + 2 * BORDER for side in frames.shape[1:])), border=np.nan
        )
        fit_fine(frames[self._groups[0].frames], with_harmonics(self._fits[0], shares), rows, maps)
        codes = self._codes(frames, rows, shares, maps)
        worst = max(sample.misfit(shown) for sample in samples)
        return GroupsFit(maps, codes, self._noise_gains[rows], shares[0], worst, samples[0].flicker())

    def _codes(
        self, frames: np.ndarray, rows: np.ndarray, shares: tuple[float, ...], maps: np.ndarray
    ) -> np.ndarray:
        (fine, *coarse), stripes = self._groups, self._layout.stripes
        codes = self._pool.take("codes", (len(coarse) + len(stripes), *frames.shape[1:]), np.uint8)
        nearest = min(coarse, key=lambda steps: abs(steps.time), default=None)
        for steps, fit, code in zip(coarse, self._fits[1:], codes, strict=False):
            same_mean = steps.group.brightness == fine.group.brightness
            roles = (same_mean, len(fine.group.places) == 3 and steps is nearest)
            fit_coarse(frames[steps.frames], with_harmonics(fit, shares), rows, maps, roles, code)
        if stripes:
            read_stripes(frames[stripes.start : stripes.stop], maps, codes[len(coarse) :])
        return codes
