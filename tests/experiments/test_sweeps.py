"""Sweeps: their draws, their statistics and their independence of how they are run."""

import numpy as np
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


def test_replicates_of_one_draw_do_not_narrow_the_interval(two_buses):
    once, thrice = (
        market_sim.sweep(
            on(two_buses, samples=10, replicates=count, vary=MARKUPS), workers=1
        ).summary.iloc[0]
        for count in (1, 3)
    )
    assert (thrice["runs"], thrice["ci_low"]) == (30, approx(once["ci_low"]))


def test_a_run_of_a_sweep_is_the_plain_run_with_its_seed():
    sweep = {
        "replicates": 2,
        "vary": {"transco.sharing_factor": [1, 4], "market.model": ["ac", "dc"]},
    }
    results = market_sim.sweep("demo", overrides={"rounds": 4, "sweep": sweep}, workers=1)
    assert results.runs["seed"].nunique() == 8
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
