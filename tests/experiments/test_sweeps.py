"""Sweeps: their draws, their statistics and their independence of how they are run."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import market_sim
from market_sim.experiments.sweeps.design import Design
from tests.helpers import assert_same_tables

UNIFORM = {"distribution": "uniform", "low": 0.0, "high": 0.5}
MARKUPS = {"gencos.*.strategy.markup": UNIFORM}


def on(network, **sweep):
    return {"network": network, "market": {"model": "dc"}, "sweep": sweep}


def draws(**sweep):
    design = Design(market_sim.load_scenario(on("ieee14", **sweep)))
    return np.array([list(design.run(number).values.values()) for number in range(design.total)])


@pytest.mark.parametrize("method", ["latin-hypercube", "sobol"])
def test_stratified_draws_fill_every_stratum(method):
    strata = np.sort(np.floor(draws(samples=64, method=method, vary=MARKUPS) * 128), axis=0)
    assert strata.T.tolist() == [list(range(64))] * 5


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ({"distribution": "normal", "mean": 1, "std": 0.1}, stats.norm(1, 0.1)),
        (
            {"distribution": "triangular", "low": 1, "mode": 1.5, "high": 3},
            stats.triang(0.25, 1, 2),
        ),
        ({"distribution": "beta", "a": 2, "b": 5}, stats.beta(2, 5)),
    ],
)
def test_draws_follow_their_distribution(spec, expected):
    assert (
        stats.kstest(draws(samples=2000, vary={"demand.scale": spec})[:, 0], expected.cdf).pvalue
        > 0.01
    )


@pytest.mark.parametrize("correlation", [0.0, 0.7, 1.0])
def test_markups_are_correlated_as_asked_and_stay_uniform(correlation):
    found = draws(
        samples=4000,
        vary={
            "gencos.*.strategy.markup": UNIFORM | {"correlation": correlation},
            "demand.scale": UNIFORM,
        },
    )
    matrix = np.corrcoef(stats.norm.ppf(2 * found).T)
    assert matrix[:5, :5][~np.eye(5, dtype=bool)] == approx(correlation, abs=0.05)
    assert matrix[5, :5] == approx(0, abs=0.05)
    assert found.mean(axis=0) == approx(0.25, abs=0.01)


def test_statistics_against_a_price_known_in_closed_form(two_buses):
    results = market_sim.sweep(
        on(two_buses, samples=120, vary=MARKUPS | {"demand.scale": [0.5, 1.0]}), workers=1
    )
    runs = results.runs
    is_low, markups = runs["demand.scale"] == 0.5, runs.filter(like="markup").to_numpy()
    prices = np.where(is_low, 10 * (1 + markups[:, 0]), 30 * (1 + markups[:, 1]))
    assert runs["mean_price"].tolist() == approx(prices)
    high = prices[~is_low]
    expected = [
        high.mean(),
        *stats.t.interval(0.95, 119, high.mean(), stats.sem(high)),
        *np.quantile(high, [0.05, 0.95]),
    ]
    columns = ["mean", "ci_low", "ci_high", "q05", "q95"]
    assert results.summary.query("metric == 'mean_price'")[columns].iloc[1].tolist() == approx(
        expected
    )
    assert results.price_distribution.query("bus == 2")[columns].iloc[1].tolist() == approx(
        expected
    )
    assert results.drivers.query("metric == 'mean_price'")["input"].iloc[0] == "demand.scale"
    assert results.prices.query("bus == 2")["price_p"].tolist() == approx(prices)


def test_drivers_find_the_only_markup_that_matters(two_buses):
    drivers = market_sim.sweep(
        on(two_buses, samples=128, method="sobol", vary=MARKUPS, keep="summaries"), workers=1
    ).drivers
    first, second = drivers.query("metric == 'mean_price'").to_dict("records")
    assert first["input"] == "gencos.genco-2.strategy.markup"
    assert [first[key] for key in ("variance_share", "rank_correlation", "coefficient")] == approx(
        [1, 1, 1], abs=0.02
    )
    assert [second["variance_share"], second["coefficient"]] == approx([0, 0], abs=0.05)


def test_copies_of_a_draw_count_once_in_every_statistic(two_buses):
    vary = MARKUPS | {"demand.scale": [0.5, 1.0]}
    once, thrice = (
        market_sim.sweep(on(two_buses, samples=10, replicates=count, vary=vary), workers=1)
        for count in (1, 3)
    )
    assert thrice.summary["runs"][0] == 30
    assert once.summary["ci_low"][:2].notna().all()
    for name in ("summary", "price_distribution", "drivers"):
        first, second = (
            r.table(name).drop(columns="runs", errors="ignore") for r in (once, thrice)
        )
        pd.testing.assert_frame_equal(first, second, atol=1e-6, obj=name)


def test_a_value_listed_twice_is_no_second_draw(two_buses):
    once, twice = (
        market_sim.sweep(
            on(two_buses, replicates=5, vary={"demand.noise": values}), workers=1
        ).summary.query("metric == 'cost'")[["std", "ci_low", "q05"]]
        for values in ([0.05], [0.05, 0.05])
    )
    assert twice.to_numpy() == approx(once.to_numpy())


@pytest.mark.parametrize("replicates", [1, 3])
def test_an_irrelevant_input_changes_nothing(two_buses, replicates):
    vary = {"defaults.disco.retail_price": [0, 1, 2], "demand.scale": [0.9, 1.0]}
    scenario = on(two_buses, replicates=replicates, vary=vary) | {"demand": {"noise": 0.05}}
    results = market_sim.sweep(scenario, workers=1)
    assert results.runs["cost"].nunique() == 2 * replicates
    shares = results.drivers.query("metric == 'cost'").set_index("input")["variance_share"]
    assert shares["defaults.disco.retail_price"] == approx(0, abs=1e-9)
    assert shares["demand.scale"] > 0.3
    assert results.figures()["drivers"].data[0].x[0] > 0.01


def test_a_grids_shares_of_variance_are_those_of_its_effects(two_buses):
    # The cost is 60 × the first price + 40 × the second, so the variances are 60² and 80².
    vary = {"generators.1.cost.linear": [10, 12], "generators.2.cost.linear": [30, 34]}
    drivers = market_sim.sweep(on(two_buses, vary=vary), workers=1).drivers
    assert drivers.query("metric == 'cost'")["variance_share"].tolist() == approx([0.64, 0.36])


def test_summaries_are_the_kept_tables_added_up_after_the_burn_in():
    changes = {
        "rounds": 6,
        "market.model": "dc",
        "metrics.burn_in_rounds": 2,
        "policy.price_cap": 3.5,
        "transco.compare": [{"method": "postage-stamp"}],
        "sweep.replicates": 2,
    }
    results = market_sim.sweep("demo", overrides=changes, workers=1)
    assert len(results.rounds) == 12
    for summary, table, keys, column, how in (
        ("mean_decisions", "decisions", ["agent", "quantity"], "value", "mean"),
        ("total_charges", "charges", ["agent", "method", "settled"], "amount", "sum"),
        ("total_charges", "charges", ["agent", "method"], "energy_mwh", "sum"),
        ("profits", "agents", ["agent"], "profit", "sum"),
        ("bus_prices", "prices", ["bus"], "settled_price", "mean"),
        ("runs", "rounds", [], "welfare", "sum"),
    ):
        rows = results.table(table)
        expected = rows[rows["round"] >= 2].groupby(["run", *keys])[column].agg(how)
        assert expected.any()
        found = results.table(summary).set_index(["run", *keys])[column]
        assert found.to_dict() == approx(expected.to_dict())


def test_kept_tables_have_each_runs_own_times(two_buses):
    scenario = on(two_buses, vary={"start": ["2020-01-01", "2020-07-05 18:00"]})
    results = market_sim.sweep(scenario | {"rounds": 2, "time_zone": "Europe/Berlin"}, workers=1)
    assert results.rounds["time"].dt.strftime("%m-%d %H").tolist() == [
        *("01-01 00", "01-01 01", "07-05 18", "07-05 19")
    ]


def test_objects_in_a_grid_are_kept_and_named_as_in_the_folder(two_buses, tmp_path):
    profiles = [pd.DataFrame({"factor": [factor]}) for factor in (0.5, 1.0)]
    out = tmp_path / "out"
    scenario = on(two_buses, vary={"demand.profile": profiles})
    runs = market_sim.sweep(scenario, out, workers=1, report=False).runs
    assert runs["load_mwh"].tolist() == approx([50, 100])
    for label in runs["demand.profile"]:
        name = json.loads(label)["file"]
        assert name.startswith("python-objects/")
        assert (out / name).is_file()


def test_too_few_seeds_give_no_interval_and_say_how_many(cli, write, two_buses):
    scenario = on(two_buses, replicates=3) | {"demand": {"noise": 0.05}}
    _, _, notes = cli("sweep", write("s.yaml", scenario), "--out", "out", "--workers", 1)
    assert "and there are 3. Use sweep.replicates: 100, or auto" in notes
    assert market_sim.load("out").summary["ci_low"].isna().all()


def test_a_run_of_a_sweep_is_the_plain_run_with_its_seed():
    sweep = {
        "replicates": 2,
        "vary": {"transco.sharing_factor": [1, 4], "market.model": ["ac", "dc"]},
    }
    results = market_sim.sweep("demo", overrides={"rounds": 4, "sweep": sweep}, workers=1)
    assert results.runs["seed"].nunique() == 2
    for row in results.runs.iloc[[0, 7]].to_dict("records"):
        alone = market_sim.run(
            "demo", overrides={"rounds": 4} | {key: row[key] for key in ("seed", *sweep["vary"])}
        )
        assert {name: row[name] for name in alone.metrics} == approx(
            alone.metrics, rel=1e-5, abs=1e-4, nan_ok=True
        )


def test_results_are_the_same_for_any_worker_count(tmp_path):
    changes = {
        "rounds": 2,
        "sweep": {"samples": 24, "vary": {"gencos.north.strategy.markup": UNIFORM}},
    }
    assert_same_tables(
        market_sim.sweep("demo", overrides=changes, workers=1),
        market_sim.sweep("demo", tmp_path, overrides=changes, workers=2),
    )


def test_only_summaries_can_be_kept(two_buses):
    results = market_sim.sweep(on(two_buses, replicates=2, keep="summaries"), workers=1)
    assert results.tables == [
        "runs",
        "bus_prices",
        "profits",
        "mean_decisions",
        "total_charges",
        "regret",
        "replays",
        "summary",
        "price_distribution",
        "drivers",
    ]


def test_failed_runs_are_recorded_and_the_rest_go_on(cli, write, two_buses):
    write(
        "mine.py",
        """import os
