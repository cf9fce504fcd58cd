"""Draws and rules for learners, the cap relative to cost, the burn-in and regret."""

import copy

from numpy.testing import assert_allclose

import market_sim

MONEY = 0.05


def draw_learning(dice, drawn):
    scenario, genco = drawn.scenario, drawn.scenario["defaults"]["genco"]
    if "strategy" in genco and dice.chance(0.2):
        genco["strategy"] = {"kind": "exp3", "actions": 3}
    if "strategy" in genco and dice.chance(0.25):
        scenario["policy"]["markup_cap"] = dice.pick(0, 0.2)
    # Regret plays each round once for each level of each GENCO.
    is_quick = genco.get("strategy", {}).get("actions") == 3 and drawn.model == "dc"
    if is_quick and dice.chance(0.5):
        scenario["metrics"]["regret"] = True


def the_level_that_was_played_gains_nothing(drawn, t):
    if not drawn.get("metrics.regret"):
        return False
    gains = t.level_gains.merge(t.decisions, on=["round", "agent"])
    gains["is_own"] = gains["level"] == gains["value"]
    by_level = gains.groupby(["agent", "level"])
    if drawn.has_day_ahead or drawn.get("transco") or drawn.get("stores"):
        gains["is_own"] = by_level["is_own"].transform("all")
    assert_allclose(gains["gain"][gains["is_own"]], 0, atol=MONEY)
    totals = t.level_gains.groupby(["agent", "level"])["gain"].sum()
    best = totals.groupby("agent").max().clip(lower=0)
    assert_allclose(t.metrics["regret"], best.sum(), atol=MONEY)
    return True


def no_offer_counts_above_the_markup_cap(drawn, t):
    cap = drawn.get("policy.markup_cap")
    if cap is None or drawn.get("defaults.genco.blocks") or not drawn.is_foreseen:
        return False
    units = t.units[(t.units["kind"] == "plant") & (t.units["offered_mw"] > 0)]
    assert (units["offer_price"] <= (1 + cap) * units["marginal_cost"] + 1e-6).all()
    return True


def a_burn_in_changes_the_metrics_and_no_round(drawn, t):
    if drawn.get("defaults.genco.strategy.kind") not in ("exp3", "roth-erev", "q-learning"):
        return False
    scenario, first = copy.deepcopy(drawn.scenario), drawn.scenario["rounds"] // 2
    scenario["metrics"] |= {"burn_in_rounds": first, "regret": False}
    results = market_sim.run(scenario)
    if t.stores.empty:
        assert results.rounds.equals(t.rounds)
    else:
        # Stores' levels are valued when the burn-in ends, too.
        valued = ["producer_surplus", "welfare"]
        same = t.rounds.columns.difference([*valued, "stored_energy_value", "welfare_loss"])
        assert results.rounds[same].equals(t.rounds[same])
        ours, theirs = (
            r[valued].sub(r["stored_energy_value"], axis=0) for r in (results.rounds, t.rounds)
        )
        assert_allclose(ours, theirs, rtol=1e-12, atol=1e-6)
    late = t.agents[(t.agents["round"] >= first) & (t.agents["role"] == "genco")]
    assert_allclose(results.metrics["genco_profit"], late["profit"].sum(), atol=MONEY)
    return True


RULES = [
    the_level_that_was_played_gains_nothing,
    no_offer_counts_above_the_markup_cap,
    a_burn_in_changes_the_metrics_and_no_round,
]
