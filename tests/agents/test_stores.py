"""Stores that trade: against their own linear program, and by hand."""

import io

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import market_sim
from market_sim.simulation import checkpoint
from tests.helpers import paid, profits, wheeled

LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
IDEAL = {"charge_efficiency": 1, "discharge_efficiency": 1, "initial_share": 0}


def best_income(prices, store, hours=1.0):
    """Over charge and then discharge by round. It ends at least as full as it began."""
    count, start = len(prices), store["initial_share"] * store["energy_mwh"]
    so_far = hours * np.tril(np.ones((count, count)))
    gain = np.hstack([so_far * store["charge_efficiency"], -so_far / store["discharge_efficiency"]])
    lowest = np.r_[np.full(count - 1, -start), 0]
    found = linprog(
        hours * np.r_[prices, -np.asarray(prices)],
        A_ub=np.vstack([gain, -gain]),
        b_ub=np.r_[np.full(count, store["energy_mwh"] - start), -lowest],
        bounds=(0, store["power_mw"]),
    )
    return -found.fun


@pytest.fixture
def scenario(one_bus):
    """Supply costs 10 $/MWh up to 100 MW, 20 up to 200, and so on. Load is 100 MW × `profile`."""

    def made(profile, store, **keys):
        steps = {
            f"g{n}": {"bus": 1, "p_max_mw": 100, "cost": {"linear": 10 * n}} for n in range(1, 7)
        }
        return {
            "network": one_bus,
            "generators": steps,
            "market": {"model": "dc"},
            "rounds": len(profile),
            "demand": {"profile": profile},
            "stores": {"battery": {"bus": 1, "power_mw": 20, "energy_mwh": 20} | store},
        } | keys

    return made


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("has_day_ahead", [False, True])
def test_a_price_taker_with_perfect_foresight_earns_its_linear_programs_optimum(
    scenario, seed, has_day_ahead
):
    rng = np.random.default_rng(seed)
    steps, hours = rng.integers(1, 7, 12), rng.choice([0.5, 1.0])
    store = LOSSY | {
        "power_mw": rng.uniform(5, 40),
        "energy_mwh": rng.uniform(10, 90),
        "initial_share": rng.choice([0, 0.4, 1]),
    }
    foresight = {} if has_day_ahead else {"expected_prices": 10.0 * steps}
    keys = {"round_minutes": 60 * hours, "day_ahead": {} if has_day_ahead else None}
    results = market_sim.run(scenario(steps - 0.5, store | foresight, **keys))
    assert results.prices["price_p"].tolist() == approx(10 * steps, abs=1e-4)
    assert profits(results)["battery"] == approx(best_income(10.0 * steps, store, hours), abs=0.01)
    assert results.metrics["storage_profit"] == approx(results.stores["income"].sum())
    assert results.metrics["cost"] == approx(results.metrics["true_cost"])


def test_a_store_that_moves_the_day_ahead_price_is_still_best_off_at_those_prices(scenario):
    store = LOSSY | {"power_mw": 150, "energy_mwh": 200, "initial_share": 0.5}
    results = market_sim.run(scenario([0.5, 1.2, 5.5, 2.5, 4.3], store, day_ahead={}))
    prices = results.day_ahead_prices["price_p"].to_numpy()
    assert prices.max() < 60
    assert profits(results)["battery"] == approx(best_income(prices, store), abs=0.01)


def test_without_a_forecast_it_goes_by_the_day_before(scenario):
    day = [2.5, 0.5, 5.5, 2.5]
    store = IDEAL | {"energy_mwh": 120}
    results = market_sim.run(scenario(3 * day, store, round_minutes=360))
    assert results.stores["p_mw"][0] == approx(0, abs=1e-4)
    assert results.stores["p_mw"][4:].tolist() == approx([0, -20, 20, 0] * 2, abs=1e-3)


@pytest.mark.parametrize("day_ahead", [None, {}])
def test_thresholds(scenario, day_ahead):
    strategy = {"kind": "threshold", "buy_below": 15, "sell_above": 45}
    made = scenario([1.5, 0.5, 3.5, 4.5], IDEAL | {"strategy": strategy}, day_ahead=day_ahead)
    assert market_sim.run(made).stores["p_mw"].tolist() == approx([0, -20, 0, 20], abs=1e-4)


def test_a_markup_widens_the_spread_and_the_cap_narrows_only_the_ask(scenario):
    """Energy is worth 30 $/MWh at first, so it bids 15 and asks 45, or under the cap 33."""
    strategy = {"kind": "markup", "markup": 0.5}
    store = IDEAL | {"expected_prices": [30], "strategy": strategy, "energy_mwh": 40}
    made = scenario([1.5, 0.5, 3.5, 2.5, 2.5, 2.5], store)
    assert market_sim.run(made).stores["p_mw"][:3].tolist() == approx([0, -20, 0], abs=1e-4)
    capped = market_sim.run(made | {"policy": {"markup_cap": 0.1}})
    assert capped.stores["p_mw"][:3].tolist() == approx([0, -20, 20], abs=1e-4)


