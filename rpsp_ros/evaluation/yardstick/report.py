"""Scores as lines of text, and comparisons as pictures."""

import math

import numpy as np

from rpsp_ros.evaluation.measures import NOTABLE_ERROR, OUTLIER_DISTANCE
from rpsp_ros.evaluation.report import millimetres, percent
from rpsp_ros.io.clouds.picture import depth_limits, labelled, render_cloud
from rpsp_ros.io.clouds.reason_picture import reason_picture

from .score import Comparison, Score

_COLUMNS = ("kept", "RMS, mm", "parts' RMS", "> 3 mm", "> 4 sigma", "extra")
_MISSED, _EXTRA, _UNDERSTATED, _OUTLIER = (60, 110, 255), (60, 200, 120), (255, 210, 40), (255, 40, 40)


def header(width: int) -> str:
    return _line("capture", _COLUMNS, width)


def _line(name: str, cells: tuple[str, ...], width: int) -> str:
    return name.ljust(width) + "".join(cell.rjust(12) for cell in cells)


def _values(score: Score) -> list[float]:
    result = score.accuracy
    return [result.kept, result.rmse, score.parts_rmse, result.outliers, score.understated, score.extra]


def _cells(values: list[float]) -> tuple[str, ...]:
    kept, rmse, parts_rmse, *shares = values
    return percent(kept), millimetres(rmse), millimetres(parts_rmse), *(percent(share, 2) for share in shares)


def score_lines(name: str, score: Score, width: int) -> str:
    """A capture's row, with its reasons and its warning beneath."""
    lines = [_line(name, _cells(_values(score)), width)]
    if score.missed:
        lines.append("    missed: " + ", ".join(f"{reason} {count}" for reason, count in score.missed))
    if score.warning:
        lines.append(f"    says: {score.warning}")
    return "\n".join(lines)


def summary_lines(scores: list[Score], width: int) -> str:
    """The mean and the worst of each column, over the captures that have a value in it."""
    columns = [
        [value for value in column if not math.isnan(value)] or [math.nan]
        for column in zip(*map(_values, scores), strict=True)
    ]
    mean = [float(np.mean(column)) for column in columns]
    worst = [min(columns[0]), *map(max, columns[1:])]
    warned = sum(bool(score.warning) for score in scores)
    return "\n".join(
        [
            _line("mean", _cells(mean), width),
            _line("worst", _cells(worst), width),
            f"{warned} of {len(scores)} with a warning or no cloud",
        ]
    )


def picture(comparison: Comparison) -> np.ndarray:
    """The shaded cloud, the known surface, and where they differ."""
    cloud, surface, expected, distance = comparison
    valid, size = np.isfinite(cloud.xyz[..., 2]), np.abs(np.nan_to_num(distance))
    faults = np.repeat(cloud.intensity[..., None] // 2, 3, axis=2)
    faults[expected & ~valid] = _MISSED
    faults[valid & np.isnan(distance)] = _EXTRA
    faults[size > np.fmax(4 * cloud.sigma, NOTABLE_ERROR)] = _UNDERSTATED
    faults[size > OUTLIER_DISTANCE] = _OUTLIER
    limits = depth_limits(surface)
    return labelled(
        {
            "cloud": render_cloud(cloud.xyz, limits),
            "truth or reference": render_cloud(surface, limits),
            "blue missed, green extra, yellow > 4 sigma, red > 3 mm": faults,
            "reasons": reason_picture(cloud),
        }
    )
