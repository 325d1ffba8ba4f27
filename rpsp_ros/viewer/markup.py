"""Small pieces of HTML. Every word passes through `escape` here, so names and messages stay text."""

from collections.abc import Iterable
from html import escape

import numpy as np

_TONES = {"": "inherit", "good": "#69db7c", "warning": "#ffd43b", "error": "#ff8787", "faint": "#909296"}
_STYLE = "padding:2px 10px 6px;font-size:13px;line-height:1.35;overflow-wrap:anywhere"
_BOX = f'<div style="{_STYLE};color:{{}}">{{}}</div>'


def text(words: str, tone: str = "") -> str:
    return _BOX.format(_TONES[tone], escape(words)) if words else ""


def table(rows: Iterable[Iterable[str]]) -> str:
    lines = ("".join(f'<td style="padding:0 8px 0 0">{escape(cell)}</td>' for cell in row) for row in rows)
    return _BOX.format("inherit", "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>")


def _rgb(colour: Iterable[float]) -> str:
    return "rgb({:.0f},{:.0f},{:.0f})".format(*colour)


def swatch(colour: Iterable[float], name: str, words: str) -> str:
    square = f'<span style="display:inline-block;width:11px;height:11px;background:{_rgb(colour)}"></span>'
    return _BOX.format("inherit", f"{square} <b>{escape(name)}</b> {escape(words)}")


def scale(colours: np.ndarray, low: str, high: str) -> str:
    bar = f'<div style="height:10px;background:linear-gradient(90deg,{",".join(map(_rgb, colours))})"></div>'
    ends = f"<span>{escape(low)}</span><span>{escape(high)}</span>"
    return _BOX.format(
        "inherit", f'{bar}<div style="display:flex;justify-content:space-between">{ends}</div>'
    )


def _drawing(label: str, height: int, shapes: Iterable[str]) -> str:
    frame = f'role="img" aria-label="{escape(label)}" viewBox="0 0 256 {height}"'
    return _BOX.format(
        "inherit", f'<svg {frame} style="width:100%;background:#141517">{"".join(shapes)}</svg>'
    )


def histogram(counts: np.ndarray) -> str:
    """Of 64 bins. Its root shows the few bright pixels that matter."""
    heights = 36 * np.sqrt(counts / max(counts.max(), 1))
    bars = (
        f'<rect x="{4 * n}" y="{36 - h:.1f}" width="4" height="{h:.1f}" '
        f'fill="{"#f55" if n == 63 else "#aaa"}"/>'
        for n, h in enumerate(heights)
    )
    return _drawing("histogram of the grey levels", 36, bars)


def levels_chart(levels: np.ndarray, fit: np.ndarray, names: list[str]) -> str:
    top, xs = 1.1 * max(np.nanmax([*levels, *fit]), 10), np.linspace(16, 246, len(levels))
    line = " ".join(
        f"{x:.1f},{90 - 88 * value / top:.1f}" for x, value in zip(xs, fit, strict=True) if np.isfinite(value)
    )
    shapes = [
        f'<polyline points="{line}" fill="none" stroke="#ffa94d"/>',
        f'<text x="2" y="9" font-size="8" fill="#aaa">{top:.0f}</text>',
    ]
    for x, level, name in zip(xs, levels, names, strict=True):
        shapes.append(f'<circle cx="{x:.1f}" cy="{90 - 88 * level / top:.1f}" r="2.5" fill="#74c0fc"/>')
        if len(names) <= 16:
            shapes.append(
                f'<text x="{x:.1f}" y="99" font-size="7" text-anchor="middle" fill="#aaa">'
                f"{escape(name)}</text>"
            )
    return _drawing("the pixel's levels beside their fit", 102, shapes)


def tilt_chart(tilts: np.ndarray) -> str:
    """Degrees (N, 2), within rings at 15 and 30."""
    rings = [
        f'<circle cx="128" cy="50" r="{1.2 * degrees}" fill="none" stroke="#555"/>' for degrees in (15, 30)
    ]
    dots = [
        f'<circle cx="{128 + 1.2 * x:.1f}" cy="{50 + 1.2 * y:.1f}" r="3" fill="#69db7c"/>' for x, y in tilts
    ]
    return _drawing(
        "the poses' tilts",
        100,
        ['<text x="4" y="11" font-size="8" fill="#aaa">tilts: 15° and 30°</text>', *rings, *dots],
    )
