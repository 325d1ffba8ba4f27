"""A picture of each stage of the method, on one cycle of the demo scene."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from rpsp_ros.core import Cloud, FrameSet, Scanner, Settings
from rpsp_ros.core.geometry.cells import CELL
from rpsp_ros.core.results import LEVELS_PER_GREY, AlignedFrames, PhaseMap
from rpsp_ros.io.clouds.picture import render_cloud
from rpsp_ros.simulation import Simulator

from .report import Section, Setup, panels

_ERROR_RANGE = 0.5  # millimetres at the ends of the colour scale
_DETAIL = (0.45, 0.75, 0.52, 0.82)  # top, bottom, left and right, as shares of the image: the marked cube


class _Stages(NamedTuple):
    simulator: Simulator
    frame_set: FrameSet
    aligned: AlignedFrames
    phase_map: PhaseMap
    cloud: Cloud


class Panel(NamedTuple):
    title: str
    image: np.ndarray
    colours: str = "gray"
    limits: tuple[float, float] | None = None  # of a scale, which is then drawn


@cache
def _stages(setup: Setup) -> _Stages:
    simulator = setup.simulator("demo")
    scanner, frame_set = Scanner(simulator.rig, simulator.sequence), next(simulator.frame_sets())
    aligned = scanner.align(frame_set)
    phase_map = scanner.phase(aligned)
    return _Stages(simulator, frame_set, aligned, phase_map, scanner.triangulate(phase_map))


def picture_row(caption: str, *pictures: Panel, size: tuple[float, float] = (3.6, 2.7)) -> Section:
    figure, axes = panels(1, len(pictures), size)
    for axis, (title, image, colours, limits) in zip(axes, pictures, strict=True):
        scale: dict[str, Any] = {"vmin": limits[0], "vmax": limits[1]} if limits else {}
        shown = axis.imshow(image, cmap=colours, **scale)
        axis.set(xticks=[], yticks=[], facecolor="0.75")
        axis.set_title(title, fontsize=9)
        if limits:
            figure.colorbar(shown, ax=axis, shrink=0.75)
    return Section([], {caption: figure})


def _detail(image: np.ndarray) -> np.ndarray:
    top, bottom, left, right = (np.repeat(image.shape[:2], 2) * _DETAIL).astype(int)
    return image[top:bottom, left:right]


def alignment(setup: Setup) -> Section:
    stages = _stages(setup)
    recorded = np.mean([frame.primary for frame in stages.frame_set.frames[1:9]], axis=0)
    return picture_row(
        "The motion of each cell, and the mean of the fringes before and after alignment",
        Panel(
            "motion taken out, along x, pixels a frame",
            stages.aligned.primary.shift[..., 0],
            "coolwarm",
            (-1.5, 1.5),
        ),
        Panel("mean of the fringes as recorded", _detail(recorded)),
        Panel("after alignment", _detail(stages.aligned.primary.frames.mean(axis=0) / LEVELS_PER_GREY)),
    )


def phase(setup: Setup) -> Section:
    stages = _stages(setup)
    lit = np.isfinite(stages.phase_map.phase[CELL // 2 :: CELL, CELL // 2 :: CELL])
    return picture_row(
        "One fringe image, the rate at which the surface crosses the fringes, and the wrapped phase",
        Panel("F0", stages.frame_set.frames[1].primary),
        Panel("rate, radians a frame", np.where(lit, stages.phase_map.rate, np.nan), "coolwarm", (-0.5, 0.5)),
        Panel("wrapped phase, radians", stages.phase_map.phase, "twilight", (-np.pi, np.pi)),
    )


def unwrapping(setup: Setup) -> Section:
    stages = _stages(setup)
    simulator, speckle = stages.simulator, stages.frame_set.frames[-1]
    columns = simulator.rig.known_projector.project(stages.cloud.xyz)[..., 0]
    orders = np.rint(columns / simulator.sequence.period)
    return picture_row(
        "The speckle frame in both cameras, and the fringe order that they agree on",
        Panel("speckle, primary camera", speckle.primary),
        Panel("speckle, secondary camera", np.asarray(speckle.secondary)),
        Panel("fringe order", orders, "turbo", (np.nanmin(orders), np.nanmax(orders))),
    )


def triangulation(setup: Setup) -> Section:
    simulator, frame_set, _, _, cloud = _stages(setup)
    plain = Scanner(simulator.rig, simulator.sequence, Settings(method="four-step")).scan(frame_set)
    ours, theirs = (1e3 * simulator.distance(each.xyz, each.stamp) for each in (cloud, plain))
    return picture_row(
        "The cloud, its distance from the true surface, and that of plain four-step",
        Panel("cloud", render_cloud(cloud.xyz)),
        Panel("error of rpsp, mm", ours, "RdBu_r", (-_ERROR_RANGE, _ERROR_RANGE)),
        Panel("error of four-step, mm", theirs, "RdBu_r", (-_ERROR_RANGE, _ERROR_RANGE)),
    )
