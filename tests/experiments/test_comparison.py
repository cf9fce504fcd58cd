"""Differences between cases, on common random numbers."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import market_sim
from market_sim.experiments.sweeps.twin import made_truthful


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


def test_single_runs_give_no_interval_and_say_how_many_seeds_would(fuel):
    comparison = market_sim.compare(fuel)
    assert row(comparison, "dearer", "disco_profit")["difference"] == approx(
        -3 * comparison.cases["base"].metrics["load_mwh"]
    )
    assert comparison.differences["ci_low"].isna().all()
    (note,) = comparison.notes
    assert note.startswith("dearer, same: ")
    assert note.endswith("Use --replicates 100, or auto.")
    assert market_sim.compare(fuel | {"demand": {}, "rounds": 1}).notes == []


def test_prices_by_bus_are_also_given_as_settled(fuel):
    capped = fuel | {"rounds": 2, "variants": {"cap": {"policy.price_cap": 20}}}
    for replicates in (None, 2):
        comparison = market_sim.compare(capped, replicates=replicates, workers=1)
        assert comparison.prices["difference"].tolist() == approx([0, 0], abs=1e-6)
        assert comparison.prices["settled_difference"].tolist() == approx([0, -10], abs=1e-6)
        assert comparison.figures()["prices"].data[0].y == approx((0, -10))


@pytest.mark.parametrize("replicates", [None, 2])
def test_the_burn_in_is_left_out(fuel, replicates):
    changes = {"rounds": 4, "demand": {"profile": [0.5, 0.5, 1, 1]}, "metrics.burn_in_rounds": 2}
    comparison = market_sim.compare(fuel, overrides=changes, replicates=replicates, workers=1)
    assert row(comparison, "dearer", "cost")[["base", "difference"]].tolist() == approx([3600, 240])
    assert comparison.prices["base"][:2].tolist() == approx([10, 30])
    assert row(comparison, "dearer", "disco_profit")["base"] == approx(-6000)
    if not replicates:
        assert comparison.cases["base"].metrics["cost"] == approx(3600)


def test_agents_decisions_and_charges_are_compared(fuel):
    tariff = {"transco.annual_cost": 8760 * 50, "transco.method": "postage-stamp"}
    chooser = {"gencos.genco-2": {"generators": [2], "strategy": "random-choice"}}
    scenario = fuel | {"rounds": 3, "variants": {"changed": tariff | chooser}}
    for replicates in (None, 2):
        comparison = market_sim.compare(scenario, replicates=replicates, workers=1)
        changed = comparison.cases["changed"]
        charges = changed.total_charges if replicates else changed.charges
        assert charges["amount"].sum() > 0
        assert comparison.charges["difference"].sum() == approx(
            charges["amount"].sum() / (replicates or 1)
        )
        (markup,) = comparison.decisions["value"]
        assert comparison.prices["difference"][1] == approx(30 * markup)
        gencos = comparison.profits.query("role == 'genco'")["difference"].sum()
        assert gencos == approx(row(comparison, "changed", "genco_profit")["difference"])


@pytest.fixture
def marked_up(fuel):
    strategy = {"kind": "markup", "markup": 0.5}
    gencos = {"own": {"generators": [2], "strategy": strategy}}
    return fuel | {"rounds": 2, "gencos": gencos, "defaults": {"genco": {"strategy": "exp3"}}}


def test_a_scenario_or_its_results_stand_beside_the_truthful_twin(cli, write, marked_up, two_buses):
    cli("run", write("s.yaml", marked_up), "--out", "played")
    for case in ("s.yaml", "played"):
        comparison = market_sim.compare(case, truthful=True)
        assert (comparison.base, len(comparison.cases)) == ("truthful", 2)
        assert comparison.prices["base"].tolist() == approx([10, 30])
        assert comparison.prices["value"][1] == approx(45)
        assert comparison.differences.set_index("metric")["difference"]["load_mwh"] == approx(0)
    assert "played against truthful" in cli("compare", "played", "--truthful")[1]
    assert cli("compare", "played", "s.yaml", "--truthful")[0] == 2
    write("two/buses.csv", "bus,load_mw\n1,0\n2,90\n")
    with pytest.raises(market_sim.InputError, match=r"twin can't be played, .* has changed"):
        market_sim.compare("played", truthful=True)


def test_the_twin_of_a_sweep_over_markups_keeps_its_other_draws(marked_up):
    vary = {
        "gencos.own.strategy.markup": {"distribution": "uniform", "low": 0.1, "high": 0.5},
        "demand.scale": {"distribution": "uniform", "low": 0.9, "high": 1.1},
    }
    swept = market_sim.sweep(marked_up | {"sweep": {"samples": 3, "vary": vary}}, workers=1)
    twin = market_sim.compare(swept, truthful=True, workers=1).cases["truthful"].runs
    assert twin["mean_price"].tolist() == approx([30] * 3)
    assert twin["load_mwh"].tolist() == approx(swept.runs["load_mwh"].tolist())


def test_a_comparison_shows_itself_briefly_and_keeps_names_as_text(fuel):
    variants = {f"<b>variant</b> number {n}": {} for n in range(8)}
    comparison = market_sim.compare(fuel | {"rounds": 1, "variants": variants})
    assert len(repr(comparison)) < 120
    page = comparison._repr_html_()
    assert "&lt;b&gt;variant" in page
    assert "<b>variant" not in page
    assert {"differences", "prices", "profits", "notes"} <= set(dir(comparison))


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
        "cases.json",
        "differences.csv",
        "prices.csv",
        "profits.csv",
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


def test_the_twin_drops_the_strategies_of_brokers_the_transco_and_investors():
    given = {
        "brokers": {"b": {"fee_per_mwh": 1, "strategy": {"kind": "undercutting"}}},
        "transco": {"posted": {}, "strategy": {"kind": "profit-seeking"}},
        "investors": {"fund": {"strategy": {"kind": "incumbent"}}},
    }
    plain = {"brokers": {"b": {"fee_per_mwh": 1}}, "transco": {"posted": {}}}
    assert made_truthful(given) == plain | {"investors": {"fund": {}}}
