"""The published studies, through the command. Each figure carries its own tolerance."""

from types import SimpleNamespace

import pandas as pd
import pytest

import market_sim
from market_sim.experiments import studies
from market_sim.experiments.studies import rts_gmlc, searches
from market_sim.experiments.studies.study import Claim, Figure, Study

FINDINGS = {
    "five-bus": 70,
    "thirty-bus": 62,
    "fourteen-bus": 146,
    "power-factor": 7,
    "dc-thirty-bus": 63,
    "upfc": 13,
    "garver": 128,
    "rts-24": 324,
}


# Two weeks of RTS-GMLC take minutes. tests/clearing/test_rts_gmlc.py plays their first day.
@pytest.mark.parametrize("name", FINDINGS)
def test_no_difference_is_unexplained(name):
    findings = list(studies.STUDIES[name].findings())
    assert [finding for finding in findings if finding.verdict == "UNEXPLAINED"] == []
    assert sum(finding.verdict != "reported" for finding in findings) == FINDINGS[name]
    for figure in (finding for finding in findings if isinstance(finding, Figure)):
        if figure.verdict in ("explained", "known gap"):
            assert (figure.verdict == "known gap") == ("unknown" in figure.reason)
            assert figure._replace(published=3 * figure.ours + 100).verdict == "UNEXPLAINED"
        assert figure.published is not None or figure.verdict in ("reported", "own check")


def test_the_papers_searches_over_a_few_seeds():
    verdicts = [figure.verdict for figure in searches.ant_colony(seeds=2)]
    assert verdicts == ["agrees", "explained", "explained"] * 2
    assert next(searches.ga_fuzzy()).verdict == "explained"
    *costs, claim = searches.pso_against_ga(seeds=1)
    assert [figure.verdict for figure in costs] == ["own check"] * 2
    assert not claim.holds


def test_the_command_prints_a_line_for_each_table_and_details_on_request(cli):
    status, printed, _ = cli("reproduce", "five-bus")
    assert status == 0
    assert [line.split(" (")[0] for line in printed.splitlines() if line.startswith("Table I")] == [
        "Table II",
        "Table III",
        "Table II at its own points",
        "Table III at case 3's own point",
        "Table III at case 4's own point",
    ]
    assert all(text in printed for text in ("121.0670", "Tolerance", "Misprint in Table III"))
    _, printed, _ = cli("reproduce", "five-bus", "--details")
    assert printed.count("\nTable I") == FINDINGS["five-bus"]


@pytest.mark.skipif(not rts_gmlc.has_data(), reason="needs the extra rts")
def test_the_july_weeks_have_the_published_inputs_and_a_tolerance_of_three_percent(monkeypatch):
    def play(name, changes):
        scenario = market_sim.load_scenario(name, changes)
        assert scenario.generators["101_STEAM_3"].shutdown_cost == pytest.approx(11172.01, abs=0.01)
        rounds = {"round": [0, 168], "true_cost": [13e6, 13.4e6], "price_p": [22.3, 22.6]}
        return SimpleNamespace(rounds=pd.DataFrame(rounds), day_ahead_prices=pd.DataFrame(rounds))

    monkeypatch.setattr(rts_gmlc, "play", play)
    verdicts = [figure.verdict for figure in rts_gmlc.JULY_WEEKS.findings()]
    assert verdicts == ["agrees", "agrees", "UNEXPLAINED", "UNEXPLAINED"]


@pytest.mark.parametrize(
    "finding",
    [
        Figure("x", 1.0, 1.2, 0.1),
        Figure("x", 1.0, float("nan"), 0.1),
        Figure("x", 1.0, 3.0, 0.1, 2.0, "a misprint"),
        Figure("x", 1.0, 2.0, 0.1, 2.0, "not the optimum", largest_gap=0.5),
        Figure("x", 1.0, 2.0, 0.1, None, "unknown", largest_gap=0.5),
        Claim("x", False),
    ],
)
def test_an_unexplained_difference_fails_the_command(cli, monkeypatch, finding):
    monkeypatch.setitem(studies.STUDIES, "made-up", Study("Nobody", lambda: [finding]))
    status, printed, _ = cli("reproduce", "made-up")
    assert (status, "UNEXPLAINED" in printed) == (1, True)
