import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest

from rpsp_ros.cli import evaluate
from rpsp_ros.cli.main import main
from rpsp_ros.evaluation.report import Setup
from rpsp_ros.simulation import default_rig

pytestmark = pytest.mark.slow


def test_a_quick_run_writes_every_table_and_plot(tmp_path, monkeypatch, capsys):
    rig, window = default_rig(), (344, 264, 128, 96)
    rig = replace(
        rig, primary=rig.primary.windowed(window), secondary=rig.secondary.windowed((280, 240, 256, 144))
    )
    monkeypatch.setattr(evaluate, "Setup", partial(Setup, rig=rig))
    assert main(["evaluate", "--quick", "--out", str(tmp_path)]) == 0
    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert set(re.findall(r"\]\((.+\.png)\)", report)) == {path.name for path in tmp_path.glob("*.png")}
    assert len(list(tmp_path.glob("*.png"))) == 6
    for text in (report, capsys.readouterr().out):
        assert re.search(r"mean of the six\*\* +\| +\| 0\.\d{3} ", text)
        assert re.search(r"Carré +\| yes +\| 0\.\d{3} ", text)
    assert main(["evaluate", "--quick", "--out", str(tmp_path)]) == 1


def test_the_manuals_page_is_updated_in_its_slots_alone(tmp_path):
    page, before = tmp_path / "accuracy.md", (Path(__file__).parents[2] / "docs/accuracy.md").read_bytes()
    page.write_bytes(before)
    command = ["evaluate", "--only", "theory", "--out", str(tmp_path / "new plots"), "--page", str(page)]
    assert main(command) == 1
    assert page.read_bytes() == before
    assert main([*command, "--force"]) == 0
    assert page.read_bytes() == before.replace(b"accuracy/theory.png", b"new%20plots/theory.png") != before


@pytest.mark.parametrize(
    ("words", "cause"), [(["--only", "raft"], "raft_weights"), (["--page", __file__], "<!--")]
)
def test_bad_options_fail_before_any_work(tmp_path, capsys, words, cause):
    assert main(["evaluate", "--out", str(tmp_path / "out"), *words]) == 1
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
