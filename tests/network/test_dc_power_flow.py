"""Every user of the DC network treats a branch without reactance alike."""

import pandas as pd
import pytest
from pytest import approx

import market_sim


def tied_triangle(**keys):
    """Buses 1 and 2 share an angle, so half of what bus 1 sends takes the branch of 60 MW."""
    network = market_sim.Network.from_frames(
        buses=pd.DataFrame({"bus": [1, 2, 3], "load_mw": [0, 0, 150]}),
        branches=pd.DataFrame(
            {"from_bus": [1, 2, 1], "to_bus": [2, 3, 3], "rating_mva": [200, 200, 60]}
            | {"r_pu": [0.01, 0, 0], "x_pu": [0, 0.1, 0.1]}
        ),
        generators=pd.DataFrame({"bus": [1, 3], "p_max_mw": 300, "cost_linear": [10, 50]}),
    )
    return market_sim.run({"network": network, "rounds": 1, "market": {"model": "dc"}} | keys)


@pytest.mark.parametrize("stages", [{}, {"day_ahead": {}}])
@pytest.mark.parametrize(("security", "sent_mw"), [("none", 120), ("n-1", 60)])
def test_a_branch_without_reactance_ties_its_buses(stages, security, sent_mw):
    results = tied_triangle(market={"model": "dc", "security": security}, **stages)
    assert results.dispatch["p_mw"].tolist() == approx([sent_mw, 150 - sent_mw], abs=2e-3)
    if security == "none":
        assert results.prices["price_p"].tolist() == approx([10, 10, 50], abs=1e-3)


def test_rights_are_sold_on_the_same_network():
    bid = {"agent": "broker", "source": 1, "sink": 3, "mw": 200, "price": 5}
    results = tied_triangle(ftr={"auction": {"bids": [bid]}})
    assert results.rights["mw"].tolist() == approx([120], abs=2e-3)
