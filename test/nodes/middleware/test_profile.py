import os
from pathlib import Path

import pytest

from rpsp_ros.nodes.middleware.distribution import HUMBLE, JAZZY, KILTED, ONLY, RANGE, running_distribution
from rpsp_ros.nodes.middleware.profile import fitted_profile, large_messages, shipped_profile, users_profile


@pytest.mark.parametrize(
    ("distribution", "obeyed"), [(HUMBLE, {ONLY}), (JAZZY, {ONLY, RANGE}), (KILTED, {RANGE})]
)
@pytest.mark.parametrize(("name", "value"), [(ONLY, "1"), (RANGE, "LOCALHOST")])
def test_only_the_distributions_own_variable_takes_the_network_away(distribution, obeyed, name, value):
    profile = fitted_profile(distribution.confined_to_localhost({name: value}))
    assert ("rpsp_network" in profile.partition("<userTransports>")[2]) == (name not in obeyed)
    assert bool(distribution.ignored_variables({name: value})) == (name not in obeyed)


def test_a_profile_that_the_distribution_would_not_load_does_not_displace_ours():
    environment = {"FASTDDS_DEFAULT_PROFILES_FILE": "mine.xml"}
    assert users_profile(KILTED, environment) and not users_profile(JAZZY, environment)
    assert "set FASTRTPS_DEFAULT_PROFILES_FILE" in JAZZY.ignored_variables(environment)[0]


def test_skipping_our_profile_is_reported(monkeypatch, tmp_path):
    variable = running_distribution().profile_variables[0]
    with large_messages() as warnings:
        assert not warnings and "segment_size" in Path(os.environ[variable]).read_text()
    (tmp_path / "mine.xml").write_text("<profiles/>")
    for path, advice in [(tmp_path / "mine.xml", str(shipped_profile())), (shipped_profile(), "has room")]:
        monkeypatch.setenv(variable, str(path))
        with large_messages() as (warning,):
            assert "is skipped" in warning and advice in warning and os.environ[variable] == str(path)
