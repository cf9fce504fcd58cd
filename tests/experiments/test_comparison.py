"""Differences between cases, on common random numbers."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import market_sim


@pytest.fixture
def fuel(two_buses):
    dearer = {"generators.2.cost": {"linear": 33}}
    return {
        "network": two_buses,
        "market": {"model": "dc"},
        "rounds": 20,
        "demand": {"noise": 0.05},
        "variants": {"dearer": dearer, "same": {}},
    }


def row(comparison, case, metric):
    return comparison.differences.set_index(["case", "metric"]).loc[case, metric]


def test_replicates_give_students_paired_interval(fuel):
    comparison = market_sim.compare(fuel, replicates=6, workers=1)
    base, dearer = (comparison.cases[name].runs for name in ("base", "dearer"))
    assert base["load_mwh"].nunique() == 6
    assert base["load_mwh"].tolist() == dearer["load_mwh"].tolist()
    interval, found = (
        stats.ttest_rel(dearer["cost"], base["cost"]).confidence_interval(),
        row(comparison, "dearer", "cost"),
    )
    assert [found["ci_low"], found["ci_high"]] == approx(list(interval))
    assert found["difference"] == approx(3 * (base["load_mwh"].mean() - 20 * 60))
    assert row(comparison, "same", "cost")[["difference", "ci_low", "ci_high"]].tolist() == [
        0,
        0,
        0,
    ]
    assert comparison.prices.query("case == 'dearer'")["difference"].tolist() == approx(
        [0, 3], abs=1e-6
    )


def test_single_runs_are_paired_by_blocks_of_rounds(fuel):
    comparison = market_sim.compare(fuel)
    gaps = (
        comparison.cases["dearer"].rounds["cost"] - comparison.cases["base"].rounds["cost"]
    ).to_numpy()
    interval = stats.ttest_1samp(10 * gaps.reshape(10, 2).sum(axis=1), 0).confidence_interval()
    assert row(comparison, "dearer", "cost")[["ci_low", "ci_high"]].tolist() == approx(
        list(interval)
    )
    assert row(comparison, "dearer", "disco_profit")["difference"] == approx(
        -3 * comparison.cases["base"].metrics["load_mwh"]
    )


def test_one_round_gives_no_interval(fuel):
    found = row(market_sim.compare(fuel | {"rounds": 1}), "dearer", "mean_price")
    assert (found["difference"], np.isnan(found["ci_low"])) == (approx(3), True)


def test_the_command_compares_folders_and_says_what_weakens_it(cli, write, fuel, tmp_path):
    path = write("s.yaml", fuel)
    cli("run", path, "--out", "a")
    cli("run", path, "--out", "b", "--variant", "dearer", "--set", "seed=1", "--set", "rounds=16")
    status, printed, notes = cli("compare", "a", "b")
    assert (status, "b against a" in printed) == (0, True)
    assert "seed differs" in notes
    assert "4 rounds are left out" in notes
    assert {path.name for path in (tmp_path / "results/comparison").iterdir()} == {
        "report.html",
        "differences.csv",
        "prices.csv",
    }
    assert cli("compare", "a", "b", "--out", "a", "--overwrite")[0] == 2
    assert cli("compare", "a")[0] == 2


def test_a_variants_name_stays_inside_the_folder(fuel, tmp_path):
    market_sim.compare(
        fuel | {"rounds": 1, "variants": {"../up": {}, "___UP": {}}}, out=tmp_path / "a/out"
    )
    assert [path.name for path in (tmp_path / "a").iterdir()] == ["out"]
    assert len(list(tmp_path.glob("a/out/*/manifest.json"))) == 3


def test_a_run_and_a_sweep_are_not_paired(fuel):
    with pytest.raises(market_sim.InputError, match="can't be compared with a sweep"):
        market_sim.compare(fuel, fuel | {"sweep": {"replicates": 2}}, workers=1)
