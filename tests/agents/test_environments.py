"""The environments for reinforcement learning, and a policy as a strategy."""

import pickle

import numpy as np
import pytest
from pytest import approx

import market_sim
from market_sim import InputError, MarketSimError
from tests.agents.markets import levels_of, monopoly, playing, profit_of, with_starts

env_checker = pytest.importorskip("gymnasium.utils.env_checker")

LIVELY = {
    "extends": "ames",
    "rounds": 4,
    "demand": {"noise": 0.05},
    "events": [{"kind": "outage", "generators": [2], "probability": 0.3, "duration": 1}],
    "defaults": {
        "genco": {"strategy": "roth-erev"},
        "disco": {"responsive": {"share": 0.3, "max_price": 100}},
    },
}
POLICIES = """
import market_sim

def act(self, observation):
    return [observation[2:].sum() % 2 - 1] * len(self.levers)

class Seller(market_sim.GencoPolicy):
    act = act

class Buyer(market_sim.DiscoPolicy):
    act = act
"""


@pytest.mark.parametrize("agent", ["genco-3", "disco-2"])
def test_gymnasiums_own_checks(agent):
    env_checker.check_env(market_sim.gym_env(LIVELY, agent), skip_render_check=True)


# Its tests' package loads one of its own games in a way that it has deprecated.
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_pettingzoos_own_checks():
    checks = pytest.importorskip("pettingzoo.test")
    checks.parallel_api_test(market_sim.parallel_env(LIVELY), num_cycles=10)
    checks.parallel_seed_test(lambda: market_sim.parallel_env(LIVELY, ["genco-3", "disco-2"]))


def test_the_reward_is_profit(tmp_path):
    env = market_sim.gym_env(monopoly(tmp_path, rounds=3), "firm")
    env.reset()
    steps = [env.step([action]) for action in (0.0, -0.6, -7.0)]
    assert [step[1] for step in steps] == approx([625, 400, 0], abs=0.01)
    assert [step[3] for step in steps] == [False, False, True]
    # At 1:00, after a price of 75 at which it sold 25 of its 200 MW
    angle = np.pi / 12
    expected = [np.sin(angle), np.cos(angle), 1, np.arcsinh(1), np.arcsinh(1.5), 0.125, 0.25, 0]
    assert steps[0][0] == approx(expected, abs=1e-4)
    with pytest.raises(MarketSimError, match="call reset"):
        env.step([0.0])


def test_under_a_day_ahead_market_a_step_is_a_day(tmp_path):
    env = market_sim.gym_env(with_starts(tmp_path), "firm", levers={"markup": 2})
    env.reset()
    steps = [env.step([action]) for action in (0.0, 0.5)]
    assert [step[1] for step in steps] == approx([2400 - 900, 0], abs=0.01)
    assert [(step[4]["round"], step[3]) for step in steps] == [(0, False), (3, True)]


@pytest.mark.parametrize(
    ("role", "assets", "kind", "levers", "keys"),
    [
        ("gencos", {"generators": [3]}, "Seller", {"markup": 2, "withhold": 0.3}, {}),
        ("gencos", {"generators": [3]}, "Seller", {"markup": 1}, {"day_ahead": {"hours": 2}}),
        (
            "discos",
            {"buses": [2]},
            "Buyer",
            {"shading": 0.5, "shifting": 0.1},
            {"round_minutes": 720},
        ),
    ],
)
def test_a_policy_meets_in_a_run_what_it_met_in_an_episode(write, role, assets, kind, levers, keys):
    strategy = {"file": str(write("policies.py", POLICIES)), "kind": kind, "levers": levers}
    scenario = LIVELY | keys | {role: {"firm": assets | {"strategy": strategy}}}
    scenario["demand"] = {"noise": 0.05, "profile": [0.7, 0.9]}
    env = market_sim.gym_env(scenario, "firm")
    for seed in (5, 6):
        observation, rewards, is_over = env.reset(seed=seed)[0], [], False
        while not is_over:
            action = [observation[2:].sum() % 2 - 1] * len(levers)
            observation, reward, _, is_over, _ = env.step(action)
            rewards.append(reward)
    results = market_sim.run(scenario | {"seed": 6})
    assert len(set(levels_of(results))) > 1
    assert rewards == approx(profit_of(results).reshape(len(rewards), -1).sum(axis=1), abs=0.01)


def test_an_observation_holds_nothing_of_a_rivals_cost(tmp_path):
    scenario = with_starts(tmp_path)
    before = market_sim.gym_env(scenario, "firm").reset()[0]
    path = tmp_path / "network" / "generators.csv"
    path.write_text(path.read_text().replace("200,50", "200,500"))
    assert "500" in path.read_text()
    assert (market_sim.gym_env(scenario, "firm").reset()[0] == before).all()


def test_episodes_differ_unless_they_are_seeded_alike():
    env = market_sim.gym_env(LIVELY, "genco-5")

    def reward(**seed):
        env.reset(**seed)
        return env.step([0.0])[1]

    first, second = reward(seed=0), reward()
    assert first != second
    assert [reward(seed=0), reward()] == [first, second]


def test_unseeded_copies_play_different_episodes():
    def first_seeds(**keys):
        single = market_sim.gym_env(LIVELY | {"seed": 3}, "genco-5", **keys)
        parallel = market_sim.parallel_env(LIVELY | {"seed": 3}, ["genco-5"], **keys)
        return [single.reset()[1]["seed"], parallel.reset()[1]["genco-5"]["seed"]]

    assert len({*first_seeds(), *first_seeds()}) == 4
    assert first_seeds(overrides={"seed": 7}) == [7, 7]


@pytest.mark.parametrize("keys", [{}, {"rounds": 6, "day_ahead": {"hours": 2}}])
def test_a_pickled_environment_goes_on_as_the_original_does(keys):
    def rest_and_next_episode(env):
        steps = [env.step([0.4]), env.step([-0.2])]
        env.reset()
        return [(step[0].tolist(), step[1]) for step in (*steps, env.step([0.0]))]

    env = pickle.loads(pickle.dumps(market_sim.gym_env(LIVELY | keys, "genco-5")))
    env.reset(seed=4)
    env.step([0.1])
    copy = pickle.loads(pickle.dumps(env))
    assert rest_and_next_episode(copy) == rest_and_next_episode(env)


def test_a_parallel_environment_can_be_pickled():
    env = market_sim.parallel_env(LIVELY, ["genco-3", "disco-2"])
    env.reset(seed=2)
    actions = {"genco-3": [0.5], "disco-2": [0.0]}
    assert pickle.loads(pickle.dumps(env)).step(actions)[1] == env.step(actions)[1]


@pytest.mark.parametrize(
    ("agent", "levers", "cause"),
    [
        ("genco3", None, "genco-3"),
        ("genco-3", {"markups": 1}, "not one of markup"),
        ("genco-3", {"withhold": 2}, "only a markup or a price can go above 1"),
        ("disco-2", {"shading": 1}, "no responsive demand"),
    ],
)
def test_faulty_agents_and_levers_are_refused(agent, levers, cause):
    with pytest.raises(InputError, match=cause):
        market_sim.gym_env("ames", agent, levers=levers)


@pytest.mark.parametrize("action", [[np.nan], [0, 0], "high"])
def test_a_faulty_action_is_refused_and_the_episode_goes_on(tmp_path, action):
    env = market_sim.gym_env(playing(monopoly(tmp_path), "truthful"), "firm")
    env.reset()
    with pytest.raises(InputError, match="one finite number for each of markup"):
        env.step(action)
    assert env.step([0.0])[1] == approx(625, abs=0.01)
