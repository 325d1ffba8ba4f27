"""Lens models: between ideal and distorted coordinates on the plane z = 1."""

import numpy as np

PINHOLE = "pinhole"  # OpenCV's k1 k2 p1 p2 k3 k4 k5 k6 s1 s2 s3 s4
EQUIDISTANT = "equidistant"  # OpenCV's fisheye k1 k2 k3 k4
COEFFICIENTS = 12


def padded(coefficients: np.ndarray) -> np.ndarray:
    """The coefficients as a vector of fixed length."""
    full = np.zeros(COEFFICIENTS)
    full[: len(coefficients)] = coefficients[:COEFFICIENTS]
    return full


def distort(
    x: np.ndarray, y: np.ndarray, coefficients: np.ndarray, model: str
) -> tuple[np.ndarray, np.ndarray]:
    """Where the lens puts the ideal point (x, y)."""
    r2 = x * x + y * y
    if model == EQUIDISTANT:
        radius = np.sqrt(np.maximum(r2, 1e-24))
        angle = np.arctan(radius)
        scale = angle / radius * np.polyval([*coefficients[3::-1], 1.0], angle * angle)
        return x * scale, y * scale
    k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4 = padded(coefficients)
    radial = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
    return (
        x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x) + r2 * (s1 + r2 * s2),
        y * radial + p1 * (r2 + 2 * y * y) + 2 * p2 * x * y + r2 * (s3 + r2 * s4),
    )


def undistort(
    x: np.ndarray, y: np.ndarray, coefficients: np.ndarray, model: str
) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of `distort`, by Newton's method; NaN where the lens has none."""
    if model == PINHOLE and not np.any(coefficients):
        return x, y
    step, tolerance = 1e-6, 1e-8
    ideal_x, ideal_y = x, y
    with np.errstate(all="ignore"):
        for _ in range(20):
            at_x, at_y = distort(ideal_x, ideal_y, coefficients, model)
            miss_x, miss_y = at_x - x, at_y - y
            miss = np.abs(miss_x) + np.abs(miss_y)
            if not np.any(miss > tolerance):
                break
            xx, yx = np.subtract(distort(ideal_x + step, ideal_y, coefficients, model), (at_x, at_y))
            xy, yy = np.subtract(distort(ideal_x, ideal_y + step, coefficients, model), (at_x, at_y))
            scale = step / (xx * yy - xy * yx)
            ideal_x = ideal_x - (yy * miss_x - xy * miss_y) * scale
            ideal_y = ideal_y - (xx * miss_y - yx * miss_x) * scale
    solved = miss <= tolerance
    return np.where(solved, ideal_x, np.nan), np.where(solved, ideal_y, np.nan)
