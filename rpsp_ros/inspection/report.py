"""The verdicts as a table and a page, with a coloured map of each part."""

import io
import math
import re
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from rpsp_ros.inspection.deviation import Deviations
from rpsp_ros.inspection.verdict import FAIL, PASS, UNSURE, Verdict, trusted
from rpsp_ros.io.atomic import write_bytes, write_text, writing
from rpsp_ros.io.text.tables import write_csv
from rpsp_ros.localization.models.files import write_mesh
from rpsp_ros.localization.models.model import Model

TABLE, PAGE = "parts.csv", "report.html"
COLUMNS = (
    "id",
    "verdict",
    "deviation",
    "stamp",
    "x",
    "y",
    "z",
    "at_x",
    "at_y",
    "at_z",
    "seen",
    "clouds",
    "note",
)
_SCALE = colormaps["RdYlBu_r"].resampled(255)
_RANGE = 2.0  # times the limit, at the ends of the scale
_UNSEEN = (110, 110, 110)
_STYLE = (
    "body{font:15px sans-serif;max-width:1100px;margin:2em auto;padding:0 1em}section{display:inline-block;"
    "width:520px;vertical-align:top}img{width:100%}.pass{color:#1a7f37}.fail{color:#cf222e}.unsure{color:#9a6700}"
)


def colours(deviations: Deviations, limit: float) -> np.ndarray:
    """(N, 3) RGB bytes: red for added material, blue for missing, and grey where it was not seen."""
    painted = _SCALE(deviations.values / (2 * _RANGE * limit) + 0.5, bytes=True)[:, :3]
    return np.where(trusted(deviations, limit)[:, None], painted, _UNSEEN).astype(np.uint8)


def summary(part: Verdict) -> str:
    measured = ""
    if part.place is not None:
        x, y, z = 1000 * part.place
        measured = (
            f"{1000 * part.deviation:+.2f} mm at ({x:.0f}, {y:.0f}, {z:.0f}) mm, "
            f"{part.seen:.0%} of the surface seen"
        )
    return f"part {part.id}: {part.verdict}; " + "; ".join(filter(None, (measured, part.note)))


def _picture(part: Verdict, model: Model, limit: float) -> bytes:
    """As the camera saw it."""
    assert part.deviations is not None and part.pose is not None and part.place is not None
    figure, turn = Figure((5.6, 4.2), dpi=90, constrained_layout=True), 1000 * part.pose[:3, :3].T[:, :2]
    axes, flat = figure.subplots(), (part.deviations.vertices - model.centre) @ turn
    outline = model.surface[:20000] @ turn
    axes.scatter(outline[:, 0], outline[:, 1], s=6, color="0.85", linewidths=0)
    painted = colours(part.deviations, limit)[part.deviations.triangles].mean(axis=1) / 255
    axes.add_collection(
        PolyCollection(flat[part.deviations.triangles], facecolors=painted, antialiaseds=False)
    )
    axes.plot(*((part.place - model.centre) @ turn), "o", markersize=22, fillstyle="none", color="black")
    axes.set(aspect="equal", xlabel="mm", ylim=axes.get_ylim()[::-1])
    scale = ScalarMappable(Normalize(-1000 * _RANGE * limit, 1000 * _RANGE * limit), _SCALE)
    figure.colorbar(scale, ax=axes, label="deviation, mm")
    figure.savefig(data := io.BytesIO(), format="png")
    return data.getvalue()


class Report:
    """Writes each part's picture and mesh as its verdict comes, and keeps only its row."""

    def __init__(self, folder: Path, model: Model, limit: float) -> None:
        self._folder, self._model, self._limit = folder, model, limit
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        self.parts: list[Verdict] = []

    @staticmethod
    def earlier(folder: Path) -> list[Path]:
        ours = re.compile(rf"{TABLE}|{PAGE}|part_\d+\.(png|ply)")
        return [path for path in folder.glob("*") if ours.fullmatch(path.name)]

    def add(self, part: Verdict) -> None:
        if part.deviations is not None and part.place is not None:
            stem, painted = self._folder / f"part_{part.id:04d}", colours(part.deviations, self._limit)
            write_bytes(stem.with_suffix(".png"), _picture(part, self._model, self._limit))
            write_mesh(stem.with_suffix(".ply"), *part.deviations[:2], colours=painted)
        self.parts.append(replace(part, deviations=None))

    def counts(self) -> str:
        return ", ".join(
            f"{sum(part.verdict == kind for part in self.parts)} {kind}" for kind in (PASS, FAIL, UNSURE)
        )

    def write(self, title: str) -> None:
        write_csv(self._folder / TABLE, COLUMNS, map(_row, self.parts), overwrite=True)
        sections = [
            f'<section><p class="{part.verdict}">{escape(summary(part))}</p>'
            + f'<img loading="lazy" alt="its deviations" src="part_{part.id:04d}.png">'
            * (part.place is not None)
            + "</section>"
            for part in sorted(self.parts, key=lambda part: (FAIL, UNSURE, PASS).index(part.verdict))
        ]
        head = '<!doctype html><html lang="en"><meta charset="utf-8">'
        head += f"<title>{escape(title)}</title><style>{_STYLE}</style>"
        lead = (
            f"<h1>Inspection of {escape(title)}</h1><p>{self.counts()}, at a limit of "
            f"{1000 * self._limit:g} mm. A ring marks the worst place. Grey surfaces were not judged: "
            "edges, steep faces, shadows and the underside.</p>"
        )
        write_text(self._folder / PAGE, "\n".join([head, lead, *sections, "</html>\n"]), overwrite=True)


def _row(part: Verdict) -> list[Any]:
    place = np.full(3, math.nan) if part.place is None else part.place
    lengths = [f"{value:.7f}" for value in (*part.position, *place)]
    return [
        part.id,
        part.verdict,
        f"{part.deviation:.7f}",
        f"{part.stamp:.9f}",
        *lengths,
        f"{part.seen:.3f}",
        part.clouds,
        part.note,
    ]
