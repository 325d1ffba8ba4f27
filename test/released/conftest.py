"""A release's folder holds its surface, captures and a bag that it wrote, and the depth that it found."""

import json
from pathlib import Path

import pytest

RELEASES = ["c8a6f09", "794a567"]


@pytest.fixture(params=[(name, where) for name in RELEASES for where in ("own", "shared")], ids="-".join)
def release(request):
    name, where = request.param
    if where == "own":
        return Path(__file__).with_name(name)
    return request.getfixturevalue("shared_data") / "released" / name


@pytest.fixture
def promised(release):
    """promised(*kinds) gives the lines of the release's surface that begin with these words."""
    lines = json.loads((release / "surface.json").read_text())
    return lambda *kinds: {line for line in lines if line.split()[0] in kinds}
