"""Whether each point's predicted error follows its measured one."""

import numpy as np

from rpsp_ros.core import Scanner
from rpsp_ros.core.kernels.threads import map_ahead
from rpsp_ros.simulation import Simulator

from .measures import OUTLIER_DISTANCE
from .report import Section, Setup, millimetres, panels, percent, table

_SCENES = ("board", "cloth", "still", "two-balls", "fast-right", "braking-x", "white")
_GROUPS = 10


def predicted_and_measured(simulator: Simulator) -> tuple[np.ndarray, np.ndarray]:
    """The first cloud's `sigma` and its error in depth, in rising `sigma` and without outliers."""
    cloud = Scanner(simulator.rig, simulator.sequence).scan(next(simulator.frame_sets()))
    error = cloud.xyz[..., 2] - simulator.truth(cloud.stamp).xyz[..., 2]
    near = np.abs(error) <= OUTLIER_DISTANCE
    order = np.argsort(cloud.sigma[near])
    return cloud.sigma[near][order], error[near][order]


def group_rms(values: np.ndarray) -> np.ndarray:
    """The RMS of each tenth."""
    return np.array([np.sqrt(np.mean(np.square(group))) for group in np.array_split(values, _GROUPS)])


def run(setup: Setup) -> Section:
    scenes = _SCENES[:2] if setup.quick else _SCENES
    figure, (axis,) = panels(1, 1, (5.0, 4.0))
    rows = []
    pairs = map_ahead(lambda scene: predicted_and_measured(setup.simulator(scene)), scenes)
    for scene, (sigma, error) in zip(scenes, pairs, strict=True):
        predicted, measured = group_rms(sigma), group_rms(error)
        axis.loglog(predicted * 1e3, measured * 1e3, ".-", label=scene)
        ratio = measured / predicted
        rows.append(
            [
                f"`{scene}`",
                *(f"{millimetres(predicted[n])} / {millimetres(measured[n])}" for n in (0, -1)),
                f"{ratio.min():.2f} to {ratio.max():.2f}",
                percent(float(np.mean(np.abs(error) < 3 * sigma))),
            ]
        )
    ticks = [0.03, 0.05, 0.1, 0.2, 0.4]
    axis.plot(ticks, ticks, "k:", label="equal")
    axis.set(xlabel="predicted error, mm", ylabel="measured error, mm", xticks=ticks, yticks=ticks)
    axis.minorticks_off()
    for scale in (axis.xaxis, axis.yaxis):
        scale.set_major_formatter("{x:g}")
    axis.legend(frameon=False)
    header = ["scene", "best tenth: predicted / measured, mm", "worst tenth", "measured ÷ predicted"]
    return Section([table([*header, "within 3 sigma"], rows)], {"Measured against predicted error": figure})
