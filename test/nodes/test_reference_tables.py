"""The manual's generated tables agree with the code. They need the nodes' options, and so ROS."""

import runpy
from pathlib import Path

SCRIPT = "scripts/reference_tables.py"


def test_the_generated_tables_are_current():
    stale = runpy.run_path(str(Path(__file__).parents[2] / SCRIPT))["stale_pages"]()
    names = [page.name for page in stale]
    assert not names, f"{', '.join(names)} must be remade: scripts/with-env python {SCRIPT}"
