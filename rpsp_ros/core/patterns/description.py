"""A cycle as people type it, such as `white, fringes steps=6 period=32, gray bits=6 width=32 inverses`."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from rpsp_ros.core.errors import InputError

from .image_codes import speckle_code
from .pattern import BLACK, FRINGE, IMAGE, SPECKLE, STRIPES, UNIFORM, Pattern, parse_code
from .quarter_steps import simplest_codes

MAX_CYCLE = 128  # patterns; Gray code along both axes of a 4K projector, with inverses, has 50
_MAX_BITS = 14  # the widest projector has 2 ** 13 pixels, and a complementary code one frame more
# Each family's numbers with their defaults (None where it needs one), and its flags.
_FAMILIES: dict[str, tuple[dict[str, float | None], tuple[str, ...]]] = {
    "fringes": (
        {"steps": None, "period": None, "start": 0, "brightness": 1, "repeat": 1},
        ("reverse", "rows", "columns"),
    ),
    "gray": ({"bits": None, "width": None, "offset": 0}, ("inverses", "complementary", "rows", "columns")),
}
_PLAIN = {"white": UNIFORM, "uniform": UNIFORM, "black": BLACK, "speckle": SPECKLE}
_WITH_IMAGE = (f"{SPECKLE}:", f"{IMAGE}:")
# A file's name may hold spaces: it is in quotes, or it ends with an image's suffix.
_FILE = r"""(?:"[^"]*"|'[^']*'|[^,;=]{1,255}?\.(?:png|bmp|tiff?|pgm|jpe?g)(?![^\s,;\]]))"""
_WORD = re.compile(rf"image={_FILE}|[^\s,;\[\]]+", re.I)
_SPELLINGS = {"grey": "gray", "fringe": "fringes"}
ImageReader = Callable[[str], np.ndarray]


def parse_description(
    entries: Iterable[object], period: float | None = None, read_image: ImageReader | None = None
) -> tuple[tuple[str, ...], float]:
    """The codes of a typed cycle, and its finest period.

    `period` is that of fringes that state none. `read_image` reads `speckle image=FILE`.
    """
    patterns: list[Pattern] = []
    images: dict[int, str] = {}
    phrases = _phrases(entries)
    for name, *options in phrases:
        if name in _FAMILIES:
            values = _options(name, options, period)
            patterns += _fringes(values) if name == "fringes" else _gray_code(values)
        else:
            code = _single_code(name, options, read_image)
            if period is None and re.match(r"F\d", code):
                raise InputError("period is missing")
            if code.startswith(_WITH_IMAGE):
                images[len(patterns)] = code
            patterns.append(parse_code(code, period or 0.0))
        if len(patterns) > MAX_CYCLE:
            raise InputError(f"cycle has over {MAX_CYCLE} patterns, which is the limit")
    names = [name for name, *_ in phrases]
    typed_short = all(re.fullmatch(r"[UBS]|F\d.*|[SI]:.*", name) for name in names)
    codes = names if typed_short else simplest_codes(patterns)
    return tuple(images.get(place, code) for place, code in enumerate(codes)), finest_period(patterns)


def finest_period(patterns: Iterable[Pattern]) -> float:
    """That of the fringes, or without any that of the stripes, in projector pixels; 0 without either."""
    periodic = [(pattern.kind != FRINGE, pattern.period) for pattern in patterns if pattern.varies]
    return min(periodic, default=(True, 0.0))[1]


def _phrases(entries: Iterable[object]) -> list[list[str]]:
    """Each pattern's or family's name, with the options that follow it."""
    text = re.sub(r"\s*=\s*", "=", " ".join(map(str, entries)))
    flags = {flag for _, family_flags in _FAMILIES.values() for flag in family_flags}
    phrases: list[list[str]] = []
    for word in re.findall(_WORD, text):
        lower = word.lower()
        if phrases and not word.startswith(_WITH_IMAGE) and ("=" in word or lower in flags):
            phrases[-1].append(word)
        elif word.startswith(_WITH_IMAGE):
            phrases.append([word])
        else:
            lower = _SPELLINGS.get(lower, lower)
            phrases.append([lower if lower in (*_FAMILIES, *_PLAIN) or ":" in word else word.upper()])
    return phrases


def _single_code(name: str, options: list[str], read_image: ImageReader | None) -> str:
    code = _PLAIN.get(name, name)
    if code == SPECKLE and len(options) == 1 and options[0].lower().startswith("image="):
        if read_image is None:
            raise InputError(f"cycle: {options[0]} can be read only from a capture.yaml or a command line")
        return speckle_code(read_image(options[0].partition("=")[2].strip("\"'")))
    if options:
        raise InputError(f"cycle: {name[:40]} takes no {options[0][:40]!r}; fringes and gray have options")
    return code


def _options(family: str, words: list[str], period: float | None) -> dict[str, Any]:
    defaults, flags = _FAMILIES[family]
    values: dict[str, Any] = {**defaults, **dict.fromkeys(flags, False)}
    if "period" in values:
        values["period"] = period
    for word in words:
        key, equals, text = word.lower().partition("=")
        if key not in (defaults if equals else flags):
            known = ", ".join([*(f"{name}=" for name in defaults), *flags])
            raise InputError(f"cycle: {family} takes {known}, and not {word[:40]!r}")
        try:
            values[key] = float(text) if equals else True
        except ValueError:
            values[key] = math.nan
        if not math.isfinite(values[key]):
            raise InputError(f"cycle: {family} has {word[:40]!r}, which must be a number")
    if missing := [f"{key}=" for key, value in values.items() if value is None]:
        raise InputError(f"cycle: {family} needs {' and '.join(missing)}")
    return values


def _count(values: dict[str, Any], key: str, low: int, high: int) -> int:
    if values[key] not in range(low, high + 1):
        raise InputError(f"cycle: {key} is {values[key]:g}, and must be a whole number from {low} to {high}")
    return int(values[key])


def _checked(pattern: Pattern) -> Pattern:
    return parse_code(pattern.code, 0.0)


def _fringes(values: dict[str, Any]) -> list[Pattern]:
    steps, repeat = _count(values, "steps", 3, MAX_CYCLE), _count(values, "repeat", 1, MAX_CYCLE // 3)
    step, start = (-1 if values["reverse"] else 1) * math.tau / steps, math.radians(values["start"])
    return [
        _checked(Pattern(FRINGE, values["period"], start + n * step, values["rows"], values["brightness"]))
        for n in range(steps)
    ] * repeat


def _gray_code(values: dict[str, Any]) -> list[Pattern]:
    """The code of floor((x + offset) / width), coarsest bit first. Complementary adds one finer bit."""
    bits, width = _count(values, "bits", 1, _MAX_BITS), values["width"]
    if width < 1:
        raise InputError(f"cycle: width is {width:g}, and must be at least 1 projector pixel")
    patterns = []
    for bit in range(bits - 1, -1 - values["complementary"], -1):
        period = 4 * width * 2.0**bit
        # The bit is lit around half its period, and edges lie between pixels.
        shift = math.pi - math.tau * (values["offset"] + 0.5) / period
        turns = (0, math.pi) if values["inverses"] else (0,)
        patterns += [_checked(Pattern(STRIPES, period, shift + turn, values["rows"])) for turn in turns]
    return patterns
