"""A contract's MW are part of its seller's output and of its buyer's load."""

from collections.abc import Sequence

import numpy as np

from market_sim.clearing.formulation.balances import Balances, summed
from market_sim.clearing.formulation.program import Expression, Limit, Range
from market_sim.clearing.preparation.round_data import SHEDDING, RoundData
from market_sim.market.auction import Party

# Leaves an interior when a contract takes an agent's whole capacity.
_ROOM_PU = 1e-8


def add_contract_obligations(
    balances: Balances,
    parties: Sequence[tuple[str, Party]],
    output: Expression,
    varied_load: Expression,
    released: Expression,
) -> None:
    """Each party's output or load covers what it has under contract, less what is `released`.

    There is a row for each party in each trading area.
    """
    topology, base = balances.topology, balances.base_mva
    count = len(parties) * topology.area_count
    if not count:
        return
    generator_row = np.full(output.numel(), -1)
    bus_row = np.full(varied_load.numel(), -1)
    for number, (_, party) in enumerate(parties):
        for rows, assets, areas in (
            (generator_row, list(party.generators), topology.area[topology.network.generators.bus]),
            (bus_row, list(party.buses), topology.area),
        ):
            is_reached = areas[assets] >= 0
            rows[assets] = np.where(is_reached, number * topology.area_count + areas[assets], -1)

    def bounds(data: RoundData) -> Range:
        contracted = data.scheduled_total(data.legs.of_party, count)
        fixed = np.bincount(bus_row + 1, data.auction.fixed_mw, count + 1)[1:]
        assured = np.bincount(generator_row + 1, data.offers.p_min_mw, count + 1)[1:]
        owed = (contracted - fixed) / base - _ROOM_PU
        can_bind = contracted > 0
        if SHEDDING not in balances.shape:
            can_bind &= owed > assured / base
        return np.where(can_bind, owed, -np.inf), np.inf

    covered = summed(output, generator_row, count) + summed(varied_load, bus_row, count) + released
    names = [name for name, _ in parties for _ in range(topology.area_count)]
    limit = Limit("contracted", "", names, "MW", base)
    balances.program.constrain("obligation", covered, bounds, limit)
