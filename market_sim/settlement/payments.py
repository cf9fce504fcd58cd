"""What a payment rule gives, and how that is booked."""

from typing import Any, Literal, NamedTuple

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.errors import InputError, nearest_hint
from market_sim.settlement.ledger import ISO, Accounts

LOAD, POOL_LOAD, NETWORK_REVENUE = GROUPS = ("load", "pool_load", "network_revenue")
"""Payers and payees that are no account. The ISO passes their payments on."""


class Payment(NamedTuple):
    """One payment of a round, or an array of them.

    Attributes:
        item: What it is for, as the ledger shows it.
        payer: An agent's name, an array of names, `transco`, `government`, or a group: `load` is
            all load by MWh, and counts in the settled price; `pool_load` leaves out load under
            contract; `network_revenue` is what the Transco would otherwise get.
        payee: The same.
        amount: In $ for the round: a number, or an array with one for each name.
        charge_item: The item under which load pays. By default `item` followed by `_charge`.

    Examples:
        >>> market_sim.Payment("subsidy", payer="government", payee="genco-1", amount=100).amount
        100
    """

    item: str
    payer: Any
    payee: Any
    amount: Any
    charge_item: str = ""


class Cost(NamedTuple):
    """A real cost, such as a plant's fixed cost. It lowers an agent's profit, and welfare.

    Attributes:
        agent: Its name, or an array of names.
        amount: In $ for the round. A gain is negative.

    Examples:
        >>> market_sim.Cost("genco-1", 250.0).amount
        250.0
    """

    agent: Any
    amount: Any


class Entry(NamedTuple):
    """A checked payment between account numbers. The ISO stands in for a `group`."""

    item: str
    payer: Ints | int
    payee: Ints | int
    amount: Floats
    group: Literal["load", "pool_load", "network_revenue"] | None
    owed_by_group: float
    charge_item: str


def as_entry(payment: object, accounts: Accounts, takes_numbers: bool) -> Entry:
    """Check a payment. Built-in rules may give account numbers in place of names."""
    if not isinstance(payment, Payment):
        raise InputError(f"expected a Payment, got {type(payment).__name__}")
    item, payer, payee, amount, charge_item = payment
    if not (item and isinstance(item, str) and isinstance(charge_item, str)):
        raise InputError(f"a payment's item must be text, got {item!r}")
    groups: list[Any] = [s if isinstance(s, str) and s in GROUPS else None for s in (payer, payee)]
    if all(groups):
        raise InputError(f"'{item}' goes from one group to another; name an agent on one side")
    sides = [
        ISO if group else account_numbers(side, accounts, takes_numbers, f"the {role} of '{item}'")
        for side, group, role in zip((payer, payee), groups, ("payer", "payee"), strict=True)
    ]
    amounts = finite_amounts(amount, sides, f"'{item}'")
    owed = float(amounts.sum()) * (1 if groups[0] else -1 if groups[1] else 0)
    group = groups[0] or groups[1]
    return Entry(item, sides[0], sides[1], amounts, group, owed, charge_item or f"{item}_charge")


def account_numbers(names: Any, accounts: Accounts, takes_numbers: bool, what: str) -> Ints | int:
    if takes_numbers and np.asarray(names).dtype.kind == "i":
        numbers: Ints | int = names
        return numbers
    is_many = isinstance(names, list | tuple) or np.ndim(names) == 1
    listed = list(names) if is_many else [names]
    for name in listed:
        if not (isinstance(name, str) and name in accounts):
            hint = nearest_hint(name, [*accounts.names, *GROUPS])
            raise InputError(f"{what} names nobody: there is no agent '{name}'.{hint}")
    found = np.array([accounts.number(name) for name in listed], np.intp)
    return found if is_many else int(found[0])


def finite_amounts(amount: Any, sides: list[Ints | int], what: str) -> Floats:
    """A copy, with one amount for each account that `sides` list."""
    try:
        amounts = np.array(amount, float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"the amount of {what} is no number: {amount!r}") from None
    if amounts.ndim > 1 or not np.isfinite(amounts).all():
        fault = "has more than one axis" if amounts.ndim > 1 else "is NaN or infinite"
        raise InputError(f"the amount of {what} {fault}")
    lengths = {len(side) for side in sides if isinstance(side, np.ndarray)}
    if len(lengths | ({len(amounts)} if np.ndim(amount) else set())) > 1:
        raise InputError(f"{what} has {len(amounts)} amounts for {sorted(lengths)} agents")
    return np.resize(amounts, lengths.pop()) if lengths else amounts
