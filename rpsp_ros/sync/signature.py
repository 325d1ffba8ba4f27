"""Which rotation of a coded cycle a run of frames shows, whatever the scene.

Between two pixels a little apart, each pattern changes in its own way: fine ones much, coarse ones little,
and a step or an inverse together with its partners. The products of these changes, summed over the image,
form a matrix of frames by frames. The patterns predict it up to the scale at which the camera sees them.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from rpsp_ros.core.patterns.pattern import BLACK, FRINGE, IGNORED, SPECKLE, STRIPES, UNIFORM, Pattern

_SAMPLES = 3000  # pairs of pixels; products are then good to 3%, and comparisons between frames far better
_LAG = 1 / 300  # of the image's width: 3 pixels of 816, under half of the finest period that can be decoded
_MIN_CONTRAST = 2.0  # grey levels, as a deviation over the cycle; noise alone gives about 1
_MIN_LIT = 40  # samples: a little over 1% of the image
_SCALES = 0.5 ** np.arange(-2, 7)  # the lags that are tried, in periods of the finest pattern
_EXTREME = 0.25  # share of the range of the frames' mean levels; half-lit patterns lie at 0.5
_AMBIENT = 0.15  # of the projector's light, in the prediction, which hardly depends on it
_PLAIN_SHARE = 0.7  # of the pairs, those with the least texture between their two pixels
_MAX_MISFIT = 0.45  # share of the matrix's energy; a wrong rotation of unlike patterns leaves over half
_RIVAL = 2.0  # times the best misfit; rotations within it differ only in which period is where
_MISFIT_FLOOR = 0.01  # what sampling alone leaves, so that two near-perfect fits count as equal
_MIN_SPREAD = 0.02  # of the changes' energy between groups; periods 1% apart give this much


def sample_pairs(image: np.ndarray) -> np.ndarray:
    """(2, samples) float32 grey levels of pixels and their neighbours."""
    return image.take(_pair_places(image.shape)) * np.float32(256.0 ** (1 - image.itemsize))


@lru_cache(maxsize=8)
def _pair_places(shape: tuple[int, int]) -> np.ndarray:
    lag, random = max(round(shape[1] * _LAG), 1), np.random.default_rng(0)
    first = np.sort(random.integers(0, (shape[0] - lag) * shape[1], _SAMPLES))
    across = (np.arange(_SAMPLES) % 2 == 0) & (first % shape[1] + lag < shape[1])
    return np.stack([first, first + np.where(across, lag, lag * shape[1])])


def _plainest(pairs: np.ndarray) -> np.ndarray:
    """Of (frames, 2, samples), the pairs with the least texture between their two pixels."""
    means = pairs.mean(axis=0)
    contrast = np.abs(means[1] - means[0]) / means.sum(axis=0)
    return pairs[..., contrast <= np.quantile(contrast, _PLAIN_SHARE)]


def _products(pairs: np.ndarray) -> np.ndarray:
    """(frames, frames), from (frames, 2, samples)."""
    changes = (pairs[:, 1] - pairs[:, 0]) / pairs.mean(axis=(0, 1))
    sizes = np.linalg.norm(changes, axis=0)
    changes /= np.maximum(sizes, np.quantile(sizes, 0.75) + 1e-6)  # outlines and moving texture count no more
    return changes @ changes.T


class CycleSignature:
    """The matrices that a cycle's patterns predict."""

    def __init__(self, patterns: Sequence[Pattern]) -> None:
        self._kinds = np.array([pattern.kind for pattern in patterns])
        # Patterns of different periods cancel only over a wide view, so their products are not compared.
        periods = np.array([pattern.period * (-1) ** pattern.rows for pattern in patterns])
        self._compared = (periods[:, None] == periods) & (periods != 0) | np.eye(len(patterns), dtype=bool)
        # Each period's frames as one turning vector, which slow changes such as moving texture leave alone.
        members = np.unique(periods[periods != 0])[:, None] == periods
        self._groups = members * np.exp([1j * p.shift for p in patterns]) / members.sum(axis=1, keepdims=True)
        self._predicted = np.array([_predict(patterns, lag) for lag in _lags(patterns)])

    def rotation(self, pairs: np.ndarray) -> int | None:
        """The first frame's place in the cycle, from a cycle's length of `sample_pairs`; None if in doubt."""
        pairs = pairs[..., pairs.std(axis=0).min(axis=0) > _MIN_CONTRAST]
        if pairs.shape[-1] < _MIN_LIT or not len(places := self._by_brightness(pairs.mean(axis=(1, 2)))):
            return None
        products = _products(_plainest(pairs))
        rotated = np.array([np.roll(products, (place, place), (0, 1)) for place in places])
        misfits = _misfits(rotated[:, self._compared], self._predicted[:, self._compared])
        rivals = np.flatnonzero(_near_best(misfits.min(axis=1)))
        if len(rivals) > 1:
            rivals = rivals[self._by_period(rotated[rivals], self._predicted[misfits[rivals].argmin(axis=1)])]
        return int(places[rivals[0]]) if len(rivals) == 1 else None

    def _by_brightness(self, means: np.ndarray) -> np.ndarray:
        """The rotations under which white frames are about the brightest, and black ones the darkest."""
        shares = (means - means.min()) / (np.ptp(means) + 1e-6)
        rotated = np.array([np.roll(shares, place) for place in range(len(means))])
        white, black = rotated[:, self._kinds == UNIFORM], rotated[:, self._kinds == BLACK]
        return np.flatnonzero((white > 1 - _EXTREME).all(axis=1) & (black < _EXTREME).all(axis=1))

    def _by_period(self, seen: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        """Of rotations that all fit, those whose groups are as fine as they should be."""
        if len(self._groups) < 2:
            return np.zeros(len(seen), bool)
        seen, predicted = (
            np.einsum("gs,rst,gt->rg", self._groups, products, self._groups.conj()).real
            for products in (seen, predicted)
        )
        if (seen.std(axis=1) < _MIN_SPREAD * seen.mean(axis=1)).all():
            return np.zeros(len(seen), bool)
        seen, predicted = (values - values.mean(axis=1, keepdims=True) for values in (seen, predicted))
        return _near_best(np.diag(_misfits(seen, predicted)))


def _near_best(misfits: np.ndarray) -> np.ndarray:
    return misfits < min(_RIVAL * misfits.min() + _MISFIT_FLOOR, _MAX_MISFIT)


def _lags(patterns: Sequence[Pattern]) -> np.ndarray:
    """How far apart, in projector pixels, the two pixels of a pair may be."""
    finest = min(pattern.period for pattern in patterns if pattern.periodic)
    # The finest stripes may blur away, and then look like the coarsest. Other frames must tell which.
    resolved = [pattern.period for pattern in patterns if pattern.kind == FRINGE]
    if all(pattern.kind == STRIPES for pattern in patterns):
        resolved = [finest]
    lags = finest * _SCALES
    return lags[lags <= min(resolved, default=np.inf) / 2]


def _misfits(seen: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """The share of each row of `seen` that no positive multiple of each row of `predicted` explains."""
    norms = np.outer(np.linalg.norm(seen, axis=1), np.linalg.norm(predicted, axis=1))
    return 1 - np.maximum(seen @ predicted.T / (norms + 1e-12), 0) ** 2


def _predict(patterns: Sequence[Pattern], lag: float) -> np.ndarray:
    """The products that a camera gives whose neighbouring pixels are `lag` projector pixels apart."""
    random = np.random.default_rng(0)
    widest = max(pattern.period for pattern in patterns)
    # A camera pixel and its blur cover about the lag. Half of the pairs lie along each axis.
    places = random.uniform(0, 16 * widest, (2, 1, _SAMPLES, 1)) + lag * np.linspace(-0.4, 0.4, 5)
    places = (
        places
        + lag * np.array([0, 1])[:, None, None] * (np.arange(_SAMPLES) % 2 == [[0], [1]])[:, None, :, None]
    )
    pairs = np.array(
        [
            _AMBIENT + random.random((2, _SAMPLES))
            if pattern.kind in (SPECKLE, IGNORED)
            else _AMBIENT + pattern.brightness * pattern.profile(places[int(pattern.rows)]).mean(axis=-1)
            for pattern in patterns
        ]
    )
    return _products(pairs)
