"""The scenario's `brokers`, `contracts` and `transactions`."""

from pydantic import Field

from market_sim.designs.contracts.reading import Transactions
from market_sim.designs.contracts.specs import BrokerSpec, ContractSpec
from market_sim.settings import Name, Settings, file_or


class Sections(Settings):
    brokers: dict[Name, BrokerSpec] = Field(default_factory=dict)
    """By name."""
    contracts: file_or(tuple[ContractSpec, ...]) = ()  # type: ignore[valid-type]
    """A list, or a table with one row for each leg."""
    transactions: Transactions | None = None
