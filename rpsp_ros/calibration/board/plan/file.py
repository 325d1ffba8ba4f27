"""poses.yaml: the board, and either the groups of fringes or the folder of patterns that were shown on it."""

import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from rpsp_ros.calibration.board.target import ASYMMETRIC_CIRCLES, CHESSBOARD, CIRCLES, Board
from rpsp_ros.core import InputError
from rpsp_ros.core.patterns.pattern import Pattern, parse_code
from rpsp_ros.io.captures.pattern_folder import read_patterns
from rpsp_ros.io.images.files import list_images, read_image, write_image
from rpsp_ros.io.reading import PathLike, named_in, naming
from rpsp_ros.io.text.yaml_files import read_yaml, write_yaml
from rpsp_ros.io.values import check_format, checked_keys, number, numbers, plain_key, typed_name

from .shown import Group, Plan

PATTERN_FOLDER = "patterns"
_OTHER_SPELLINGS = {
    "checkerboard": CHESSBOARD,
    "circle_grid": CIRCLES,
    "circles_grid": CIRCLES,
    "asymmetric_circles": ASYMMETRIC_CIRCLES,
    "column": "columns",
    "row": "rows",
}


def read_plan(path: PathLike) -> Plan:
    """The plan in a poses.yaml."""
    data = read_yaml(path)
    with naming(path):
        check_format(data, newest=2)
        data = checked_keys(data, ("board",), ("format", "projector_size", "groups", "patterns"))
        board = _board(data["board"])
        size = _pair(data["projector_size"], "projector_size") if "projector_size" in data else None
        if ("patterns" in data) == ("groups" in data):
            raise InputError("needs either groups, or patterns with the folder of the projector's images")
        if "patterns" in data:
            size, cycle = _recognised(Path(path).parent, typed_name(data["patterns"], "patterns"), size)
            return Plan(size, board, cycle=cycle)
        if size is None:
            raise InputError("projector_size is missing")
        if not isinstance(data["groups"], list):
            raise InputError("groups must be a list, with a dash before each group")
        return Plan(size, board, tuple(_group(item) for item in data["groups"]))


def write_plan(path: PathLike, plan: Plan, overwrite: bool = False) -> None:
    """Writes a poses.yaml atomically, and beside it the images of patterns that `groups` cannot describe."""
    board = {key: value for key, value in asdict(plan.board).items() if value}
    board["corners"] = list(plan.board.corners)
    if plan.cycle:
        for place, image in enumerate(plan.patterns()):
            write_image(Path(path).parent / PATTERN_FOLDER / f"{place:04d}.png", image, overwrite)
        data = {"format": 2, "board": board, "patterns": PATTERN_FOLDER}
    else:
        groups = [asdict(group) for group in plan.groups]
        data = {"format": 1, "projector_size": list(plan.projector_size), "board": board, "groups": groups}
    write_yaml(path, data, overwrite)


def pattern_size(base: Path, name: str) -> tuple[int, int]:
    """The size of the images in a folder of patterns that has been read, and that a file in `base` names."""
    height, width = read_image(list_images(named_in(base, name))[0]).shape
    return width, height


def _recognised(base: Path, name: str, size: Any) -> tuple[Any, tuple[Pattern, ...]]:
    """The projector's size, which is the images' unless it is stated, and their patterns."""
    codes, period = read_patterns(named_in(base, name), size and tuple(map(int, size)))
    return size or pattern_size(base, name), tuple(parse_code(code, period) for code in codes)


def _board(data: Any) -> Board:
    with naming("board"):
        data = checked_keys(data, ("kind", "spacing"), ("corners", "squares", "dictionary"))
        if ("corners" in data) == ("squares" in data):
            raise InputError("needs either corners, which counts inner corners or circles, or squares")
        kind, spacing = _word(data["kind"]), number(data["spacing"], "spacing")
        if "squares" in data and kind in (CIRCLES, ASYMMETRIC_CIRCLES):
            raise InputError("a grid of circles has no squares; count its circles as corners")
        corners: Any = (
            _pair(data["corners"], "corners")
            if "corners" in data
            else [count - 1 for count in _pair(data["squares"], "squares")]
        )
    return Board(kind, corners, spacing, str(data.get("dictionary", "")))


def _word(value: Any) -> str:
    return _OTHER_SPELLINGS.get(plain_key(value), plain_key(value)[:40])


def _pair(value: Any, name: str) -> Any:
    pair = numbers(re.split(r"[xX]", value) if isinstance(value, str) else value, name)
    if len(pair) != 2:
        raise InputError(f"{name} is {pair[:9]}, and must be two whole numbers")
    return pair


def _group(data: Any) -> Group:
    with naming("groups"):
        data = checked_keys(data, ("axis", "periods", "steps"))
        steps: Any = number(data["steps"], "steps")
        periods = number(data["periods"], "periods")
    return Group(_word(data["axis"]), periods, steps)
