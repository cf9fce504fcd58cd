"""A market without a pool, in which contracts must cover all load."""

from collections.abc import Iterator

from market_sim.errors import Problem
from market_sim.market.auction import Auction
from market_sim.market.contracts import Contract
from market_sim.scenario.setup import Setup


def _sole_buyer(contract: Contract) -> str | None:
    """The DISCO that buys all of a contract, if one does."""
    return contract.buyers[0].agent if len(contract.buyers) == 1 else None


def covering_all_load(auction: Auction) -> tuple[Contract, ...]:
    """Scale each DISCO's own contracts so that it buys nothing from the pool."""
    uncovered_mw = {
        name: float(auction.fixed_mw[list(party.buses)].sum())
        for name, party in auction.parties.items()
    }
    own_mw = dict.fromkeys(auction.parties, 0.0)
    for contract in auction.contracts:
        if buyer := _sole_buyer(contract):
            own_mw[buyer] += contract.mw
            continue
        for leg in contract.buyers:
            if leg.agent:
                uncovered_mw[leg.agent] -= leg.mw
    scaled = (
        contract.scaled(max(uncovered_mw[buyer], 0.0) / own_mw[buyer])
        if (buyer := _sole_buyer(contract))
        else contract
        for contract in auction.contracts
    )
    return tuple(contract for contract in scaled if contract.mw > 0)


def bilateral_problems(setup: Setup) -> Iterator[Problem]:
    scenario, participants, load_mw = setup.scenario, setup.participants, setup.loads.mw
    physical = [
        contract for contract in participants.brokerage.standing if contract.kind == "physical"
    ]
    supplied = {c.buyers[0].agent for c in physical if len(c.buyers) == 1 and c.buyers[0].mw}
    discos = participants.ownership.discos
    if left := [
        n for n, buses in discos.items() if n not in supplied and load_mw[list(buses)].sum() > 0
    ]:
        cause = (
            f"a bilateral market needs a contract for every DISCO; none for {', '.join(left[:8])}"
        )
        yield Problem(
            cause + (f" and {len(left) - 8} more" if len(left) > 8 else ""), key="market.trading"
        )
    if any(spec.responsive for spec in (scenario.defaults.disco, *scenario.discos.values())):
        yield Problem(
            "a bilateral market has no pool for responsive demand to bid in", key="market.trading"
        )
