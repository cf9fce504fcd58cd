"""Learners on games with a known answer. `benchmarks/learning.py` plays many more seeds."""

import math

import numpy as np
import pytest
from pytest import approx

import market_sim
from market_sim.agents.messages import Statement
from market_sim.agents.strategies import RothErev
from tests.agents import games
from tests.agents.games import CURVE, FLAT, GAMES, LEVELS, played, usual_levels

VALUE_LEARNERS = ["roth-erev", "q-learning"]


def test_the_equilibria_are_those_of_the_textbook():
    def symmetric(name):
        game = GAMES[name]
        return [x for x in LEVELS if games.is_equilibrium(game, [x] * game.players, FLAT)]

    assert symmetric("monopoly") == [0.5]  # The price is midway between 50 and 100.
    assert symmetric("bertrand-2") == [0, 0.1, 0.2]
    assert symmetric("bertrand-3") == [0, 0.1]
    assert symmetric("cournot") == [0.6]  # (100 − 10) / 3 = 30 MW
    assert symmetric("load-pocket") == [0.5]


@pytest.mark.parametrize("name", GAMES)
def test_the_closed_form_is_the_markets_own_payoff(name, tmp_path):
    game = GAMES[name]
    scenario = games.scenario_of(game, tmp_path / "network", "random-choice", CURVE)
    results = market_sim.run(scenario | {"rounds": 12})
    profits = results.agents.pivot(index="round", columns="agent", values="profit")
    expected = [
        game.profits(levels.tolist(), load)
        for levels, load in zip(games.levels_in(results), CURVE, strict=False)
    ]
    assert profits.filter(like="firm").to_numpy() == approx(np.array(expected), abs=0.5)


@pytest.mark.parametrize("kind", VALUE_LEARNERS)
@pytest.mark.parametrize("name", GAMES)
@pytest.mark.parametrize(
    ("seed", "curve", "at_once", "money"),
    [(0, FLAT, 1, 1e-4), (1, CURVE, 1, 1e4), (2, [0.8, 1.2], 2, 1.0)],
    ids=["flat", "load-curve", "day-ahead"],
)
def test_learners_end_in_equilibrium(kind, name, seed, curve, at_once, money):
    rounds = 3000 * at_once
    levels = games.played_in_closed_form(GAMES[name], kind, seed, rounds, curve, at_once, money)
    assert games.is_equilibrium(GAMES[name], usual_levels(levels), curve)


@pytest.mark.parametrize("kind", [*VALUE_LEARNERS, "exp3"])
def test_no_choice_depends_on_the_unit_of_money(kind):
    cents, millions = (
        games.played_in_closed_form(GAMES["monopoly"], kind, 0, 300, CURVE, money=money)
        for money in (100.0, 1e-6)
    )
    assert (cents == millions).all()


@pytest.mark.parametrize("kind", [*VALUE_LEARNERS, "exp3"])
def test_a_learner_follows_a_change_of_the_market(kind):
    def profits(levels, t):
        return [1 - (levels[0] - (0.8 if t < 600 else 0.2)) ** 2]

    assert usual_levels(played(profits, 1, kind, 0, 3000))[0] == approx(0.2, abs=0.11)


@pytest.mark.parametrize("kind", VALUE_LEARNERS)
def test_a_markup_that_pays_only_at_the_peak_is_found(kind):
    """A low markup sells all day. A high one sells for six hours, and earns more."""

    def profits(levels, t):
        return [100 * levels[0] * (2.5 if t % 24 >= 18 else levels[0] <= 0.3)]

    ends = [usual_levels(played(profits, 1, kind, seed, 1200)) for seed in range(10)]
    assert ends.count([1.0]) >= 8


def test_unscaled_roth_erev_is_the_published_recursion():
    learner = RothErev(
        scaled=False, actions=3, recency=0.1, experimentation=0.2, initial_propensity=10
    )
    learner.attach(None, np.random.SeedSequence(0))
    learner.start()
    learner.propensities[0] = [10.0, 20.0, 30.0]
    learner.pending[0] = 0, 1
    learner.reinforce(Statement(0, 0.0, 50.0, (), (), None))
    assert learner.propensities[0] == approx([9 + 1, 18 + 0.8 * 50, 27 + 3])


@pytest.mark.parametrize(
    "strategy",
    [
        {"kind": "roth-erev", "recency": 0.04, "experimentation": 0.1, "temperature": 2},
        {"kind": "roth-erev", "experimentation": 0.2, "initial_propensity": 5},
        {"kind": "roth-erev", "scaled": False, "initial_propensity": 6000, "temperature": 1000},
        {"kind": "q-learning", "discount": 0.3, "learning_rate": 0.1, "exploration": 0.03},
        {"kind": "exp3"},
    ],
)
def test_learners_raise_a_pivotal_markup_with_other_parameters(two_buses, strategy):
    gencos = {"own": {"generators": [2], "strategy": strategy}}
    scenario = {"network": two_buses, "market": {"model": "dc"}, "rounds": 150, "gencos": gencos}
    assert market_sim.run(scenario).decisions["value"][-75:].mean() > 0.55


SEQUENCES = {
    "one level is always better": lambda level, t: 0.5 + 0.5 * level,
    "the early leader collapses": lambda level, t: float(level == (0 if t < 1000 else 1)),
    "the best level pays every other round": lambda level, t: float(t % 2) if level else 0.0,
}


@pytest.mark.parametrize("name", SEQUENCES)
def test_exp3_keeps_within_its_bound_and_random_play_does_not(name):
    earn, rounds = SEQUENCES[name], 4000
    best = max(sum(earn(level, t) for t in range(rounds)) for level in (0, 1))

    def regret(kind):
        def profits(levels, t):
            return [1e6 * earn(levels[0], t) - 3e6]

        levels = played(profits, 1, kind, 0, rounds, actions=2)[:, 0]
        return best - sum(earn(level, t) for t, level in enumerate(levels))

    profit_range = np.ptp([earn(level, t) for level in (0, 1) for t in range(rounds)])
    bound = 10 * profit_range * math.sqrt(rounds * 2 * math.log(2))
    assert regret("exp3") < bound < regret("random-choice")


@pytest.mark.parametrize("kind", ["roth-erev", "q-learning"])
def test_a_unit_that_never_runs_learns_nothing_from_rounding(kind):
    """Its output is about 1e-8 MW, and what that earns differs with its markup."""
    scenario = {
        "extends": "ames",
        "rounds": 240,
        "demand": {"profile": [0.3, 0.5], "noise": 0.02},
        "generators": {"idle": {"bus": 2, "p_max_mw": 50, "cost": {"linear": 200}}},
        "gencos": {"idle": {"generators": ["idle"], "strategy": {"kind": kind, "actions": 3}}},
    }
    levels = market_sim.run(scenario).decisions["value"][-150:]
    assert levels.value_counts().reindex([0, 0.5, 1]).between(30, 70).all()
