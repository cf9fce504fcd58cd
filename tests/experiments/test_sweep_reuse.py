"""A run on a market that a worker has kept gives exactly what it gives on a new one."""

import pandas as pd
import pytest

import market_sim
from market_sim.experiments.sweeps import reuse
from market_sim.simulation.model import MarketModel


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


MARKUPS = {"gencos.*.strategy.markup": uniform(0, 0.5)}
LEARNERS = {"genco": {"strategy": {"kind": "roth-erev"}}}
OUTAGES = [{"kind": "outage", "generators": "all", "probability": 0.2, "duration": 1}]
EMITTERS = {"all": {"emissions_t_per_mwh": 0.5}, "2": {"cost": {"linear": 15, "quadratic": 0.01}}}
CASES = {
    "offers": ({"metrics": {"welfare_loss": True}}, MARKUPS),
    "seeds": ({"defaults": LEARNERS, "demand": {"noise": 0.05}, "events": OUTAGES}, {}),
    "loads that are shed": ({}, {"demand.scale": uniform(0.5, 2.5), **MARKUPS}),
    "a grid of markets": ({}, {"market.model": ["dc", "ac"], **MARKUPS}),
    "faulty draws": ({}, {"gencos.*.strategy.markup": uniform(-1.3, 1)}),
    "a tariff": (
        {"transco": {"annual_cost": 1e6, "posted": {}}},
        {"demand.scale": uniform(0.5, 1)},
    ),
    "carbon and costs": (
        {"generators": EMITTERS, "defaults": LEARNERS, "transco": {"annual_cost": 1e6}},
        {"policy.carbon_price": uniform(0, 50), "generators.2.cost.linear": uniform(5, 40)},
    ),
    "carbon under another settlement": (
        {"generators": EMITTERS, "policy": {"settlement": "uniform"}, "market": {"model": "ac"}},
        {"policy.carbon_price": uniform(0, 50), "demand.noise": uniform(0, 0.1), **MARKUPS},
    ),
    "carbon a day ahead": (
        {"generators": EMITTERS, "day_ahead": {"hours": 2}},
        {"policy.carbon_price": uniform(0, 50)},
    ),
    "faulty costs": ({"generators": EMITTERS}, {"generators.2.cost.quadratic": uniform(-0.1, 0.2)}),
    "faulty loads": ({}, {"demand.scale": uniform(-0.4, 1)}),
    "a day ahead": ({"day_ahead": {"hours": 2}}, MARKUPS),
    "regret": (
        {"defaults": {"genco": {"strategy": {"kind": "roth-erev", "actions": 2}}}},
        {"defaults.genco.strategy.highest": uniform(0.1, 1), "metrics.regret": [True]},
    ),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("case", CASES)
def test_a_kept_market_gives_the_tables_of_a_new_one(case, monkeypatch):
    keys, vary = CASES[case]
    sweep = {"vary": vary, "keep": "tables", "samples" if vary else "replicates": 4}
    scenario = {"extends": "ames", "rounds": 2, **keys, "sweep": sweep}
    answers, start_again = [], MarketModel.start_again

    def counted(*arguments, **options):
        answers.append(start_again(*arguments, **options))
        return answers[-1]

    monkeypatch.setattr(MarketModel, "start_again", counted)
    kept = market_sim.sweep(scenario, workers=1)
    monkeypatch.setattr(reuse.KeptMarkets, "keep", lambda *_: None)
    new = market_sim.sweep(scenario, workers=1)
    assert any(answers) or case.startswith("faulty")
    assert (kept.runs["status"] == "failed").any() == case.startswith("faulty")
    for name in kept.manifest["tables"]:
        ours, theirs = (
            own.table(name).drop(columns="seconds", errors="ignore") for own in (kept, new)
        )
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True, obj=name)
