"""The with-and-without flow impact of a contract: |flow with it| − |flow without it|."""

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.designs.tariffs.factors import Flows
from market_sim.designs.tariffs.users import Users
from market_sim.tolerances import NEGLIGIBLE_MW


def flow_impact(users: Users, contracts: Ints, contract_flows: Flows, flow: Flows) -> Floats:
    """Each contract is taken out alone; the pool and the other contracts stay as they are."""
    is_trial = contracts >= len(users.auction.contracts)
    flow = flow * (np.abs(flow) > NEGLIGIBLE_MW)
    without = flow - contract_flows * ~is_trial[:, None]
    with_it = without + contract_flows
    # |a| − |b| = (|a|² − |b|²) / (|a| + |b|), which keeps a tiny contract's digits.
    squares = (contract_flows.conj() * (with_it + without)).real
    return np.asarray(squares / np.maximum(np.abs(with_it) + np.abs(without), 1e-300))
