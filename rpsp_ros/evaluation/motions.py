"""The paper's main experiment: every method under six motions at several speeds, and on harder scenes."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from rpsp_ros.core.kernels.threads import map_ahead
from rpsp_ros.simulation import SCENES

from .comparison import FRAME_ZERO, OURS, RIGID, TRANSLATION, VARIANCES, Score, compare
from .report import Section, Setup, millimetres, panels, percent, table
from .targets import HARD_SCENES, SIX_MOTIONS

Key = tuple[str, bool]
Scores = dict[Key, Score]

_SPEED_FACTORS = (0.5, 1.0, 1.5, 2.0)

# Plane-fit errors in mm from the paper's two tables, on real data: means without and with flow.
_PAPER_MEANS = {
    "four-step": (1.742, 0.429),
    "Carré": (2.031, 0.267),
    VARIANCES: (1.665, 0.183),
    "adjacent phase deviations": (1.744, 0.184),
    "averaged shift errors": (1.688, 0.187),
    "Hilbert transform": (1.380, 0.881),
    "two-frame phase sum": (1.590, 0.186),
    "P-BSC, four-step": (1.580, 0.159),
    RIGID: (0.621, 0.253),
    TRANSLATION: (0.367, 0.183),
    FRAME_ZERO: (np.nan, 0.153),
}
_PAPER_ROWS = {
    False: ("*the paper's four-step, real data*", 2.871, 1.878, 0.551, 1.901, 2.434, 0.818, 1.742),
    True: ("*the paper's method, real data*", 0.171, 0.142, 0.046, 0.163, 0.171, 0.222, 0.153),
}


def _label(name: str) -> str:
    return f"**{name}**" if name == OURS else name


def _plane_fit_table(runs: dict[str, list[Scores]], keys: list[Key], aligned: bool) -> str:
    rows = []
    for name, _ in (key for key in keys if key[1] == aligned):
        errors = [
            float(np.mean([scores[name, aligned].plane_fit for scores in runs[m]])) for m in SIX_MOTIONS
        ]
        paper = f"{_PAPER_MEANS[name][aligned]:.3f}" if name in _PAPER_MEANS else ""
        rows.append([_label(name), *map(millimetres, [*errors, float(np.mean(errors))]), paper])
    title, *figures = _PAPER_ROWS[aligned]
    rows.append([str(title), *(f"{figure:.3f}" for figure in figures), ""])
    return table(["method", *SIX_MOTIONS, "mean", "paper's mean"], rows)


def _distance_table(runs: list[Scores], keys: list[Key]) -> str:
    rows = []
    for name, aligned in keys:
        results = [scores[name, aligned].accuracy for scores in runs]
        # A cloud that is wholly beyond 3 mm has no RMSE; it shows in the outliers.
        rmse = [result.rmse for result in results if result.outliers < 1] or [np.nan]
        rows.append(
            [
                _label(name),
                "yes" if aligned else "no",
                millimetres(float(np.mean(rmse))),
                millimetres(max((result.median for result in results), key=abs), "+"),
                percent(float(np.mean([result.outliers for result in results])), 2),
                percent(float(np.mean([result.kept for result in results]))),
            ]
        )
    return table(["method", "dense flow", "RMSE, mm", "worst median, mm", "outliers", "kept"], rows)


def _speed_plot(runs: dict[str, list[Scores]], factors: tuple[float, ...], keys: list[Key]) -> Figure:
    figure, axes = panels(2, 3, sharey=True)
    for axis, motion in zip(axes, SIX_MOTIONS, strict=True):
        for index, key in enumerate(keys):
            errors = [scores[key].plane_fit * 1e3 for scores in runs[motion]]
            colour, width = ("black", 2.5) if key[0] == OURS else (colormaps["tab20"](index % 20), 1.2)
            line = "--" if key[0] == FRAME_ZERO else "-"
            speeds = np.multiply(factors, SCENES[motion].speed)
            axis.semilogy(speeds, errors, line, marker=".", color=colour, linewidth=width, label=key[0])
        axis.set(title=motion, xlabel=SCENES[motion].unit)
        axis.yaxis.set_major_formatter("{x:g}")
    figure.supylabel("plane-fit error, mm", fontsize=10)
    axes[2].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)
    return figure


def run(setup: Setup) -> Section:
    factors = (1.0,) if setup.quick else _SPEED_FACTORS
    jobs = [(motion, factor * SCENES[motion].speed) for motion in SIX_MOTIONS for factor in factors]
    every = list(map_ahead(lambda job: compare(setup.simulator(*job)), jobs))
    runs = {motion: every[n * len(factors) : (n + 1) * len(factors)] for n, motion in enumerate(SIX_MOTIONS)}
    keys = list(every[0])
    without = [key for key in keys if not key[1] or key[0] == OURS]
    times = ", ".join(f"{factor:g}" for factor in factors)
    return Section(
        [
            f"Plane-fit error in mm **without dense flow**, as the mean at {times} times each scene's speed:",
            _plane_fit_table(runs, keys, False),
            "The same **with dense flow**:",
            _plane_fit_table(runs, keys, True),
            "**Distance to the true surface**, over the same motions and speeds:",
            _distance_table(every, keys),
        ],
        {
            "Plane-fit error against speed, without dense flow": _speed_plot(runs, factors, without),
            "Plane-fit error against speed, with dense flow": _speed_plot(
                runs, factors, [k for k in keys if k[1]]
            ),
        },
    )


def run_hard_scenes(setup: Setup) -> Section:
    scenes = HARD_SCENES[:1] if setup.quick else HARD_SCENES
    runs = list(map_ahead(lambda scene: compare(setup.simulator(scene)), scenes))
    rows = [
        [_label(key[0]), "yes" if key[1] else "no", *(_error_cell(scores[key]) for scores in runs)]
        for key in runs[0]
    ]
    flat = [
        f"`{scene}` {millimetres(scores[OURS, True].plane_fit)}"
        for scene, scores in zip(scenes, runs, strict=True)
        if scene not in ("cloth", "two-balls", "moving-sensor")
    ]
    return Section(
        [
            "RMSE in mm of the distance to the true surface, with the outliers in brackets where over 0.2%:",
            table(["method", "dense flow", *scenes], rows),
            *([f"On the flat scenes, rpsp's plane-fit error in mm is: {', '.join(flat)}."] if flat else []),
        ]
    )


def _error_cell(score: Score) -> str:
    outliers = score.accuracy.outliers
    return millimetres(score.accuracy.rmse) + (f" ({percent(outliers)})" if outliers > 0.002 else "")
