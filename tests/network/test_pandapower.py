"""pandapower networks that are switched, named and priced as people have them."""

import pytest
from pytest import approx

import market_sim
from market_sim.network.readers import pandapower_net

# pandapower's and pandas' own notices, and our notes
pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::FutureWarning", "ignore::market_sim.InputWarning"
)


@pytest.fixture
def pp():
    import pandapower

    return pandapower


@pytest.fixture
def net(pp):
    """50 MW of load behind a lossless line, from a grid that charges 30."""
    net = pp.create_empty_network()
    for index, zone in ((10, "north"), (20, "south")):
        pp.create_bus(net, 110, f"bus {index}", index, (index, 5), zone=zone)
    pp.create_ext_grid(net, 10, name="import")
    pp.create_poly_cost(net, 0, "ext_grid", 30)
    pp.create_line_from_parameters(net, 10, 20, 12, 0, 0.3, 0, 1)
    pp.create_load(net, 20, 50)
    return net


def add_store(pp, net):
    limits = {"min_p_mw": -20, "max_p_mw": 20, "min_q_mvar": 0, "max_q_mvar": 0}
    return pp.create_storage(net, 20, 0, 100, controllable=True, **limits)


def test_a_stores_cost_is_that_of_what_it_draws(pp, net):
    pp.create_poly_cost(net, add_store(pp, net), "storage", -50, 100, cp2_eur_per_mw2=0.5)
    assert market_sim.clear(net).cost == approx(70 * 30 + 0.5 * 20**2 - 50 * 20 + 100)


def test_a_stores_blocks(pp, net):
    # It pays 40 for the first 5 MW that it draws and 25 for more, and asks 40 for what it gives.
    pp.create_pwl_cost(net, add_store(pp, net), "storage", [[-20, 5, -40], [5, 20, -25]])
    assert market_sim.clear(net).cost == approx(55 * 30 - 5 * 40)


def test_constants_and_quadratic_terms_count_beside_blocks(pp, net):
    net.poly_cost.loc[0, ["cp0_eur", "cp2_eur_per_mw2"]] = 100, 0.1
    unit = pp.create_gen(net, 20, 0, min_p_mw=0, max_p_mw=40, controllable=True)
    pp.create_pwl_cost(net, unit, "gen", [[0, 30, 10], [30, 40, 90]])
    assert market_sim.clear(net).cost == approx(20 * 30 + 0.1 * 20**2 + 100 + 30 * 10)


def test_names_zones_and_buses_behind_a_switch_are_kept(pp, net):
    pp.create_bus(net, 110, "busbar", 25, zone="south")
    pp.create_switch(net, 20, 25, "b")
    pp.create_load(net, 25, 7)
    pp.create_gen(net, 10, 0, name="off", min_p_mw=0, max_p_mw=9, in_service=False)
    limits = {"min_p_mw": 0, "max_p_mw": 4, "min_q_mvar": 0, "max_q_mvar": 0}
    pp.create_sgen(net, 25, 0, name="wind", type="WP", controllable=True, **limits)
    with pytest.warns(market_sim.InputWarning, match="closed switches"):
        cleared = market_sim.clear(net)
    network = cleared.network
    assert network.table("buses")[["name", "zone", "load_mw"]].to_dict("split", index=True) == {
        "index": [10, 20, 25],
        "columns": ["name", "zone", "load_mw"],
        "data": [["bus 10", "north", 0], ["bus 20", "south", 50], ["busbar", "south", 7]],
    }
    units = network.table("generators")[["name", "bus", "fuel"]].to_numpy().tolist()
    assert units == [["import", 10, ""], ["wind", 25, "WP"]]
    assert (network.buses.x[1], network.buses.y[1], network.branches.length_km[0]) == (20, 5, 12)
    assert cleared.cost == approx(53 * 30)


def test_load_that_is_cut_off_is_reported(pp, net):
    pp.create_bus(net, 110, index=30)
    pp.create_line_from_parameters(net, 20, 30, 1, 0, 0.3, 0, 1, in_service=False)
    pp.create_load(net, 30, 8, scaling=1.5)
    with pytest.warns(market_sim.InputWarning, match="buses 30 are off or cut off, and 12 MW"):
        assert market_sim.clear(net).cost == approx(1500)


def test_a_line_that_is_off_beside_iron_losses(pp, net):
    pp.create_line_from_parameters(net, 10, 20, 1, 0, 0.3, 0, 1, in_service=False)
    pp.create_bus(net, 20, index=30)
    pp.create_transformer(net, 20, 30, "25 MVA 110/20 kV")
    pp.create_load(net, 30, 10)
    cleared = market_sim.clear(net)
    pp.runpp(net, numba=False)
    assert cleared.cost == approx(30 * net.res_ext_grid.at[0, "p_mw"], rel=1e-6)


def test_a_generator_without_limits_is_told_which_it_needs(pp, net):
    pp.create_gen(net, 20, 5, min_q_mvar=-9, max_q_mvar=9)
    with pytest.raises(market_sim.InputError, match=r"net\.gen needs min_p_mw, max_p_mw,"):
        market_sim.load_network(net)


def test_each_of_pandapowers_tables_is_read_refused_noted_or_without_effect(pp):
    tables = [k for k, table in pp.create_empty_network().items() if hasattr(table, "columns")]
    known = {*pandapower_net.READ, *pandapower_net.UNSUPPORTED}
    known |= {"controller", "asymmetric_load", "asymmetric_sgen"}  # These get a note.
    assert {k for k in tables if not pandapower_net.WITHOUT_EFFECT.fullmatch(k)} <= known


def test_motors_and_wards_are_load_and_unbalanced_elements_get_a_note(pp, net):
    pp.create_motor(net, 20, 4, 0.9, efficiency_percent=80)
    pp.create_ward(net, 20, 7, 0, 0, 0)
    pp.create_asymmetric_load(net, 20, 1, 2, 3)
    pp.create_asymmetric_sgen(net, 20, 0.5, 0.5, 1)
    with pytest.warns(market_sim.InputWarning, match="not read: asymmetric_load, asymmetric_sgen"):
        assert market_sim.load_network(net).buses.load_mw.sum() == approx(50 + 5 + 7)


def test_a_table_that_is_not_known_gets_a_note(net):
    net["q_capability_curve_table"] = net.load.copy()
    with pytest.warns(market_sim.InputWarning, match="not read: q_capability_curve_table"):
        market_sim.load_network(net)
