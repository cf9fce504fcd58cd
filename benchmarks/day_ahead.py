"""A day-ahead case with congestion, ramps and a store, solved here and by PyPSA.

python -m benchmarks.day_ahead
"""

import numpy as np

import market_sim

FACTORS = [0.5, 0.55, 0.9, 1.0, 0.95, 0.6]
# (cost in $/MWh, ramp in MW/h) of the AMES network's five generators
UNITS = [(14, 110), (15, 30), (25, 90), (60, 200), (10, 70)]
STORE = {
    "bus": 3,
    "power_mw": 60,
    "energy_mwh": 100,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.92,
    "initial_share": 0,
}
# What `by_pypsa` gives with PyPSA 1.2.4, for the tests, which run without PyPSA
PYPSA_COST = 57860.0125
PYPSA_PRICES = [
    [10.0, 10.0, 10.0, 10.0, 10.0],
    [1.9156, 1.9156, 1.9156, 1.9156, 1.9156],
    [14.0, 51.0646, 44.0422, 24.7305, 15.9024],
    [14.0, 51.0646, 44.0422, 24.7305, 15.9024],
    [14.0, 58.4151, 50.0, 26.8586, 16.2796],
    [0.0, 0.0, 0.0, 0.0, 0.0],
]


def scenario():
    units = {
        n: {"cost": {"linear": price}, "ramp_mw_per_hour": ramp}
        for n, (price, ramp) in enumerate(UNITS, 1)
    }
    day_ahead = {"hours": len(FACTORS), "storage": {"store": STORE}, "must_run": list(units)}
    changes = {
        "rounds": len(FACTORS),
        "demand.profile": FACTORS,
        "generators": units,
        "day_ahead": day_ahead,
    }
    return market_sim.load_scenario("ames", changes)


def ours():
    results = market_sim.run(scenario())
    output = results.commitment.pivot(index="round", columns="generator", values="p_mw").to_numpy()
    prices = results.day_ahead_prices.pivot(index="round", columns="bus", values="price_p")
    return output[:, :5].sum(axis=0) @ [price for price, _ in UNITS], prices.to_numpy()


def by_pypsa():
    import pypsa

    grid, net = market_sim.load_network(scenario().network), pypsa.Network()
    net.set_snapshots(range(len(FACTORS)))
    for bus, load_mw in enumerate(grid.buses.load_mw):
        net.add("Bus", str(bus))
        net.add("Load", str(bus), bus=str(bus), p_set=load_mw * np.array(FACTORS))
    lines = grid.branches
    for k in range(len(lines)):
        net.add(
            "Line",
            str(k),
            bus0=str(lines.from_bus[k]),
            bus1=str(lines.to_bus[k]),
            x=lines.x_pu[k],
            s_nom=lines.rating_mva[k],
        )
    for k, (price, ramp) in enumerate(UNITS):
        most = grid.generators.p_max_mw[k]
        ramps = {"ramp_limit_up": ramp / most, "ramp_limit_down": ramp / most}
        net.add(
            "Generator",
            str(k),
            bus=str(grid.generators.bus[k]),
            p_nom=most,
            marginal_cost=price,
            **ramps,
        )
    net.add(
        "StorageUnit",
        "store",
        bus=str(STORE["bus"] - 1),
        p_nom=STORE["power_mw"],
        max_hours=STORE["energy_mwh"] / STORE["power_mw"],
        efficiency_store=STORE["charge_efficiency"],
        efficiency_dispatch=STORE["discharge_efficiency"],
    )
    net.optimize(log_to_console=False)
    return net.objective, net.buses_t.marginal_price.to_numpy()


if __name__ == "__main__":
    (cost, prices), (own_cost, own_prices) = by_pypsa(), ours()
    print(f"PYPSA_COST = {cost:.4f}\nPYPSA_PRICES = {prices.round(4).tolist()}")
    print(
        f"Ours: {own_cost:.4f} $, and prices within {np.abs(own_prices - prices).max():.1e} $/MWh"
    )
