"""A smooth map between two views of the board."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.polynomial.polynomial import polyvander


def _through(homography: np.ndarray, points: np.ndarray) -> np.ndarray:
    mapped = points @ homography[:, :2].T + homography[:, 2]
    return mapped[..., :2] / mapped[..., 2:]


def _monomials(points: np.ndarray, degree: int) -> np.ndarray:
    x, y = (np.moveaxis(polyvander(points[..., axis], degree), -1, 0) for axis in (0, 1))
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
        degree = 3 if len(source) >= 30 else 1
        terms, rest = _monomials(source, degree), target - _through(homography, source)
        correction = np.zeros((terms.shape[1], 2))
        for _ in range(4):
            miss = np.linalg.norm(rest - terms @ correction, axis=1)
            kept = miss <= 5 * np.median(miss) + 0.05
            correction = np.linalg.lstsq(terms[kept], rest[kept], rcond=1e-4)[0]
        return cls(centre, scale, homography, degree, correction)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        points = (points - self.centre) / self.scale
        return _through(self.homography, points) + _monomials(points, self.degree) @ self.correction

    def jacobian(self, points: np.ndarray) -> np.ndarray:
        """(N, 2, 2): the change in the target (rows) for a step in the source (columns)."""
        step = 1e-4 * self.scale
        slopes = [(self(points + offset) - self(points - offset)) / (2 * step) for offset in step * np.eye(2)]
        return np.stack(slopes, axis=-1)
