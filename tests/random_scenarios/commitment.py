"""Rules for the commitment's options. Each plays the drawn scenario again with some of them.

The other rules know one ramp for each unit, whole units and LMPs, so these draws stay here.
To save time, the two rules take turns by seed.
"""

import shutil
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

from tests.random_scenarios.drawing import Dice

MW, PRICE, MONEY = 2e-3, 2e-3, 0.05
NAN = np.nan


def _draw_columns(dice, generators):
    generators = generators.copy()
    for row in generators.index[generators["p_max_mw"] > 0]:
        hours = dice.pick(NAN, NAN, 0.5, 4, -0.5, -4)
        for name, value in {
            "ramp_up_mw_per_hour": dice.pick(NAN, NAN, 15, np.inf),
            "ramp_down_mw_per_hour": dice.pick(NAN, NAN, 25, np.inf),
            "startup_ramp_mw": dice.pick(NAN, NAN, 25, np.inf),
            "shutdown_ramp_mw": dice.pick(NAN, NAN, 30, np.inf),
            "warm_start_shares": dice.pick("", "2:0.25 4.5:0.5"),
            "initial_status_hours": hours,
            "initial_p_mw": dice.pick(NAN, 20, 40) if hours > 0 else NAN,
            "must_take_share": dice.maybe(0.1, 0.5, 0.0),
        }.items():
            generators.loc[row, name] = value
    return generators


def _again(drawn, t, number, **options):
    """The run with other generators' columns and these options, and those generators."""
    dice, folder = Dice([drawn.scenario["seed"], number]), Path(drawn.scenario["network"])
    generators, own = _draw_columns(dice, drawn.generators), folder / f"commitment-{number}"
    own.mkdir(exist_ok=True)
    for file in folder.glob("*.csv"):
        shutil.copy(file, own)
    generators.to_csv(own / "generators.csv", index=False)
    changes = {f"day_ahead.{key}": value for key, value in options.items()}
    changes |= {"network": str(own), "day_ahead.uplift": dice.pick("costs", "offers")}
    if drawn.offers_are_true and dice.chance(0.4):
        lever = dice.pick("start-markup", "no-load-markup", "reserve-price")
        changes["defaults.genco.strategy"] = {"kind": "random-choice", "lever": lever}
    results = t.again(**changes)
    assert (results.rounds["status"] != "failed").all() or drawn.model != "dc"
    return results, generators.assign(generator=generators.index + 1).drop(columns="bus")


def _assert_repeats(drawn, results, with_prices=True):
    if not (drawn.is_foreseen and drawn.model == "dc"):
        return
    if "zonal" in drawn.scenario:
        assert_allclose(results.redispatch["market_mw"], results.commitment["p_mw"], atol=MW)
        return
    assert results.commitment["deviation_mw"].abs().max() <= MW
    has_price = results.prices["price_p"].notna() & with_prices
    ahead = results.day_ahead_prices["price_p"][has_price]
    assert_allclose(results.prices["price_p"][has_price], ahead, atol=PRICE, rtol=1e-5)


def _units(results, generators):
    units = results.dispatch.merge(results.commitment.drop(columns="p_mw"))
    return units.merge(generators[generators["p_max_mw"] > 0])


def starts_and_ramps_follow_each_units_columns(drawn, t):
    if not drawn.has_day_ahead or drawn.scenario["seed"] % 2:
        return False
    pricing = ("lmp", "extended")[drawn.scenario["seed"] // 2 % 2]
    results, generators = _again(drawn, t, 0, pricing=pricing)
    _assert_repeats(drawn, results, with_prices=pricing == "lmp")
    is_plain = not results.rounds["surplus_mw"].any() and not drawn.scenario["events"]
    is_plain &= "availability" not in drawn.scenario and results.prices["price_p"].notna().all()
    is_plain &= drawn.get("defaults.genco.strategy.lever") not in ("quantity", "withhold")
    for number, rows in _units(results, generators).groupby("generator") if is_plain else ():
        unit = rows.iloc[0]
        up, down = (
            drawn.hours * (unit["ramp_mw_per_hour"] if np.isnan(own) else own)
            for own in unit[["ramp_up_mw_per_hour", "ramp_down_mw_per_hour"]]
        )
        least_mw = max(unit["p_min_mw"], unit["must_take_share"] * unit["p_max_mw"])
        start_mw, stop_mw = (
            max(least_mw, ramp if np.isnan(own) else own)
            for own, ramp in zip(
                unit[["startup_ramp_mw", "shutdown_ramp_mw"]], (up, down), strict=True
            )
        )
        hours = unit["initial_status_hours"]
        was_on = not hours < 0 and number not in drawn.get("day_ahead.initially_off")
        hours = abs(hours) if was_on == (hours > 0) and not np.isnan(hours) else np.inf
        last_mw = unit["initial_p_mw"] if was_on else 0.0
        for row in rows.itertuples():
            cost = 0.0
            if row.online and was_on:
                assert not row.p_mw > max(last_mw + up, least_mw) + MW
                assert not row.p_mw < last_mw - down - MW
            elif row.online:
                assert row.p_mw <= start_mw + MW
                assert hours >= unit["min_down_hours"]
                share = 0.25 if hours < 2 else 0.5 if hours < 4.5 else 1
                cost = unit["startup_cost"] * (share if unit["warm_start_shares"] else 1)
            elif was_on:
                assert not last_mw > stop_mw + MW
                assert hours >= unit["min_up_hours"]
                cost = unit["shutdown_cost"]
            assert_allclose(row.switching_cost, cost, atol=MONEY)
            assert row.p_mw >= row.online * least_mw - MW
            hours = drawn.hours + (hours if row.online == was_on else 0)
            was_on, last_mw = row.online, row.p_mw
    return True


def a_relaxed_commitment_keeps_to_its_shares(drawn, t):
    if not (drawn.has_day_ahead and drawn.scenario["seed"] % 2):
        return False
    if drawn.get("market.reactive_cost", "offer") != "offer":
        return False
    results, generators = _again(drawn, t, 1, commitment="relaxed")
    _assert_repeats(drawn, results)
    assert not results.day_ahead_solves["gap"].any()
    units = _units(results, generators).dropna(subset="p_mw")
    assert (units["p_mw"] <= units["online_share"] * units["p_max_mw"] + MW).all()
    if drawn.model == "dc" and not drawn.scenario["events"] and len(units) == len(results.dispatch):
        share = units["online_share"]
        running = share * units["cost_constant"] + units["cost_linear"] * units["p_mw"]
        running += (units["cost_quadratic"] * units["p_mw"] ** 2 / share).where(share > 0, 0)
        spent = drawn.hours * running.sum() + units["switching_cost"].sum()
        assert_allclose(results.metrics["true_cost"], spent, atol=MONEY)
    return bool(units["committed_share"].between(0, 1, "neither").any())


RULES = [starts_and_ramps_follow_each_units_columns, a_relaxed_commitment_keeps_to_its_shares]
