"""The project's tables, workbooks, .mat files, PYPOWER dicts and pandapower networks."""

from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pypower import api as pypower
from pytest import approx
from scipy.io import savemat

import market_sim
from market_sim.network.network import TABLE_NAMES

# pandapower's and pandas' own notices
ignoring_peers = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::FutureWarning", "ignore::market_sim.InputWarning"
)


@pytest.mark.parametrize("target", ["folder", "book.xlsx"])
@pytest.mark.parametrize(
    "scenario", ["valve-points", "upfc", "garver", {"network": "pglib:case89_pegase"}]
)
def test_a_written_network_reads_back_whole(scenario, target, tmp_path):
    network = market_sim.MarketModel(scenario).network
    market_sim.write_network(network, tmp_path / target)
    again = market_sim.load_network(tmp_path / target)
    for name in TABLE_NAMES:
        for column in fields(getattr(network, name)):
            before, after = (
                getattr(getattr(n, name), column.name).tolist() for n in (network, again)
            )
            assert after == (
                approx(before, rel=1e-14, nan_ok=True)
                if column.metadata["kind"] == "number"
                else before
            )
    with pytest.raises(market_sim.InputError, match="already exists"):
        market_sim.write_network(network, tmp_path / target)


def test_blocks_survive_writing(tmp_path):
    network = market_sim.load_network(pypower.case30pwl())
    market_sim.write_network(network, tmp_path / "n")
    assert market_sim.clear(tmp_path / "n").cost == approx(market_sim.clear(network).cost, rel=1e-8)


def test_a_mat_file_and_a_pypower_dict(tmp_path):
    savemat(tmp_path / "case.mat", {"mpc": pypower.case9()})
    assert [
        market_sim.clear(source).cost for source in (tmp_path / "case.mat", pypower.case9())
    ] == approx([5296.69] * 2, abs=0.01)


def test_bus_names_may_be_text(write):
    write("n/buses.csv", "bus,load_mw\nZürich,0\n007,100\n")
    write("n/branches.csv", "from_bus,to_bus,x_pu,rating_mva\nZürich,007,0.1,60\n")
    folder = write(
        "n/generators.csv", "bus,p_max_mw,cost_linear\nZürich,200,10\n007,80,30\n"
    ).parent
    prices = market_sim.run(
        {"network": str(folder), "discos": {"d": {"buses": ["007"]}}}, folder / "out"
    ).prices
    assert prices.set_index("bus")["price_p"].to_dict() == approx(
        {"Zürich": 10, "007": 30}, abs=0.01
    )


@ignoring_peers
@pytest.mark.parametrize("name", ["case9", "case14", "case24_ieee_rts"])
def test_a_pandapower_network_has_pandapowers_optimum(name, tmp_path):
    import pandapower
    import pandapower.networks

    net = getattr(pandapower.networks, name)()
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.85, 1.1
    pandapower.to_json(net, str(tmp_path / "net.json"))
    cleared = market_sim.clear(tmp_path / "net.json")
    assert market_sim.clear(net).cost == approx(cleared.cost)
    pandapower.runopp(net, numba=False)
    assert cleared.cost == approx(net.res_cost, rel=1e-5)
    np.testing.assert_allclose(
        cleared.buses.set_index("bus")["price_p"][net.bus.index], net.res_bus["lam_p"], atol=0.02
    )


@ignoring_peers
def test_pandapower_elements_that_would_differ_are_refused():
    import pandapower.networks

    net = pandapower.networks.case9()
    net.load["const_z_p_percent"] = 50.0
    with pytest.raises(market_sim.InputError, match="voltage-dependent loads"):
        market_sim.load_network(net)


@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.sampled_from([".m", ".mat", ".xlsx", ".json"]), st.binary(max_size=200))
def test_any_bytes_give_our_own_error(tmp_path_factory, suffix, data):
    path = tmp_path_factory.getbasetemp() / f"noise{suffix}"
    path.write_bytes(data)
    with pytest.raises(market_sim.InputError, match="noise"):
        market_sim.load_network(path)
