"""`replicates: auto`, the seeds that are advised, and intervals under forecast errors."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import market_sim
from market_sim.results.intervals import Need, draws_needed, seeds_wanted
from market_sim.scenario.bundled import bundled_scenarios
from tests.results.test_intervals import TRIALS, coverage


@pytest.fixture
def noisy(one_bus):
    """Supply is a straight line, so 5 seeds are enough."""
    unit = {"bus": 1, "p_max_mw": 300, "cost": {"linear": 10, "quadratic": 0.05}}
    scenario = {"network": one_bus, "market": {"model": "dc"}, "generators": {"g": unit}}
    return scenario | {"demand": {"noise": 0.05}}


def test_auto_plays_the_same_runs_as_the_number_that_it_ends_at(noisy):
    def runs(replicates):
        sweep = {"replicates": replicates, "vary": {"demand.scale": [1, 1.1]}}
        results = market_sim.sweep(noisy | {"sweep": sweep}, workers=1)
        assert results.notes == []
        assert results.is_complete
        return results.runs

    pd.testing.assert_frame_equal(runs("auto"), runs(5))


def test_auto_plays_once_what_is_not_random(noisy):
    results = market_sim.sweep(noisy | {"demand": {}, "sweep": {"replicates": "auto"}}, workers=1)
    assert len(results.runs) == 1


def test_auto_goes_on_after_an_interrupt(noisy, tmp_path):
    def interrupt(done, total):
        if done >= 2:
            raise KeyboardInterrupt

    scenario, out = noisy | {"sweep": {"replicates": "auto"}}, tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        market_sim.sweep(scenario, out, workers=1, progress=interrupt, report=False)
    assert not market_sim.load(out).is_complete
    whole = market_sim.sweep(scenario, workers=1).runs
    for _ in range(2):
        resumed = market_sim.sweep(scenario, out, workers=1, resume=True, report=False)
        pd.testing.assert_frame_equal(resumed.runs, whole)


def test_all_cases_get_the_seeds_that_any_needs(cli, write, noisy, tmp_path):
    event = {"kind": "outage", "generators": ["spare"], "probability": 0.7}
    noisy["generators"]["spare"] = {"bus": 1, "p_max_mw": 30, "cost": {"linear": 1}}
    variants = {"outages": {"events": [event]}, "dearer": {"generators.g.cost.linear": 12}}
    file = write("s.yaml", noisy | {"demand": {}, "variants": variants})
    status, printed, notes = cli(
        "compare", file, "--replicates", "auto", "--workers", 1, "--out", "o"
    )
    assert (status, "Note" in notes) == (0, False)
    assert "95% interval" in printed
    counts = {len(market_sim.load(tmp_path / "o" / name).runs) for name in ("base", *variants)}
    assert len(counts) == 1
    assert counts.pop() >= 12


def test_the_sweep_command_takes_replicates(cli, write, noisy):
    file = write("s.yaml", noisy)
    assert "5 runs" in cli("sweep", file, "--replicates", "auto", "--workers", 1)[1]
    status, _, error = cli("sweep", file, "--replicates", "some")
    assert (status, "--replicates: expected a whole number" in error) == (2, True)


@pytest.mark.parametrize(
    ("exceptions", "failed", "played", "wanted"),
    [(0, 0, 30, 30), (2, 0, 30, 60), (5, 0, 30, 30), (2, 0, 120, 120), (0, 10, 30, 45)],
)
def test_rare_exceptions_and_failed_runs_call_for_more_seeds(exceptions, failed, played, wanted):
    shed_mwh = np.zeros(played)
    shed_mwh[:exceptions], shed_mwh[played - failed :] = 1.0, np.nan
    assert (
        seeds_wanted(Need(30), pd.DataFrame({"shed_mwh": shed_mwh}), np.ones(1), played) == wanted
    )


def test_the_number_that_a_note_advises_is_enough_near_capacity():
    scenario = {"extends": "ames", "rounds": 1, "demand": {"noise": 0.03, "scale": 1.27}}
    (note,) = market_sim.compare(scenario | {"variants": {"v": {"policy.price_cap": 25}}}).notes
    advised = int(re.search(r"--replicates (\d+)", note)[1])
    steep = market_sim.sweep(scenario | {"sweep": {"replicates": 5}}, workers=1)
    assert 5 < draws_needed(steep).draws <= advised


ADVICE = {
    name: int(found[1])
    for name, path in bundled_scenarios().items()
    if (found := re.search(r"--replicates (\d+)", path.read_text("utf-8")))
}


@pytest.mark.parametrize("name", ADVICE)
def test_the_number_that_a_bundled_scenario_advises_is_enough(name):
    comparison = market_sim.compare(name, overrides={"rounds": 1, "metrics.burn_in_rounds": 0})
    asked = re.findall(r"--replicates (\d+)", " ".join(comparison.notes))
    assert 0 < max(map(int, asked)) <= ADVICE[name]


@pytest.mark.parametrize("deviations", [0.0, 0.6, 1.2, 1.6])
@pytest.mark.parametrize(
    "keys",
    [
        {"demand": {"forecast_error": 0.025}},
        {"availability": {"forecast_error": 0.1}},
        {
            "sweep": {
                "samples": 1,
                "vary": {
                    "demand.forecast_error": {"distribution": "uniform", "low": 0, "high": 0.1}
                },
            }
        },
    ],
)
def test_intervals_hold_where_a_low_forecast_leaves_a_unit_off(noisy, keys, deviations):
    """The price follows the forecast, and jumps by 140 $/MWh where that is too low."""
    scenario = noisy | {"demand": {}, "day_ahead": {}, "sweep": {}} | keys
    need = draws_needed(market_sim.sweep(scenario, workers=1))
    errors = np.random.default_rng(0).normal(size=(need.draws, TRIALS))
    prices = 30 + errors + 140 * (errors < -deviations)
    covered, given = coverage(prices, 30 + 140 * stats.norm.cdf(-deviations), need)
    assert covered >= 0.93
    assert given == 1
