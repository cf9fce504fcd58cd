"""Payment rules, and asking a component for its payments and costs."""

from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeVar

import numpy as np

from market_sim.arrays import Floats
from market_sim.components.base import Component
from market_sim.components.views import RoundView
from market_sim.errors import InputError
from market_sim.settlement.ledger import ISO
from market_sim.settlement.payments import (
    Cost,
    Entry,
    Payment,
    account_numbers,
    as_entry,
    finite_amounts,
)

Checked = TypeVar("Checked")
ROUNDING_MONEY = 1e-5


class PaymentRule(Component):
    """Gives payments in each round that cleared. Derive from it and override `payments`.

    Annotated class attributes are the parameters that a scenario can set. If a payment depends on
    a unit's output, override `conditions` too, so that truthful offers allow for it.

    Examples:
        >>> class Availability(market_sim.PaymentRule):
        ...     price: float = 2.0
        ...
        ...     def payments(self, view):
        ...         amount = self.price * view.hours * view.units.available_mw
        ...         yield market_sim.Payment("availability", "load", view.units.owner, amount)
        >>> results = market_sim.run({"network": "ieee14", "rules": [Availability]})
        >>> round(results.metrics["availability_payments"], 1)
        1544.8
    """


def entries_of(component: Component, view: RoundView) -> list[Entry]:
    """A component's payments, checked. What it takes from the ISO it must also pay in."""
    accounts, takes_numbers = view.market.terms.accounts, not component.is_plugin
    with component.running("payments", view.round):
        entries = _each_checked(
            component.payments(view), lambda payment: as_entry(payment, accounts, takes_numbers)
        )
        left = sum(_paid_to_iso(entry) + entry.owed_by_group for entry in entries)
        _refuse_money_left(left, sum(float(np.abs(entry.amount).sum()) for entry in entries))
    if component.is_plugin and component.metrics:
        total = f"{component.name}_payments"
        if component.metrics[0].name == total and not type(component).metrics:
            component.measure(total, sum(entry.amount.sum() for entry in entries))
    return entries


def close_component(component: Component, view: RoundView) -> None:
    """Call its `close`, in which it may book further payments."""
    if not component.is_plugin:
        component.close(view)
        return
    with component.running("close", view.round):
        before = view.ledger.balances()[ISO]
        component.close(view)
        _refuse_money_left(view.ledger.balances()[ISO] - before, 0.0)


def _refuse_money_left(left: float, turnover: float) -> None:
    if abs(left) > ROUNDING_MONEY + 1e-9 * turnover:
        raise InputError(
            f"its payments leave {left:,.2f} $ with the ISO, which has no money of its own."
            " Name who pays or is paid, such as `load`, `government` or `transco`."
        )


def costs_of(component: Component, view: RoundView) -> Floats:
    """A component's real costs, by account."""
    accounts = view.market.terms.accounts
    by_account = np.zeros(len(accounts))

    def add(cost: object) -> None:
        if not isinstance(cost, Cost):
            raise InputError(f"expected a Cost, got {type(cost).__name__}")
        agents = account_numbers(cost.agent, accounts, not component.is_plugin, "a cost")
        amounts = finite_amounts(cost.amount, [agents], "a cost")
        np.add.at(by_account, np.resize(agents, len(amounts)), amounts)

    with component.running("costs", view.round):
        _each_checked(component.costs(view), add)
    return by_account


def _paid_to_iso(entry: Entry) -> float:
    sign = np.equal(entry.payee, ISO).astype(float) - np.equal(entry.payer, ISO)
    return float((sign * entry.amount).sum())


def _each_checked(given: Iterable[Any] | None, check: Callable[[Any], Checked]) -> list[Checked]:
    """A fault is raised inside a generator, so that the error has the line of its `yield`."""
    checked = []
    for item in [given] if isinstance(given, Payment | Cost) else given or ():
        try:
            checked.append(check(item))
        except InputError as error:
            if isinstance(given, Generator):
                given.throw(error)
            raise
    return checked
