"""Writes the experiments' sections into a Markdown page, between comments that name them."""

import io
import os
import re
from pathlib import Path
from urllib.parse import quote

from rpsp_ros.core import InputError
from rpsp_ros.io.atomic import write_bytes

from .report import Section


def _slot(name: str) -> re.Pattern[str]:
    return re.compile(rf"<!-- {name} -->.*?<!-- /{name} -->", re.DOTALL)


def blank_page(heading: str, titles: dict[str, str]) -> str:
    """A page with an empty slot for each experiment."""
    slots = [f"## {title}\n\n<!-- {name} -->\n<!-- /{name} -->\n" for name, title in titles.items()]
    return "\n".join([f"# {heading}\n", *slots])


def has_slot(text: str, name: str) -> bool:
    return bool(_slot(name).search(text))


def check_slots(text: str, names: list[str], page: Path) -> None:
    for name in names:
        if not has_slot(text, name):
            raise InputError(f"{page} has no <!-- {name} --> and <!-- /{name} --> to put the results between")


def fill_slot(text: str, name: str, section: Section, folder: Path, page: Path) -> str:
    """Saves the section's figures in `folder`, and gives the page's text with the section in its slot."""
    blocks = list(section.blocks)
    for number, (caption, figure) in enumerate(section.figures.items(), 1):
        path = folder / (f"{name}-{number}.png" if number > 1 else f"{name}.png")
        picture = io.BytesIO()
        figure.savefig(picture, format="png", metadata={"Software": None})
        write_bytes(path, picture.getvalue(), overwrite=True)
        blocks.append(f"![{caption}]({quote(os.path.relpath(path, page.parent))})")
    filled = "\n\n".join([f"<!-- {name} -->", *blocks, f"<!-- /{name} -->"])
    return _slot(name).sub(lambda _: filled, text, count=1)
