"""A smooth map between two views of the board."""

from dataclasses import dataclass

import cv2
import numpy as np

OUTLIER_RATIO = 5  # times the median miss: over three standard deviations of Gaussian noise
HARMLESS_MISS = 0.05  # pixels, within which no point is an outlier
MIN_CUBIC_POINTS = 30  # three for each of a cubic's ten terms
RELATIVE_CUTOFF = 1e-4  # of the largest singular value; weaker terms are those that the points leave open


def inliers(misses: np.ndarray) -> np.ndarray:
    """Which of the misses (N,), all positive, are not far beyond the typical one."""
    return misses <= OUTLIER_RATIO * np.median(misses) + HARMLESS_MISS


def _through(homography: np.ndarray, points: np.ndarray) -> np.ndarray:
    mapped = points @ homography[:, :2].T + homography[:, 2]
    return mapped[..., :2] / mapped[..., 2:]


def _monomials(points: np.ndarray, degree: int) -> np.ndarray:
    x, y = (
        np.cumprod([np.ones_like(values), *[values] * degree], axis=0)
        for values in np.moveaxis(points, -1, 0)
    )
    return np.stack([x[i] * y[j] for i in range(degree + 1) for j in range(degree + 1 - i)], axis=-1)


@dataclass(frozen=True)
class PlaneMap:
    """A homography, plus a polynomial for what the lenses add to it."""

    centre: np.ndarray
    scale: float
    homography: np.ndarray
    degree: int
    correction: np.ndarray

    @classmethod
    def fit(cls, source: np.ndarray, target: np.ndarray) -> "PlaneMap":
        """The map from points (N, 2) to points (N, 2), which a minority of wrong ones does not disturb."""
        centre, scale = source.mean(axis=0), float(source.std(axis=0).max())
        source = (source - centre) / scale
        homography, _ = cv2.findHomography(source, target, cv2.LMEDS)
        if homography is None:
            homography = np.vstack([np.c_[np.zeros((2, 2)), target.mean(axis=0)], [0, 0, 1]])
        degree = 3 if len(source) >= MIN_CUBIC_POINTS else 1
        terms, rest = _monomials(source, degree), target - _through(homography, source)
        correction = np.zeros((terms.shape[1], 2))
        for _ in range(4):
            kept = inliers(np.linalg.norm(rest - terms @ correction, axis=1))
            correction = np.linalg.lstsq(terms[kept], rest[kept], rcond=RELATIVE_CUTOFF)[0]
        return cls(centre, scale, homography, degree, correction)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        points = (points - self.centre) / self.scale
        return _through(self.homography, points) + _monomials(points, self.degree) @ self.correction

    def jacobian(self, points: np.ndarray) -> np.ndarray:
        """(N, 2, 2): the change in the target (rows) for a step in the source (columns)."""
        step = 1e-4 * self.scale
        slopes = [(self(points + offset) - self(points - offset)) / (2 * step) for offset in step * np.eye(2)]
        return np.stack(slopes, axis=-1)
