"""Reactive market power, caps and owned capacitors, where `local` alone holds a bus's voltage."""

import math
import warnings

import numpy as np
import pytest
from pytest import approx

import market_sim
from market_sim.experiments.sweeps.twin import truthful_twin
from tests.helpers import assert_iso_closes, paid, profits

pytestmark = pytest.mark.filterwarnings("ignore::market_sim.InputWarning")

R, X = 0.01, 0.3


def needed_mvar(p_pu=1.0, q_pu=0.6, sending=1.05, receiving=0.95):
    """What bus 2 must make itself, from V1² V2² = (V2² + rP + xQ)² + (xP − rQ)²."""
    a, b = X**2 + R**2, 2 * X * receiving**2
    c = (receiving**2 + R * p_pu) ** 2 + (X * p_pu) ** 2 - (sending * receiving) ** 2
    return 100 * (q_pu - (-b + math.sqrt(b**2 - 4 * a * c)) / (2 * a))


@pytest.fixture
def play(tmp_path):
    (tmp_path / "buses.csv").write_text(
        "bus,load_mw,load_mvar,vm_min_pu,vm_max_pu\n1,0,0,0.95,1.05\n2,100,60,0.95,1.05\n"
    )
    (tmp_path / "branches.csv").write_text(f"from_bus,to_bus,r_pu,x_pu\n1,2,{R},{X}\n")

    def play(local="0,80,21,0.1", **keys):
        (tmp_path / "generators.csv").write_text(
            "name,bus,p_max_mw,q_min_mvar,q_max_mvar,cost_linear,reactive_cost_linear\n"
            "far,1,200,-100,100,20,0\n" + (f"local,2,0,{local}\n" if local else "")
        )
        return market_sim.run({"network": str(tmp_path), **keys})

    return play


def gouging(markup=999):
    return {"kind": "markup", "markup": 0, "reactive_markup": markup}


def local(strategy):
    return {"local": {"generators": [2], "strategy": strategy}}


def test_a_local_monopoly_shows_in_the_lerner_index_and_is_pivotal(play):
    results = play(gencos=local(gouging()), round_minutes=30)
    metrics, mvar = results.metrics, needed_mvar()
    assert metrics["reactive_lerner"] == approx(1 - 0.1 / 100, abs=1e-6)
    assert metrics["reactive_price"] == approx(100, rel=1e-5)
    for name, price in (
        ("reactive_sold", 100),
        ("reactive_cost", 100),
        ("reactive_true_cost", 0.1),
    ):
        assert metrics[name] == approx(0.5 * price * mvar, rel=1e-4)
    tested = results.table("reactive_suppliers").set_index("agent").loc["local"]
    assert tested["is_pivotal"]
    served_pu = 1 - tested["unserved_mw"] / 100
    assert needed_mvar(served_pu, 0.6 * served_pu) == approx(0, abs=1e-3)


def test_neither_of_two_ample_sellers_is_pivotal(play):
    bank = {"bus": 2, "q_max_mvar": 120, "price_per_mvarh": 0.3, "strategy": "truthful"}
    results = play("0,120,21,0.1", capacitors=[bank], gencos=local(gouging()))
    assert results.table("reactive_suppliers")["is_pivotal"].tolist() == [False] * 3
    assert results.metrics["reactive_pivotal_suppliers"] == 0
    assert results.metrics["reactive_price"] == approx(0.3, rel=1e-3)
    assert results.metrics["reactive_lerner"] == approx(0, abs=1e-3)


def test_free_mvar_have_no_lerner_index_and_no_test_by_default(play):
    metrics = play("0,50,21,0").metrics
    assert metrics["reactive_price"] > 0
    assert math.isnan(metrics["reactive_lerner"])
    assert math.isnan(metrics["reactive_pivotal_suppliers"])


