"""A capture's stereo points, each with the projector coordinates that lit it."""

from dataclasses import dataclass, fields, replace
from itertools import islice

import numpy as np

from rpsp_ros.calibration.board.plan.decoding import AxisCode, decode
from rpsp_ros.calibration.board.plan.stripes import bits_of
from rpsp_ros.calibration.photometric.levels import linear_levels
from rpsp_ros.core import FrameSet, InputError, Scanner
from rpsp_ros.core.model.upright import upright
from rpsp_ros.core.scanner import scan_with_columns
from rpsp_ros.io import Capture

MAX_SETS = 12  # of a capture; an object that moves meanwhile adds depths
MAX_POINTS = 20_000  # of a set; beyond that, the rig's own errors outweigh the noise
BLOCK = 4  # pixels each way that make one point; noise along the rays would pass for relief, and bias the fit
TILES = 12  # each way across the image; the errors within one tile are taken to be alike


@dataclass(frozen=True)
class LitPoints:
    xyz: np.ndarray  # (N, 3) metres, in the primary camera's frame
    sigma: np.ndarray  # (N,) their predicted errors
    lit_by: np.ndarray  # (N, 2) the projector's column and row; NaN for the one that no pattern marks
    tile: np.ndarray  # (N,) the part of the image that each is in

    def where(self, kept: np.ndarray | slice) -> "LitPoints":
        return LitPoints(*(getattr(self, item.name)[kept] for item in fields(self)))

    @classmethod
    def joined(cls, parts: list["LitPoints"]) -> "LitPoints":
        whole = cls(*(np.concatenate([getattr(part, item.name) for part in parts]) for item in fields(cls)))
        return whole.where(slice(None, None, len(whole.xyz) // (2 * MAX_POINTS) + 1))


def depth_axis(capture: Capture) -> int:
    """0 where the projector's columns give the capture's depth, and 1 where its rows do."""
    return int(upright(replace(capture.rig, projector=None), capture.sequence).rows)


def lit_points(capture: Capture, size: tuple[int, int]) -> list[LitPoints]:
    """Those of each frame set that gives a cloud. A projector that the rig may have is ignored."""
    if capture.rig.secondary is None:
        raise InputError("has one camera; its projector needs board poses and rpsp calibrate")
    if not capture.sequence.coded:
        raise InputError(
            "its fringes do not tell the projector's columns; scan with Gray code or several periods"
        )
    scanner, axis = Scanner(replace(capture.rig, projector=None), capture.sequence), depth_axis(capture)
    problem, found = "holds no complete set of frames", []
    for frame_set in islice(capture.frame_sets(), MAX_SETS):
        cloud, coordinate = scan_with_columns(scanner, frame_set)
        problem = cloud.problem or "gives no points"
        rows, columns = _whole_blocks(np.isfinite(coordinate))
        if len(rows):
            lit_by = np.empty((len(rows), 2))
            lit_by[:, axis] = coordinate[rows, columns].mean(axis=1)
            other = _other_coordinate(
                capture, frame_set, 1 - axis, size[1 - axis], (rows.ravel(), columns.ravel())
            )
            lit_by[:, 1 - axis] = other.reshape(rows.shape).mean(axis=1)
            tile = (
                rows[:, 0] * TILES // coordinate.shape[0] * TILES
                + columns[:, 0] * TILES // coordinate.shape[1]
            )
            xyz = cloud.xyz[rows, columns].mean(axis=1, dtype=np.float64)
            found.append(LitPoints(xyz, cloud.sigma[rows, columns].mean(axis=1) / BLOCK, lit_by, tile))
    if not found:
        raise InputError(problem)
    return found


def _whole_blocks(valid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows and the columns (N, BLOCK * BLOCK) of blocks in which every pixel is valid."""
    height, width = (side // BLOCK for side in valid.shape)
    whole = valid[: height * BLOCK, : width * BLOCK].reshape(height, BLOCK, width, BLOCK).all(axis=(1, 3))
    corners = np.random.default_rng(0).permutation(np.argwhere(whole))[:MAX_POINTS] * BLOCK
    down, across = np.indices((BLOCK, BLOCK)).reshape(2, -1)
    return corners[:, :1] + down, corners[:, 1:] + across


def _other_coordinate(
    capture: Capture, frame_set: FrameSet, axis: int, size: int, pixels: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """From any patterns across those that give the depth. They are not aligned for motion."""
    groups = tuple(group for group in capture.sequence.groups if group.rows == axis)
    code = AxisCode(size, groups, bits_of(capture.sequence.patterns, bool(axis), size))
    if not code.groups and not code.bits:
        return np.full(len(pixels[0]), np.nan)
    recorded = np.array([frame.primary[pixels] for frame in frame_set.frames])
    parts = np.array_split(linear_levels(recorded, capture.rig.primary.response), BLOCK * BLOCK, axis=1)
    return np.concatenate(
        [decode(code, part, (part.max(axis=0) + part.min(axis=0)) / 2, 1.0) for part in parts]
    )
