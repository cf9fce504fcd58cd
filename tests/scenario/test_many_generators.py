"""Many generators are added at once."""

import market_sim


def test_each_added_generator_gets_its_own_values_over_those_for_all():
    units = {
        f"u{n}": {"bus": n % 5 + 1, "p_max_mw": n + 1, "cost": {"linear": 20}} for n in range(40)
    }
    units |= {"1": {"p_max_mw": 77}, "all": {"p_max_mw": 500, "fuel": "gas"}}
    generators = market_sim.MarketModel({"extends": "ames", "generators": units}).network.generators
    assert generators.p_max_mw.tolist() == [77, 500, 500, 500, 500, *range(1, 41)]
    assert generators.bus[5:].tolist() == [n % 5 for n in range(40)]
    assert set(generators.fuel) == {"gas"}
