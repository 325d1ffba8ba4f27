"""A calibration's report: one self-contained HTML page."""

import base64
import io
from html import escape

import numpy as np
from matplotlib.figure import Figure

from rpsp_ros.calibration.solver.model import STRETCH

from . import advice
from .solve import Calibration

_STYLE = (
    "body{font:15px sans-serif;max-width:1100px;margin:2em auto;padding:0 1em}img{max-width:100%}"
    "table{border-collapse:collapse}td,th{padding:.3em 1em;text-align:left;border-bottom:1px solid #ccc}"
    ".warning{background:#fff3cd;padding:.5em 1em}"
)


def report_html(calibration: Calibration, title: str) -> str:
    """The page, with its plots inside it."""
    board = calibration.plan.board
    bow = np.ptp(calibration.model.board_shape(board.points)[:, 2])
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>',
        f"<style>{_STYLE}</style><h1>Calibration of {escape(title)}</h1>",
        *(f'<p class="warning">Warning: {escape(text)}.</p>' for text in advice.warnings(calibration)),
        _table(advice.device_table(calibration)),
        f"<p>The board: {board}, {board.spacing * 1e3:g} mm apart, "
        + (f"bowed by {bow * 1e3:.2f} mm. " if bow else "with no measurable bow. ")
        + f"Its height is stretched by {calibration.model.board[STRETCH]:.2%} +- "
        + f"{calibration.errors.board[STRETCH]:.2%}. "
        + (f"The projector's gamma in these poses: {calibration.gamma:.2f}." if calibration.gamma else "")
        + "</p>",
        "<h2>Coverage and residuals</h2><p>One colour per pose. The points should fill the part of each "
        "image that you scan with, and the residuals should be a round cloud with no pattern.</p>",
        _image(_residual_figure(calibration), "Coverage and residuals of each device"),
        "<h2>Poses</h2><p>The tilts should surround the middle, 20 to 30 degrees from it.</p>",
        _image(_pose_figure(calibration), "Tilt and distance of each pose"),
        _table(_pose_table(calibration)),
    ]
    return "\n".join(parts) + "</html>\n"


def _table(rows: list[list[str]]) -> str:
    lines = (
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th"] + ["td"] * len(rows), rows, strict=False)
    )
    return "<table>" + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table>"


def _pose_table(calibration: Calibration) -> list[list[str]]:
    rows = [["", "pose", *(f"{name}, px" for name in calibration.devices), "remark"]]
    misses, number = calibration.reprojection_errors(), 0
    for pose in calibration.poses:
        if pose.views:
            levels = [f"{advice.rms(device[number]):.3f}".replace("nan", "") for device in misses]
            number += 1
            rows.append([str(number), pose.name, *levels, pose.reason])
        else:
            rows.append(["", pose.name, *[""] * len(misses), f"rejected: {pose.reason}"])
    return rows


def _image(figure: Figure, description: str) -> str:
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=90)
    return (
        f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}">'
    )


def _residual_figure(calibration: Calibration) -> Figure:
    figure = Figure(figsize=(12, 3.3 * len(calibration.devices)), constrained_layout=True)
    rows = figure.subplots(len(calibration.devices), 3)
    for number, (misses, (cover, arrows, cloud)) in enumerate(
        zip(calibration.reprojection_errors(), rows, strict=True)
    ):
        name, (width, height) = calibration.devices[number], calibration.observed.sizes[number]
        pixels, reach = calibration.observed.in_device(number), 4 * advice.rms(misses)
        for pose, (at, miss) in enumerate(zip(pixels, misses, strict=True)):
            cover.plot(*at.T, ".", markersize=2.5, color=f"C{pose}")
            cloud.plot(*miss.T, ".", markersize=1.5, color=f"C{pose}")
        found, gain = np.isfinite(misses[..., 0]), width / 12 / reach
        arrows.quiver(*pixels[found].T, *misses[found].T, angles="xy", scale_units="xy", scale=1 / gain)
        for axes, title in ((cover, "coverage"), (arrows, f"residuals, {gain:.0f} times enlarged")):
            axes.set(xlim=(0, width), ylim=(height, 0), aspect="equal", title=f"{name}: {title}")
        cloud.set(xlim=(-reach, reach), ylim=(reach, -reach), aspect="equal", title=f"{name}: residuals, px")
    return figure


def _pose_figure(calibration: Calibration) -> Figure:
    figure = Figure(figsize=(12, 4), constrained_layout=True)
    tilt, above = figure.subplots(1, 2)
    points = calibration.model.points(calibration.observed.flat)
    for pose, (angles, board) in enumerate(zip(advice.tilts(calibration), points, strict=True)):
        tilt.plot(*angles, "o", color=f"C{pose}")
        tilt.annotate(str(pose + 1), angles, xytext=(5, 3), textcoords="offset points")
        above.plot(board[:, 0], board[:, 2], ".", markersize=2, color=f"C{pose}")
    for name in calibration.devices:
        x, _, z = getattr(calibration.rig, name).position
        above.plot(x, z, "^", label=name)
    tilt.set(xlim=(-60, 60), ylim=(60, -60), aspect="equal", title="tilt, degrees")
    tilt.set(xlabel="facing right", ylabel="facing down")
    tilt.grid()
    above.set(title="from above, m", xlabel="x", ylabel="z")
    above.set_aspect("equal", "datalim")
    above.legend()
    return figure
