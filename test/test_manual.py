"""The manual's links lead somewhere, and its walks work. Blocks marked `console` need equipment or ROS."""

import re
import shlex
from pathlib import Path

import pytest

from rpsp_ros.cli.main import main
from rpsp_ros.core.reasons import Reason

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def commands(page, kind):
    blocks = re.findall(rf"```{kind}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.S)
    return [shlex.split(line)[1:] for line in "".join(blocks).splitlines() if line.startswith("rpsp ")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_pictures_exist(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{name}#{anchor}"


def test_every_reason_for_a_hole_has_a_remedy():
    page = (ROOT / "docs/troubleshooting.md").read_text(encoding="utf-8")
    assert all(f"| `{reason.label}` |" in page for reason in Reason if reason is not Reason.POINT)


@pytest.mark.parametrize("page", ["office.md", "inspection.md"])
def test_commands_for_equipment_use_options_that_exist(page, capsys):
    for words in commands(page, "console"):
        with pytest.raises(SystemExit):
            main([words[0], "--help"])
        assert {word for word in words if word.startswith("--")} <= set(
            re.findall(r"--[\w-]+", capsys.readouterr().out)
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "library", "results"),
    [
        ("try-it.md", "numpy", ["clouds/preview.png", "clouds/reasons.png", "plain/preview.png"]),
        ("office.md", "av", ["film/patterns.mp4", "film/capture.yaml", "webcam-clouds/cloud_000000.npz"]),
        ("mapping.md", "open3d", ["poses.csv", "poses.txt", "map.ply"]),
    ],
)
def test_a_walk_makes_the_files_that_it_names(page, library, results, tmp_path, monkeypatch):
    pytest.importorskip(library)
    monkeypatch.chdir(tmp_path)
    for words in commands(page, "sh"):
        assert main(words) == 0
    assert all((tmp_path / name).stat().st_size for name in results)