@pytest.mark.parametrize(
    ("policy", "price"),
    [
        ({"markup_cap": 0, "offer_cap": 25}, 0.1),
        ({"markup_cap": 4}, 0.5),
        ({"offer_cap": 25}, 25),
        ({"markup_cap": 2000, "offer_cap": 200}, 100),
    ],
)
def test_caps_cover_a_reactive_curve(play, policy, price):
    results = play(gencos=local(gouging()), policy=policy, metrics={"reactive_pivotal_rounds": 0})
    assert results.prices["price_q"].iloc[1] == approx(price, rel=1e-3)


@pytest.mark.parametrize("model", ["triangular", "opportunity", "modified-triangle"])
@pytest.mark.parametrize(("markup", "reactive_markup"), [(0.2, 999), (9, 0)])
def test_a_markup_cap_covers_a_derived_cost_once(play, model, markup, reactive_markup):
    keys = {"market": {"reactive_cost": model}, "metrics": {"reactive_pivotal_rounds": 0}}
    strategy = gouging(reactive_markup) | {"markup": markup}
    results = play(gencos=local(strategy), policy={"markup_cap": 0.5}, **keys)
    mvar = results.dispatch["q_mvar"].iloc[1]
    true_price = {
        "triangular": 21 * math.sqrt(1 - 0.9**2),
        "opportunity": 0.05 * 21 * mvar / math.sqrt(80**2 - mvar**2),
        "modified-triangle": 21,
    }[model]
    assert results.prices["price_q"].iloc[1] == approx(1.5 * true_price, rel=1e-3)


@pytest.mark.parametrize(
    ("carbon_price", "support"),
    [(100, {}), (0, {"own": {"generators": ["local"], "scheme": "premium", "price": 50}})],
)
def test_charges_are_no_part_of_a_capped_reactive_offer_or_its_cost(play, carbon_price, support):
    results = play(
        gencos=local(gouging() | {"markup": 0.2}),
        generators={"local": {"p_max_mw": 1, "emissions_t_per_mwh": 1}},
        policy={"markup_cap": 0.5, "carbon_price": carbon_price},
        support=support,
        market={"reactive_cost": "triangular"},
        metrics={"reactive_pivotal_rounds": 0},
    )
    true_price = 21 * math.sqrt(1 - 0.9**2)
    assert results.prices["price_q"].iloc[1] == approx(1.5 * true_price, rel=1e-3)
    mvar = results.dispatch["q_mvar"].abs()
    assert results.metrics["reactive_true_cost"] == approx(mvar @ [20 / 21, 1] * true_price)


def test_an_offer_cap_covers_absorbing(play):
    curve = {"reactive_cost": {"quadratic": 0.01}}
    results = play(
        "-200,80,21,0",
        generators={"local": curve, "far": {"q_min_mvar": 0}},
        buses={2: {"load_mvar": -90}},
        gencos=local(gouging()),
        policy={"offer_cap": 25},
    )
    assert results.dispatch["q_mvar"].iloc[1] < -20
    assert results.prices["price_q"].iloc[1] == approx(-25, rel=1e-4)


@pytest.mark.parametrize("model", ["offer", "triangular", "opportunity"])
def test_an_owned_capacitor_earns_the_nodal_price(play, model):
    bank = {"bus": 2, "q_max_mvar": 80, "price_per_mvarh": 0.1, "name": "bank"}
    results = play(
        None, capacitors=[bank | {"strategy": gouging()}], market={"reactive_cost": model}
    )
    assert_iso_closes(results)
    assert profits(results)["bank"] == approx(99.9 * needed_mvar(), rel=1e-4)
    assert paid(results, "capacitor_output") == 0


def test_owning_a_capacitor_changes_who_is_paid_and_nothing_else(play):
    bank = {"bus": 2, "q_max_mvar": 50, "price_per_mvarh": 0.01}
    plain = play(None, capacitors=[bank])
    owned = play(None, capacitors=[bank | {"owner": "genco-1"}])
    np.testing.assert_allclose(owned.prices["price_q"], plain.prices["price_q"], atol=1e-5)
    assert owned.metrics["welfare"] == approx(plain.metrics["welfare"], abs=1e-3)
    margin = 50 * (plain.prices["price_q"].iloc[1] - 0.01)
    assert margin > 1
    assert profits(owned)["genco-1"] - profits(plain)["genco-1"] == approx(margin, abs=1e-2)


