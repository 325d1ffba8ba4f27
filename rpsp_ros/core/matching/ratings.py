"""Matches rated on the one scale that `evidence` takes, whatever was compared."""

from dataclasses import dataclass, replace

import numpy as np

from .scores import CORRELATION, GAIN, PHASE_DIFFERENCE

_SPECKLE_BORDERLINE = 0.6  # correlation; three deviations of what unrelated speckle gives
_SPECKLE_PERFECT = 0.9  # correlation; noise and interpolation decide above it, and not the order
_MAX_PHASE_OFFSET = 0.45  # radians; real rigs disagree with themselves by 0.3
_TOLERANCE_PER_MEDIAN = 5  # a tolerance over the median misfit of right matches, whose tails are long
_PHASE_TOLERANCE = (
    0.08,
    0.35,
)  # radians: room for ghosts at least, and at most what still tells orders apart
_DECORRELATION_TOLERANCE = (0.03, 0.15)  # of 1 - correlation, likewise
_NOISE = 2.0  # grey levels: three deviations of an ordinary camera's fringe vector
_MAX_NOISE_ALLOWANCE = 0.2  # of 1 - correlation; with more, noise alone would pass for fringes
_GAIN_TOLERANCE = 0.9  # of the logarithm; gloss can make one camera's view over twice as bright
_MISFIT_PER_RATING = 5  # past the tolerances the rating falls this much slower, as -1 is a veto


def rate_speckle(matches: np.ndarray) -> np.ndarray:
    rise = (matches[..., CORRELATION] - _SPECKLE_BORDERLINE) / (_SPECKLE_PERFECT - _SPECKLE_BORDERLINE)
    return np.minimum(rise, 1)


@dataclass(frozen=True)
class FringeRating:
    """Rates phase agreement. The defaults are lenient enough for a rig of unknown quality."""

    phase_offset: float = 0.0
    phase_tolerance: float = 0.7
    decorrelation_tolerance: float | np.ndarray = 0.1
    gain: float = 0.0
    gain_tolerance: float = 2.0

    @classmethod
    def learned(cls, matches: np.ndarray) -> "FringeRating":
        """As strict as the rig allows, going by matches (P, 3) that are believed to be right."""
        offset, gain = np.median(matches[:, [PHASE_DIFFERENCE, GAIN]], axis=0)
        offset = np.clip(offset, -_MAX_PHASE_OFFSET, _MAX_PHASE_OFFSET)
        phase_misfit = np.median(np.abs(matches[:, PHASE_DIFFERENCE] - offset))
        decorrelation = np.median(1 - matches[:, CORRELATION])
        return cls(
            float(offset),
            float(np.clip(_TOLERANCE_PER_MEDIAN * phase_misfit, *_PHASE_TOLERANCE)),
            float(np.clip(_TOLERANCE_PER_MEDIAN * decorrelation, *_DECORRELATION_TOLERANCE)),
            float(gain),
            _GAIN_TOLERANCE,
        )

    def with_noise(self, modulation: np.ndarray) -> "FringeRating":
        """For patches of this modulation (P, 1): noise decorrelates dim ones at any order."""
        allowance = np.fmin((_NOISE / modulation) ** 2, _MAX_NOISE_ALLOWANCE)
        return replace(self, decorrelation_tolerance=self.decorrelation_tolerance + allowance)

    def texture_misfit(self, matches: np.ndarray) -> np.ndarray:
        gain = (matches[..., GAIN] - self.gain) / self.gain_tolerance
        return (1 - matches[..., CORRELATION]) / self.decorrelation_tolerance + gain**2

    def __call__(self, matches: np.ndarray) -> np.ndarray:
        phase = (matches[..., PHASE_DIFFERENCE] - self.phase_offset) / self.phase_tolerance
        misfit = phase**2 + self.texture_misfit(matches)
        return np.where(misfit > 1, (1 - misfit) / _MISFIT_PER_RATING, 1 - misfit)
