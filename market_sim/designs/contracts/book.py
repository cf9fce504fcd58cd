"""A scenario's standing contracts, from its list, its table and its transaction matrix."""

from collections.abc import Mapping
from pathlib import Path

from market_sim.arrays import Floats
from market_sim.designs.contracts.reading import read_contracts, read_transactions
from market_sim.designs.contracts.specs import DEFAULT_BROKER, ContractSpec
from market_sim.errors import InputError, Problem, nearest_hint
from market_sim.market.auction import Party
from market_sim.market.validation import contract_faults
from market_sim.network.network import Network
from market_sim.scenario.schema import Scenario


def contract_book(
    scenario: Scenario,
    network: Network,
    parties: Mapping[str, Party],
    load_mw: Floats,
    problems: list[Problem],
) -> list[ContractSpec]:
    """The contracts that pass the market's rules. The others' faults go into `problems`."""
    entries: list[tuple[ContractSpec, Problem]] = []
    try:
        if isinstance(scenario.contracts, Path):
            entries += read_contracts(scenario.contracts, network.buses.id)
        else:
            places = (Problem("", key=f"contracts.{n}") for n in range(len(scenario.contracts)))
            entries += zip(scenario.contracts, places, strict=True)
    except InputError as error:
        problems += error.problems
    try:
        if scenario.transactions is not None:
            entries += read_transactions(scenario.transactions, network, parties, load_mw)
    except InputError as error:
        problems += error.problems

    brokers = list(scenario.brokers) or [DEFAULT_BROKER]
    book = []
    for spec, place in entries:
        faults = contract_faults(spec.contract(DEFAULT_BROKER, 0.0), network, parties)
        if spec.broker is not None and spec.broker not in brokers:
            faults.append(
                (
                    "broker",
                    f"there is no broker '{spec.broker}'.{nearest_hint(spec.broker, brokers)}",
                )
            )
        for key, cause in faults:
            where = place.key if place.file or not key else f"{place.key}.{key}"
            problems.append(Problem(cause, place.file, place.line, where))
        if not faults:
            book.append(spec)
    return book
