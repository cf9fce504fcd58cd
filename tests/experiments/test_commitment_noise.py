"""Comparisons and sweeps measure how far equally good commitments move each metric."""

import numpy as np
import pytest
from pytest import approx

import market_sim
from market_sim.report.case_list import load_comparison
from market_sim.report.pages import page_of
from tests.clearing.test_commitment_gap import day

STUDENT = 3.182446305  # At 95%, with 3 degrees of freedom
NEAR, FAR = {"policy.carbon_price": 0.5}, {"policy.carbon_price": 200}


@pytest.fixture
def loose(one_bus):
    """The search stops short of the least cost. No set of units has exactly a round's load."""
    scenario = day(one_bus, more_load=-0.003, mip_gap=0.2)
    for number, unit in enumerate(scenario["generators"].values()):
        unit["emissions_t_per_mwh"] = 0.5 + 0.01 * number
    return scenario


def figures(comparison, case):
    return comparison.differences.query("case == @case").set_index("metric")


def test_the_noise_is_the_span_over_replays_and_covers_the_exact_difference(loose):
    comparison = market_sim.compare(loose | {"variants": {"near": NEAR, "far": FAR}})
    prices = np.array(
        [
            [
                market_sim.run(loose, overrides=case | {"day_ahead.alternative": n}).metrics[
                    "mean_price"
                ]
                for n in range(4)
            ]
            for case in ({}, NEAR)
        ]
    )
    apart, together = np.hypot(*prices.std(axis=1, ddof=1)), np.std(prices[1] - prices[0], ddof=1)
    expected = STUDENT * min(apart, 2 * together)
    near, far = figures(comparison, "near"), figures(comparison, "far")
    assert near["commitment_noise"]["mean_price"] == approx(expected, abs=1e-6)
    assert 0 < far["commitment_noise"]["mean_price"] < far["difference"]["mean_price"]

    exact = market_sim.compare(
        loose | {"variants": {"far": FAR}}, overrides={"day_ahead.mip_gap": 0}
    )
    assert (exact.replays, exact.notes) == ({}, [])
    assert not exact.differences["commitment_noise"].any()
    for metric in ("mean_price", "true_cost", "genco_profit", "emissions_t"):
        error = figures(exact, "far")["difference"][metric] - far["difference"][metric]
        assert abs(error) <= far["commitment_noise"][metric] + 1e-3


def test_a_difference_within_the_noise_is_told_everywhere(cli, write, loose, tmp_path):
    """The two cases are the same market, so their differences are nothing but noise."""
    file = write("s.yaml", loose | {"variants": {"other": {"day_ahead.alternative": 1}}})
    status, printed, notes = cli("compare", file, "--out", "out")
    assert status == 0
    assert "other: the comparison can't tell how mean_price, cost," in notes
    assert "Commitment's noise" in printed
    assert "can't tell: " in printed
    reopened = load_comparison(tmp_path / "out")
    (note,) = reopened.notes
    assert note in notes
    page = page_of(reopened)
    assert note in page.warnings
    assert "$/MWh (within the commitment's noise)" in page.findings[0]
    assert cli("compare", file, "--out", "out", "--resume")[1] == printed


def test_a_change_that_leaves_the_commitment_alone_is_told_exactly(loose):
    comparison = market_sim.compare(
        loose | {"variants": {"retail": {"defaults.disco.retail_price": 1}}}
    )
    assert list(comparison.replays) == ["base", "retail"]
    assert comparison.notes == []


def test_unmeasured_noise_is_missing_and_noted(loose):
    changes = {"day_ahead.replays": 0}
    comparison = market_sim.compare(loose | {"variants": {"far": FAR}}, overrides=changes)
    assert comparison.differences["commitment_noise"].isna().all()
    assert all("not measured, because day_ahead.replays is 0" in n for n in comparison.notes)
    assert comparison.notes


def test_finished_runs_are_replayed_from_their_folders(loose, tmp_path):
    for name, changes in (("a", {}), ("b", FAR)):
        market_sim.run(loose, tmp_path / name, overrides=changes, report=False)
    stored = market_sim.compare(tmp_path / "a", tmp_path / "b").differences
    played = market_sim.compare(loose | {"variants": {"b": FAR}}).differences
    assert stored["commitment_noise"].tolist() == approx(played["commitment_noise"].tolist())
    assert stored["commitment_noise"].any()


def test_a_sweep_says_which_steps_it_cannot_tell(cli, write, loose, tmp_path):
    vary = {"day_ahead.alternative": [0, 1], "policy.carbon_price": [0, 200]}
    file = write("s.yaml", loose | {"sweep": {"vary": vary}})
    _, printed, notes = cli("sweep", file, "--out", "out", "--workers", 1)
    results = market_sim.load(tmp_path / "out")
    (unclear,) = [note for note in results.notes if "mean_price" in note]
    assert "values of day_ahead.alternative apart in mean_price" in unclear
    assert unclear in notes
    assert unclear in page_of(results).warnings
    assert "Commitment's noise" in printed
    spans = STUDENT * results.replays.groupby("run")["mean_price"].std()
    noise = results.summary.query("metric == 'mean_price'")["commitment_noise"]
    assert noise.tolist() == approx(spans.tolist())
    assert noise.min() > 0


def test_a_sweep_replays_a_bounded_number_of_runs(loose):
    loose["day_ahead"]["replays"] = 1
    vary = {"demand.scale": np.linspace(1, 1.01, 14).tolist()}
    results = market_sim.sweep(loose | {"sweep": {"vary": vary}}, workers=1)
    assert results.replays["run"].nunique() == 12
    assert len(results.replays) <= 24
    noise = results.summary.query("metric == 'true_cost'")["commitment_noise"].to_numpy()
    skipped = np.setdiff1d(range(14), results.replays["run"])
    assert noise[skipped].tolist() == approx([noise.max()] * 2)


def test_a_comparison_of_sweeps_has_the_noise_too(loose):
    variants = {"other": {"day_ahead.alternative": 1}}
    comparison = market_sim.compare(loose | {"variants": variants}, replicates=1, workers=1)
    assert "can't tell how mean_price" in comparison.notes[0]
