"""One row of the workshop table: how to make its cloud, and what that must reach."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rpsp_ros.core import Cloud
from rpsp_ros.evaluation.measures import Accuracy, accuracy, understated_share
from rpsp_ros.evaluation.report import Setup

MAX_OUTLIERS = 0.001  # share of the points beyond 3 mm
MAX_UNDERSTATED = 0.01  # share of the points that are off by more than both 0.3 mm and four sigmas


class Trial(NamedTuple):
    cloud: Cloud
    distance: np.ndarray  # (H, W) metres from each point to the true surface, NaN without a point
    measurable: np.ndarray  # (H, W) bool
    parts: np.ndarray | None = None  # (H, W) bool: the pixels whose RMSE and share count, if not all


class Result(NamedTuple):
    accuracy: Accuracy  # of the parts, but for the outliers, which are the whole cloud's
    understated: float
    warning: str


class Case(NamedTuple):
    name: str
    run: Callable[[Setup], Trial]
    rmse: float  # metres, at most
    kept: float  # share, at least
    or_warns: str = ""  # a warning that holds these words meets the target too

    def misses(self, result: Result) -> list[str]:
        """The names of the measures that fall short; NaN falls short."""
        if self.or_warns and self.or_warns in result.warning:
            return []
        met = {
            "RMSE": result.accuracy.rmse <= self.rmse,
            "kept": result.accuracy.kept >= self.kept,
            "outliers": result.accuracy.outliers <= MAX_OUTLIERS,
            "sigma": result.understated <= MAX_UNDERSTATED,
        }
        return [name for name, good in met.items() if not good]


def judge(trial: Trial) -> Result:
    whole = accuracy(trial.distance, trial.measurable)
    parts = np.s_[:] if trial.parts is None else trial.parts
    own = accuracy(trial.distance[parts], trial.measurable[parts])
    return Result(
        Accuracy(own.rmse, own.median, whole.outliers, own.kept),
        understated_share(trial.distance, trial.cloud.sigma),
        trial.cloud.problem or trial.cloud.warning,
    )
