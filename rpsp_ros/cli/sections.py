"""What the commands share that run experiments and write their results into a Markdown page."""

import argparse
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

from rpsp_ros.core import InputError
from rpsp_ros.evaluation.page import blank_page, check_slots, fill_slot, has_slot
from rpsp_ros.evaluation.report import Section
from rpsp_ros.io.atomic import check_new, together, write_text
from rpsp_ros.io.reading import read_text

from .options import add_force

_MAX_PAGE_BYTES = 10_000_000


def add_section_options(
    parser: argparse.ArgumentParser, names: Collection[str], out: str | None, page: str
) -> None:
    """--only, --out, --page and --force. Without a default for `out`, the results are only printed."""
    parser.add_argument(
        "--only", metavar="NAME", nargs="+", choices=names, help=f"run only: {', '.join(names)}"
    )
    default = f" (default: {out})" if out else ""
    parser.add_argument(
        "--out", metavar="DIR", type=Path, default=out, help=f"folder for report.md and the plots{default}"
    )
    parser.add_argument(
        "--page",
        metavar="FILE",
        type=Path,
        help=f"update the results in this page, such as {page}, instead of writing report.md",
    )
    add_force(parser)


def chosen_sections(args: argparse.Namespace, names: Collection[str], default: Collection[str]) -> list[str]:
    """Those of --only, else those that --page has a place for, else the default ones."""
    text = read_text(args.page, _MAX_PAGE_BYTES) if args.page else ""
    wanted = args.only or [name for name in names if has_slot(text, name)] or default
    return [name for name in names if name in wanted]


def run_sections(
    args: argparse.Namespace, heading: str, sections: Mapping[str, tuple[str, Callable[[], Section]]]
) -> None:
    """Runs each (title, experiment), and saves the page after each. An earlier report stays to the end."""
    page = args.page or (args.out and args.out / "report.md")
    titles = {name: title for name, (title, _) in sections.items()}
    text = read_text(page, _MAX_PAGE_BYTES) if args.page else blank_page(heading, titles)
    if page:
        check_slots(text, list(sections), page)
        if args.page and not (args.force and args.out):
            raise InputError(
                f"{args.page}: --page replaces its results, so it needs --force, and --out for the plots"
            )
        check_new(args.out, args.force)
        args.out.mkdir(parents=True, exist_ok=True)
    replaces_report = page and not args.page and page.exists()
    unsaved: dict[str, Section] = {}
    for number, (name, (title, experiment)) in enumerate(sections.items(), 1):
        print(f"## {title} ({number} of {len(sections)})\n", flush=True)
        section = unsaved[name] = experiment()
        if page and (number == len(sections) or not replaces_report):
            with together():
                for slot in list(unsaved):
                    text = fill_slot(text, slot, unsaved.pop(slot), args.out, page)
                write_text(page, text, overwrite=True)
        for block in section.blocks:
            print(block, end="\n\n", flush=True)
    if page:
        print(f"Wrote {page}, with its plots in {args.out}")
