"""No attribute of PyPSA's is dropped in silence."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import market_sim
from market_sim.network.readers import pypsa_system
from market_sim.network.readers.pypsa import attributes
from market_sim.network.readers.pypsa.components import KINDS, Component

pytestmark = pytest.mark.filterwarnings("ignore::market_sim.InputWarning")

TABLES = {
    "buses": [{"name": "a"}, {"name": "b"}],
    "generators": [
        {"name": "coal", "bus": "a", "p_nom": 200, "marginal_cost": 10},
        {"name": "gas", "bus": "b", "p_nom": 200, "marginal_cost": 50},
    ],
    "loads": [{"name": "town", "bus": "b", "p_set": 100}],
    "lines": [{"name": "line", "bus0": "a", "bus1": "b", "x": 0.001, "s_nom": 500}],
    "links": [{"name": "link", "bus0": "a", "bus1": "b"}],
    "storage_units": [{"name": "battery", "bus": "b"}],
    "stores": [{"name": "tank", "bus": "b"}],
    "shunt_impedances": [{"name": "shunt", "bus": "b"}],
}


@pytest.fixture
def folder(write):
    """Text replaces a file. A dict changes a table's first row."""

    def with_changes(**changes):
        for kind, rows in TABLES.items():
            table = pd.DataFrame([rows[0] | changes.pop(kind, {}), *rows[1:]])
            path = write(f"n/{kind}.csv", table.to_csv(index=False))
        for name, text in changes.items():
            write(f"n/{name}.csv", text)
        return path.parent

    return with_changes


def test_every_attribute_in_pypsas_own_lists_is_known():
    if (package := find_spec("pypsa")) is None:
        pytest.skip("needs PyPSA")
    lists = sorted((Path(package.origin).parent / "data" / "component_attrs").glob("*.csv"))
    assert {path.stem for path in lists} - {"networks", "shapes", "sub_networks"} <= set(KINDS)
    unknown = [
        (path.stem, attribute)
        for path in lists
        if path.stem in KINDS
        for attribute in pd.read_csv(path)["attribute"]
        if not attributes.is_known(path.stem, attribute)
    ]
    assert len(lists) > 10
    assert unknown == []


def test_what_is_listed_as_read_is_asked_for(folder, monkeypatch):
    asked = set()

    def spying(method):
        def spy(self, attribute, *more):
            asked.add((self.kind, attribute))
            return method(self, attribute, *more)

        return spy

    for name in ("texts", "_values"):
        monkeypatch.setattr(Component, name, spying(getattr(Component, name)))
    monkeypatch.setattr(Component, "has_series", lambda self, _: np.zeros(len(self), bool))
    pypsa_system(folder())
    assert {(kind, key) for kind, keys in attributes.READ.items() for key in keys} <= asked


@pytest.mark.parametrize("kind", attributes.NOTED)
def test_what_is_listed_as_noted_gets_a_note(kind, folder):
    values = {k: True if v is False else 0.25 for k, v in attributes.NOTED[kind].items()}
    with pytest.warns(market_sim.InputWarning) as caught:
        market_sim.load_network(folder(**{kind: values}))
    notes = [str(note.message).rpartition(": ")[2] for note in caught]
    assert {f"{key} has no effect here" for key in values} <= set(notes)


TWO_SNAPSHOTS = "snapshot,objective,stores\n0,1,1\n1,1,1\n"
SHIFTER = "name,bus0,bus1,x,s_nom,phase_shift_max\nt,a,b,0.1,50,10\n"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"generators": {"heat_rate": 3}}, "not read: generators.heat_rate"),
        ({"plants": "name\nx\n"}, "files are not read: plants.csv"),
        ({"transformers": SHIFTER}, "the shift is held"),
        ({"snapshots": "snapshot,objective,stores\n0,300,1\n"}, "objective weighting"),
        (
            {"snapshots": TWO_SNAPSHOTS, "generators-start_up_cost": ",coal\n0,1\n1,2\n"},
            "start_up_cost is held",
        ),
        (
            {"stores-marginal_cost-pw": "name,tank,tank\nattribute,p_pu,marginal_cost\n0,1,2\n"},
            "a piecewise marginal_cost is not read",
        ),
    ],
)
def test_other_notes(changes, words, folder):
    with pytest.warns(market_sim.InputWarning, match=words):
        pypsa_system(folder(**changes))


def breakpoints(name, attribute, rows):
    return f"name,{name},{name}\nattribute,p_pu,{attribute}\nbreakpoint,,\n{rows}"


def test_a_piecewise_cost_holds_up_to_each_breakpoint(folder):
    text = breakpoints("coal", "marginal_cost", "0,0,0\n1,0.25,20\n2,1,40\n")
    cleared = market_sim.clear(folder(**{"generators-marginal_cost-pw": text}), "dc")
    assert cleared.cost == approx(50 * 20 + 50 * 40)


def test_a_piecewise_efficiency_of_a_link_is_refused(folder):
    text = breakpoints("link", "efficiency", "0,0,0.5\n1,1,0.6\n")
    with pytest.raises(market_sim.InputError, match="links 'link': a piecewise efficiency"):
        market_sim.load_network(folder(**{"links-efficiency-pw": text}))


def test_an_angle_limit_holds_both_ways(folder):
    sent_mw = np.radians(3) / 0.001
    for ends in ({}, {"bus0": "b", "bus1": "a"}):
        cleared = market_sim.clear(folder(lines={"v_ang_max": 3} | ends), "dc")
        assert cleared.cost == approx(10 * sent_mw + 50 * (100 - sent_mw))


@pytest.mark.parametrize(
    ("before", "hours"),
    [
        ({"min_up_time": 3}, 2),
        ({"up_time_before": 0}, -np.inf),
        ({"up_time_before": 5, "down_time_before": 3}, -6),
    ],
)
def test_commitment_data_count_in_snapshots_and_shares(before, hours, folder):
    ramps = {"ramp_limit_up": 0.5, "ramp_limit_down": 0.2, "ramp_limit_start_up": 0.3}
    network = folder(
        generators={"committable": True} | ramps | before, snapshots="snapshot,stores\n0,2\n"
    )
    units = market_sim.load_network(network).generators
    assert units.initial_status_hours[0] == hours
    assert units.ramps_mw_per_hour[:, 0].tolist() == [50, 20]
    assert (units.startup_ramp_mw[0], units.shutdown_ramp_mw[0]) == (60, np.inf)


@pytest.mark.parametrize(("shares", "coal_mw"), [((1, 0.15), [100, 0]), ((0.15, 0.15), [0, 0])])
def test_a_committable_unit_below_its_minimum_gives_nothing(shares, coal_mw, folder):
    network = folder(
        generators={"committable": True, "p_min_pu": 0.25},
        snapshots=TWO_SNAPSHOTS,
        **{"generators-p_max_pu": ",coal\n0,{}\n1,{}\n".format(*shares)},
    )
    results = market_sim.run({"network": str(network), "market": {"model": "dc"}, "day_ahead": {}})
    assert results.metrics["true_cost"] == approx(sum(10 * p + 50 * (100 - p) for p in coal_mw))


def test_another_tools_folder_is_refused_with_what_was_not_read(write):
    write("n/buses.csv", "name,v_nom\na,380\nb,380\n")
    write("n/lines.csv", "name,bus0,bus1,s_nom,x\nl,a,b,100,1\n")
    path = write("n/powerplant_units.csv", "name,node,max_power\ncoal,a,300\n")
    with pytest.raises(
        market_sim.InputError, match=r"no generators and no loads.*powerplant_units"
    ):
        market_sim.load_network(path.parent)
