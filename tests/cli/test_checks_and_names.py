"""`check` foresees what a run would refuse, and names stay text in the terminal."""

import pytest

from market_sim.network import outage_factors

ESCAPE = "a\x1b[2J\x9b\x07\rb"


@pytest.mark.parametrize("command", ["run", "check", "sweep", "compare"])
def test_control_characters_in_names_stay_out_of_the_terminal(cli, write, command):
    scenario = {
        "extends": "ames",
        "name": ESCAPE,
        "rounds": 1,
        "gencos": {ESCAPE: {"generators": [1]}},
        "variants": {ESCAPE: {"demand.scale": 0.9}},
        "sweep": {"replicates": 1} if command == "sweep" else None,
    }
    status, out, errors = cli(command, write(f"s{ESCAPE}.yaml", scenario))
    assert status == 0
    assert "a [2J   b" in out
    assert not set("\x1b\x9b\x07\r") & set(out + errors)


def test_control_characters_in_an_error_stay_out_of_the_terminal(cli, write):
    status, _, errors = cli("check", write("s.yaml", {"extends": "ames", ESCAPE: 1}))
    assert (status, "a [2J   b" in errors) == (2, True)


@pytest.mark.parametrize(
    ("market", "cause"),
    [
        ({"model": "dc", "security": "check"}, "20 outages are too many for 20 branches"),
        ({"solver": "ga", "search": {"wheeling_weight": 1}}, "needs branches with an annual cost"),
    ],
)
def test_check_reports_what_the_first_clearing_would_refuse(cli, write, monkeypatch, market, cause):
    monkeypatch.setattr(outage_factors, "_MOST_FACTORS", 100)
    monkeypatch.setattr(outage_factors, "_cache", type(outage_factors._cache)())
    path = write("s.yaml", {"network": "ieee14", "market": market})
    for command in ("check", "run"):
        status, _, errors = cli(command, path)
        assert (status, cause in errors) == (2, True)


def test_a_result_folder_does_not_hide_a_bundled_scenario_from_compare(cli):
    assert cli("run", "carbon", "--set", "rounds=1", "--out", "carbon")[0] == 0
    assert cli("compare", "carbon", "--set", "rounds=1")[0] == 0
    status, _, errors = cli("compare", "carbon", "./carbon")
    assert (status, "carbon is read as the result folder" in errors) == (0, True)
