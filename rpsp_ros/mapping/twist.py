"""The sensor's velocity, from that of every point of one cloud."""

from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core.model.statistics import middle_value
from rpsp_ros.core.results import Cloud
from rpsp_ros.localization.view import fitted_normals

_STRIDE = 20  # pixels; a velocity holds for a cell of eight, and its neighbours share much of its error
_TEXTURED = 0.04  # RMS relative contrast around a sample; with less, its flow says nothing
_LEAST_SIGMA = 0.002  # m/s
_SIGMA_SHARE = 0.02  # of the speed, that averaging does not remove
_TIED = 6.0  # samples that count as one
_ROUNDS = 6
_OUTLIER = 3.5  # times the median miss
UNKNOWN = np.diag([1.0] * 6)  # the covariance of any motion that we can scan: 1 m/s and 1 rad/s


class Twist(NamedTuple):
    """In the optical frame: m/s, then rad/s."""

    value: np.ndarray  # (6,)
    covariance: np.ndarray  # (6, 6)
    moving: np.ndarray  # (H, W) bool, the pixels of things that move in the scene


def moments(points: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """(N, 6): how far each point goes along its direction, for each unit of a shift and of a turn."""
    (x, y, z), (a, b, c) = points.T, directions.T
    return np.column_stack([a, b, c, y * c - z * b, z * a - x * c, x * b - y * a])


def firm_part(information: np.ndarray, distance: float, least_share: float) -> np.ndarray:
    """The matrix that takes out of a gradient or an `information` what only noise in the normals gave it.

    Directions are compared as motions at the scene, which is `distance` metres ahead.
    """
    lever = np.diag([1, 1, 1, *[4 / distance] * 3])
    lever[3, 1], lever[4, 0] = 4.0, -4.0
    strengths, mixes = np.linalg.eigh(lever @ information @ lever.T)
    firm = mixes[:, strengths > least_share * strengths[-1]]
    return np.asarray(np.linalg.inv(lever) @ firm @ firm.T @ lever)


def measure_twist(cloud: Cloud, contrast: np.ndarray) -> Twist:
    """The rigid motion that most points share. `contrast` (H, W) is the texture over its local mean, less
    1."""
    still = np.broadcast_to(False, cloud.intensity.shape)
    if cloud.velocity is None:
        return Twist(np.zeros(6), UNKNOWN, still)
    rows, columns = (np.arange(_STRIDE // 2, side, _STRIDE) for side in still.shape)
    grid = np.ix_(rows, columns)
    normals = fitted_normals(np.require(cloud.xyz, np.float32, ["C", "W"]), rows, columns, 0.002)
    known = np.isfinite(normals[..., 0] + cloud.velocity[grid][..., 0])
    if known.sum() < 20:
        return Twist(np.zeros(6), UNKNOWN, still)
    some = np.square(contrast[: len(rows) * _STRIDE : 4, : len(columns) * _STRIDE : 4])
    cv2.patchNaNs(some, 0)
    energy = cv2.resize(some, known.shape[::-1], interpolation=cv2.INTER_AREA)
    points, velocity, textured = (
        cloud.xyz[grid][known],
        cloud.velocity[grid][known],
        energy[known] > _TEXTURED**2,
    )
    # A plain surface shows only how it moves along its normal.
    owner = np.concatenate([np.arange(len(points)), *[np.flatnonzero(textured)] * 2])
    along = np.concatenate([normals[known], *(np.tile(axis, (textured.sum(), 1)) for axis in np.eye(3)[:2])])
    design, seen = -moments(points[owner], along), np.einsum("ij,ij->i", velocity[owner], along)
    weights, distance = np.ones(len(seen)), middle_value(points[:, 2])
    firm = firm_part(design.T @ design, distance, 0.004)
    design, scale = design @ firm.T, 0.01
    for _ in range(_ROUNDS):
        information = (design.T * weights) @ design / (_TIED * scale**2) + np.linalg.inv(UNKNOWN)
        value = np.linalg.solve(information, (design.T * weights) @ seen / (_TIED * scale**2))
        misses = np.sqrt(np.bincount(owner, (design @ value - seen) ** 2))
        scale = max(middle_value(misses), _LEAST_SIGMA)
        weights = (1 + (misses[owner] / (1.5 * scale)) ** 2) ** -2
    moving = np.zeros(known.shape, np.uint8)
    moving[known] = misses > _OUTLIER * scale + _SIGMA_SHARE * np.linalg.norm(value[:3])
    moving = cv2.dilate(cv2.medianBlur(moving, 3), np.ones((3, 3), np.uint8))
    floor = (_SIGMA_SHARE * np.linalg.norm(value[:3]) + _LEAST_SIGMA / 2) * np.repeat([1, 1 / distance], 3)
    pixels = cv2.resize(moving, still.shape[::-1], interpolation=cv2.INTER_NEAREST).view(bool)
    return Twist(value, np.linalg.inv(information) + np.diag(floor**2), pixels)