from market_sim import GencoStrategy
class Mine(GencoStrategy):
    mood: str
    def offer(self, view):
        if self.mood == "fatal":
            os._exit(1)
        return {"calm": super().offer(view)}[self.mood]
""",
    )
    scenario = on(
        two_buses, vary={"defaults.genco.strategy.mood": ["calm", "angry", "fatal", 7, "calm"]}
    )
    scenario["defaults"] = {"genco": {"strategy": {"file": "mine.py", "kind": "Mine"}}}
    status, printed, _ = cli("sweep", write("s.yaml", scenario), "--out", "out", "--workers", 2)
    results = market_sim.load("out")
    assert (status, "5 runs, 3 failed" in printed) == (3, True)
    assert results.runs["status"].tolist() == ["done", "failed", "failed", "failed", "done"]
    for cause, words in zip(
        results.runs["cause"][1:4], ["KeyError", "process died", "valid string"], strict=True
    ):
        assert words in cause
    assert results.summary.query("metric == 'cost'")["failed"].sum() == 3


@pytest.mark.parametrize(
    ("sweep", "cause"),
    [
        (None, "sweep: this section is missing"),
        ({"vary": {"demand.scal": [1, 2]}}, "Did you mean 'scale'"),
        ({"vary": {"demand.scale": {"distribution": "unifrom"}}}, "Did you mean 'uniform'"),
        ({"samples": 10**6, "replicates": 10**6}, "the limit is 2,000,000"),
        ({"vary": MARKUPS, "correlation": -0.9}, "no inputs can have these correlations"),
        ({"vary": MARKUPS, "correlation": [[1]]}, "must be 5 × 5"),
    ],
)
def test_a_faulty_sweep_is_refused_before_any_run(sweep, cause, tmp_path):
    with pytest.raises(market_sim.InputError, match=cause):
        market_sim.sweep({"network": "ieee14", "sweep": sweep}, tmp_path / "out")
    assert not (tmp_path / "out").exists()
