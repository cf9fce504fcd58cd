"""What the gap is a share of, shortages that a start would cure, and alternative commitments."""

import itertools

import numpy as np
import pytest
from pytest import approx

import market_sim
from market_sim.clearing.solvers.highs import RefusedByHighsError, solve_linear
from market_sim.designs.day_ahead.unit_commitment.search import Search
from tests.clearing.test_day_ahead import unit

# Size, minimum, price, no-load cost and start cost
FLEET = [
    (40, 16, 20.2, 337, 647),
    (51, 10, 43.1, 117, 165),
    (54, 17, 45.7, 215, 319),
    (20, 14, 40.2, 342, 326),
    (29, 14, 43.2, 387, 220),
    (39, 17, 29.8, 256, 120),
    (47, 17, 43.9, 360, 628),
    (30, 16, 22.4, 341, 150),
]
PROFILE = np.array([1.92, 0.86, 1.2, 1.11, 1.71, 0.89])
LEAST_COST = 28_870  # By scipy's MILP, on a model written separately.


def day(network, more_units=None, more_load=0.0, **day_ahead):
    units = {
        f"u{n}": unit(price, mw, p_min_mw=low, constant=idle, startup_cost=start, min_up_hours=2)
        for n, (mw, low, price, idle, start) in enumerate(FLEET)
    }
    return {
        "network": network,
        "market": {"model": "dc"},
        "rounds": 6,
        "generators": units | (more_units or {}),
        "demand": {"profile": (PROFILE + more_load).tolist()},
        "day_ahead": {"hours": 6, **day_ahead},
    }


def fleet_cost(results):
    commitment = results.commitment[results.commitment["agent"].notna()]
    names = results.generators.set_index("generator")["name"]
    total = 0.0
    for row in commitment.to_dict("records"):
        if str(name := names[row["generator"]]).startswith("u"):
            _, _, price, idle, _ = FLEET[int(name[1:])]
            total += price * row["p_mw"] + idle * row["committed"] + row["switching_cost"]
    return total


@pytest.mark.parametrize("mip_gap", [0.01, 0.5])
@pytest.mark.parametrize("large_term", ["bids", "negative offer", "dispatchable load", "penalty"])
def test_the_gap_is_a_share_of_the_cost_of_supply(one_bus, large_term, mip_gap):
    """Each term adds the same large amount to every commitment's objective."""
    scenario = day(one_bus, mip_gap=mip_gap)
    if large_term == "bids":
        responsive = {"share": 0.9, "max_price": 9000, "min_price": 8000}
        scenario["defaults"] = {"disco": {"responsive": responsive}}
    elif large_term == "negative offer":
        scenario = day(one_bus, {"wind": unit(-900, 500)}, 5.0, mip_gap=mip_gap)
    elif large_term == "dispatchable load":
        scenario = day(one_bus, {"mill": unit(8000, 0, p_min_mw=-50)}, -0.5, mip_gap=mip_gap)
    else:
        scenario["generators"]["idle"] = unit(5000, 1)
        scenario["day_ahead"]["reserves"] = {"spin": {"mw": 500, "generators": ["idle"]}}
    results = market_sim.run(scenario)
    cost, gap = fleet_cost(results), results.day_ahead_solves["gap"].item()
    assert -1e-4 <= 1 - LEAST_COST / cost <= gap + 1e-4
    assert gap <= min(mip_gap, 0.1)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("lacking", ["reserve", "load"])
def test_no_one_start_cures_a_shortage_for_less(one_bus, monkeypatch, lacking, seed):
    """The search is made to stop at the base unit alone, and one hour is enumerated by hand."""
    rng = np.random.default_rng(seed)
    penalty = 1000 if lacking == "reserve" else 10_000
    short_mw = rng.uniform(0, 3000) / penalty
    starts = rng.uniform(500, 3000, 3)
    spares = {
        f"s{n}": unit(20, 30, p_min_mw=5, startup_cost=start) for n, start in enumerate(starts)
    }
    base_mw = 110 - short_mw if lacking == "reserve" else 100 - short_mw

    def base_alone(search, relaxed):
        upper = search._program.upper.copy()
        upper[search._model.units.on[:, -3:]] = 0.0
        lower = search._program.lower.copy()
        lower[search._model.units.on[:, -4]] = 1.0
        return search._dispatch(lower, upper)

    monkeypatch.setattr(Search, "_dive", base_alone)
    monkeypatch.setattr(Search, "_is_finished", lambda search: True)
    day_ahead = {"initially_off": list(spares), "reserve_mw": 10 * (lacking == "reserve")}
    scenario = {"network": one_bus, "market": {"model": "dc"}, "day_ahead": day_ahead}
    results = market_sim.run(scenario | {"generators": {"base": unit(10, base_mw), **spares}})
    added = 5 * (20 - 10) + 10 * short_mw * (lacking == "load")
    is_worth_it = starts.min() + added < penalty * short_mw
    expected = [is_worth_it and start == starts.min() for start in starts]
    assert results.commitment["committed"].tolist()[-3:] == expected


def test_alternatives_differ_repeat_and_keep_the_gap(one_bus):
    runs = [market_sim.run(day(one_bus, mip_gap=0.2, alternative=n)) for n in (0, 1, 2, 3, 3)]
    plans = [tuple(run.commitment["committed"]) for run in runs]
    assert len(set(plans)) >= 3
    assert plans[3] == plans[4]
    assert fleet_cost(runs[1]) == approx(LEAST_COST, abs=1)
    for run in runs:
        assert 1 - LEAST_COST / fleet_cost(run) <= run.day_ahead_solves["gap"].item() + 1e-4 < 0.2


def test_an_exact_commitment_has_no_alternative(one_bus):
    runs = [market_sim.run(day(one_bus, mip_gap=0, alternative=n)) for n in range(3)]
    for first, second in itertools.pairwise(runs):
        assert first.commitment.equals(second.commitment)


@pytest.mark.parametrize(("coefficient", "shown"), [("1e15", "1e\\+15"), ("float('nan')", "nan")])
def test_a_coefficient_that_highs_refuses_is_an_error(write, coefficient, shown):
    rule = write(
        "rule.py",
        "def add_constraints(model, first_round):\n"
        f"    model.mine.add(model.p_mw[5, 0] <= {coefficient} * model.on[5, 0])\n",
    )
    scenario = {"extends": "ames", "rounds": 1, "day_ahead": {"constraints": {"file": rule}}}
    with pytest.raises(market_sim.InputError, match=f"rule.py.*(coefficient|limit) of -?{shown}"):
        market_sim.run(scenario)


@pytest.mark.parametrize(
    "fault", [{"cost": np.nan}, {"coefficient": 1e16}, {"limit": np.nan}, {"limit": np.inf}]
)
def test_a_linear_program_is_never_solved_without_what_highs_refused(fault):
    def solve(cost=1.0, coefficient=2.0, limit=3.0):
        rows, box = (np.array([limit]), np.array([np.inf])), (np.zeros(1), np.full(1, 9.0))
        return solve_linear(np.array([cost]), np.array([[coefficient]]), rows, box)

    assert solve().x.item() == approx(1.5)
    with pytest.raises(RefusedByHighsError):
        solve(**fault)