@pytest.mark.parametrize("design", [{"day_ahead": {"hours": 2}}, {"zonal": {}}])
def test_an_owned_capacitor_is_there_after_an_earlier_market(play, design):
    bank = {"bus": 2, "q_max_mvar": 80, "price_per_mvarh": 0.1, "strategy": gouging()}
    results = play(None, capacitors=[bank], rounds=2, **design)
    assert results.metrics["shed_mwh"] == 0
    assert_iso_closes(results)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"owner": "genco1"}, "no GENCO 'genco1'. Did you mean 'genco-1'"),
        ({"owner": "genco-1", "step_mvar": 5}, "leave out step_mvar"),
        ({"owner": "genco-1", "strategy": "markup"}, "under gencos.genco-1"),
    ],
)
def test_a_faulty_owner_is_refused(play, keys, cause):
    with pytest.raises(market_sim.InputError, match=f"capacitors.0.*{cause}"):
        play(None, capacitors=[{"bus": 2, "q_max_mvar": 80, **keys}])


def learner(lever):
    return {"gencos": local({"kind": "roth-erev", "lever": lever})}


@pytest.mark.parametrize(
    ("unit", "keys", "note"),
    [
        ("0,80,21,0", learner("reactive-markup"), "reactive cost of 0"),
        ("0,80,21,0", {"gencos": local(gouging())}, "reactive cost of 0"),
        ("0,0,21,0.1", learner("reactive-withhold"), "no MVAr to hold back"),
        ("0,80,21,0.1", learner("reactive-withhold") | {"market": {"model": "dc"}}, "dc model"),
        ("0,80,21,0.1", learner("reactive-markup") | {"policy": {"markup_cap": 0}}, "cap is 0"),
        ("0,80,21,0", {"market": {"reactive_cost": "offer"}}, "MVAr are free"),
        ("0,80,21,0.1", learner("reactive-markup"), None),
        ("0,80,21,0", learner("reactive-withhold"), None),
        (
            "0,80,21,0",
            learner("reactive-markup") | {"market": {"reactive_cost": "opportunity"}},
            None,
        ),
    ],
)
def test_a_lever_or_key_without_effect_gets_a_note(play, unit, keys, note):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        play(unit, metrics={"reactive_pivotal_rounds": 0}, **keys)
    notes = [
        str(w.message) for w in caught if "ffer of" in str(w.message) or "MVAr" in str(w.message)
    ]
    assert [note in text for text in notes] == [True] * bool(note)


def test_a_sweep_has_the_reactive_metrics(play, tmp_path):
    play()
    scenario = {
        "network": str(tmp_path),
        "gencos": local(gouging()),
        "sweep": {"vary": {"gencos.local.strategy.reactive_markup": [9, 99]}},
    }
    runs = market_sim.sweep(scenario, workers=1).runs
    assert runs["reactive_lerner"].tolist() == approx([0.9, 0.99], abs=1e-4)
    assert runs["reactive_price"].tolist() == approx([1, 10], rel=1e-3)


def test_a_capacitor_is_truthful_in_a_sweeps_twin_and_still_earns_the_price(play, tmp_path):
    play(None)
    bank = {"bus": 2, "q_max_mvar": 80, "price_per_mvarh": 0.1, "strategy": gouging()}
    scenario = market_sim.load_scenario({"network": str(tmp_path), "capacitors": [bank]})
    results = market_sim.run(truthful_twin(scenario))
    assert results.metrics["reactive_price"] == approx(0.1, rel=1e-3)
    assert paid(results, "reactive_sold", payee="capacitor-1") > 4
