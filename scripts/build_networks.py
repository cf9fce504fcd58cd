"""Write the bundled networks from PYPOWER's and PGLib's cases, and from the papers' tables.

python scripts/build_networks.py
"""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
from pypower import api as pypower

from market_sim import Curve, load_network, write_network
from market_sim.network.elements import Branches, Buses, Generators
from market_sim.network.network import Network

ROOT = Path(__file__).parents[1]
# PYPOWER writes this rating where the source has none.
NO_RATING_MVA = 9900


def from_pypower(case: str) -> Network:
    network = load_network(getattr(pypower, case)())
    rating = network.branches.rating_mva
    unrated = np.where(rating == NO_RATING_MVA, np.inf, rating)
    return replace(network, branches=network.branches.with_columns(rating_mva=unrated))


def small(load_mw, branch_columns, branch_rows, generator_buses, buses=None, **generators):
    count = len(load_mw)
    columns = dict(zip(branch_columns.split(), np.array(branch_rows).T, strict=True))
    columns["from_bus"] -= 1
    columns["to_bus"] -= 1
    return Network(
        "",
        100.0,
        Buses.build(
            count,
            id=range(1, count + 1),
            is_reference=np.arange(count) == 0,
            load_mw=load_mw,
            **buses or {},
        ),
        Branches.build(len(branch_rows), **columns),
        Generators.build(len(generator_buses), bus=np.array(generator_buses) - 1, **generators),
    )


def five_bus() -> Network:
    return small(
        [0, 20, 45, 40, 60],
        "from_bus to_bus r_pu x_pu b_pu",
        [
            (1, 2, 0.02, 0.06, 0.06),
            (1, 3, 0.08, 0.24, 0.05),
            (2, 3, 0.06, 0.18, 0.04),
            (2, 4, 0.06, 0.18, 0.04),
            (2, 5, 0.04, 0.12, 0.03),
            (3, 4, 0.01, 0.03, 0.02),
            (4, 5, 0.08, 0.24, 0.05),
        ],
        [1, 2],
        {"load_mvar": [0, 9.7, 22, 19, 29], "vm_min_pu": [1.05] + [0.95] * 4, "vm_max_pu": 1.05},
        p_min_mw=20,
        p_max_mw=125,
        q_min_mvar=-100,
        q_max_mvar=100,
        s_max_mva=125,
        cost=[Curve(75.0, 7.5, 0.042)] * 2,
    )


def thirty_bus() -> Network:
    grid, market = load_network("pglib:case30_ieee"), load_network("pglib:case30_as")
    size = market.generators.p_max_mw
    vm_max = np.full(30, 1.05)
    vm_max[market.generators.bus] = 1.1
    vm_max[0] = 1.06
    return replace(
        grid,
        buses=grid.buses.with_columns(shunt_mvar=0.0, vm_min_pu=0.95, vm_max_pu=vm_max),
        branches=grid.branches.with_columns(rating_mva=market.branches.rating_mva),
        generators=market.generators.with_columns(
            s_max_mva=size, q_min_mvar=-size, q_max_mvar=size
        ),
    )


def garver() -> Network:
    return small(
        [80, 240, 40, 160, 240, 0],
        "from_bus to_bus x_pu rating_mva annual_cost",
        [
            (1, 2, 0.4, 100, 40e3),
            (1, 4, 0.6, 80, 60e3),
            (1, 5, 0.2, 100, 20e3),
            (2, 3, 0.2, 100, 20e3),
            (2, 4, 0.4, 100, 40e3),
            (2, 6, 0.15, 200, 60e3),
            (3, 5, 0.1, 200, 40e3),
            (4, 6, 0.15, 200, 60e3),
        ],
        [1, 3, 6],
        p_max_mw=[150, 360, 600],
        cost=[Curve(0.0, price) for price in (10.0, 20.0, 30.0)],
    )


def ames() -> Network:
    costs = (14.0, 0.005), (15.0, 0.006), (25.0, 0.01), (30.0, 0.012), (10.0, 0.007)
    return small(
        [0, 350, 300, 250, 0],
        "from_bus to_bus x_pu rating_mva",
        [
            (1, 2, 0.0281, 250),
            (1, 4, 0.0304, 150),
            (1, 5, 0.0064, 400),
            (2, 3, 0.0108, 350),
            (3, 4, 0.0297, 240),
            (4, 5, 0.0297, 240),
        ],
        [1, 1, 3, 4, 5],
        p_max_mw=[110, 100, 520, 200, 600],
        cost=[Curve(0.0, linear, quadratic) for linear, quadratic in costs],
    )


if __name__ == "__main__":
    bundled, studies = ROOT / "market_sim/network/data", ROOT / "scenarios/networks"
    for folder, network in {
        bundled / "ieee14": from_pypower("case14"),
        bundled / "ieee24": from_pypower("case24_ieee_rts"),
        bundled / "ieee30": from_pypower("case30"),
        bundled / "ieee118": from_pypower("case118"),
        studies / "five-bus": five_bus(),
        studies / "thirty-bus": thirty_bus(),
        studies / "garver": garver(),
        studies / "ames": ames(),
    }.items():
        shutil.rmtree(folder, ignore_errors=True)
        write_network(replace(network, name=folder.name), folder)