def test_an_owner_earns_what_its_store_does_but_sells_contracts_only_from_its_plants(scenario):
    store = IDEAL | {"owner": "firm", "expected_prices": [10, 30]}
    keys = {"gencos": {"firm": {"generators": ["g1"]}}}
    results = market_sim.run(scenario([0.5, 2.5], store, **keys))
    assert profits(results)["firm"] == approx(100 * 20 + 20 * 20, abs=0.01)
    assert "battery" not in profits(results)
    deal = wheeled("deal", "firm", "disco-1", 110)
    results = market_sim.run(scenario([1.5, 2.5], store, contracts=[deal], **keys))
    assert results.contracts["scheduled_mw"].tolist() == approx([100, 100])


def test_a_best_responder_charges_and_then_holds_back_to_keep_the_peak_price_up(scenario):
    """Its energy is worth 28 $/MWh later. 10 MW now fetch 40 $/MWh, and 20 MW only 30."""
    strategy = {"kind": "best-response", "lever": "withhold", "actions": 3, "refinements": 0}
    store = IDEAL | {"expected_prices": [10, 30, 28], "strategy": strategy}
    results = market_sim.run(scenario([0.5, 3.15, 2.5], store))
    assert results.stores["p_mw"].tolist() == approx([-20, 10, 10], abs=1e-3)


def test_a_learner_is_not_punished_for_charging(scenario):
    """Its reward counts what the energy is worth, so it learns to hold nothing back."""
    strategy = {"kind": "q-learning", "lever": "withhold", "actions": 2, "per_hour": True}
    store = IDEAL | {"expected_prices": [10, 30], "strategy": strategy, "energy_mwh": 240}
    model = market_sim.MarketModel(scenario([0.5, 2.5] * 2, store, round_minutes=720))
    (battery,) = (agent for agent in model.agents if agent.name == "battery")
    rewards = []
    battery.strategy.choose = lambda view: 0
    battery.strategy.reinforce = lambda statement: rewards.append(statement.profit)
    model.step()
    assert battery.profit == approx(-240 * 10, abs=0.01)
    assert rewards == approx([240 * 20], abs=2)


def test_the_truthful_twin_and_regret_have_levels_of_their_own(scenario):
    strategy = {"kind": "threshold", "buy_below": 0, "sell_above": 99}
    store = IDEAL | {"expected_prices": [10, 30], "strategy": strategy}
    metrics = {"welfare_loss": True, "regret": True}
    results = market_sim.run(scenario([0.5, 2.5], store, metrics=metrics))
    assert results.metrics["welfare_loss"] == approx(20 * 20, abs=0.01)
    gains = results.level_gains[results.level_gains["agent"] == "battery"]
    assert gains.groupby("level")["gain"].sum()[0] == approx(20 * 20, abs=0.01)


def test_charging_gives_way_before_firm_load(scenario):
    strategy = {"kind": "threshold", "buy_below": 1e6, "sell_above": 1e6}
    results = market_sim.run(scenario([5.9], IDEAL | {"strategy": strategy}))
    assert results.stores["p_mw"][0] == approx(-10, abs=0.01)
    assert results.rounds["shed_mw"][0] == 0


def test_an_averaged_price_takes_no_more_than_it_bid(two_buses):
    strategy = {"kind": "threshold", "buy_below": 12, "sell_above": 99}
    store = IDEAL | {"bus": 1, "power_mw": 10, "energy_mwh": 10, "strategy": strategy}
    keys = {"market": {"model": "dc"}, "policy": {"settlement": "uniform"}}
    results = market_sim.run({"network": two_buses, "stores": {"battery": store}, **keys})
    assert paid(results, "make_whole", payee="battery") > 0
    receipts = results.agents.set_index("agent")["net_receipts"]
    assert receipts["battery"] == approx(-10 * 12)


def test_a_checkpoint_holds_its_level_and_what_it_has_seen(scenario):
    made = scenario([2.5, 0.5, 5.5, 1.5] * 2, LOSSY, round_minutes=360)
    model, restored = market_sim.MarketModel(made), market_sim.MarketModel(made)
    for _ in range(5):
        model.step()
    restored.restore(checkpoint.from_file(io.BytesIO(checkpoint.to_bytes(model.state()))))
    while model.running:
        model.step(), restored.step()
        assert restored.record["stores"]["level_mwh"] == model.record["stores"]["level_mwh"]


class MustDischarge(market_sim.GencoStrategy):
    def offer(self, view):
        return [unit.truthful._replace(p_min_mw=1) for unit in view.units]


@pytest.mark.parametrize(
    ("store", "words"),
    [
        ({"owner": "genco-9"}, "stores.battery.owner: there is no GENCO 'genco-9'"),
        ({"owner": "genco-1", "strategy": "markup"}, "set strategy under gencos.genco-1"),
        ({"bus": 7}, "stores.battery.bus: there is no bus 7"),
        ({"strategy": "threshold"}, "stores.battery.strategy.buy_below"),
        ({"strategy": MustDischarge, "expected_prices": [9]}, "must include 0 MW"),
    ],
)
def test_faults_are_named(scenario, store, words):
    with pytest.raises(market_sim.InputError, match=words):
        market_sim.run(scenario([1], store))
