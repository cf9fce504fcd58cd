"""One round's payments. Each is a row from a payer to a payee."""

from collections.abc import Callable, Iterable

import numpy as np

from market_sim.arrays import Floats, Ints, Objects
from market_sim.market.records import Column, Rows, TableSpec
from market_sim.state import Stateful

ISO = 0
TRANSCO = 1
RESERVED_NAMES = ("iso", "transco", "capacitors", "devices", "government")

LEDGER = TableSpec(
    "ledger",
    "Every payment. An item keeps its direction, so an amount can be negative.",
    (
        Column("payer", "text", "", "Account that pays."),
        Column("payee", "text", "", "Account that is paid."),
        Column("item", "text", "", "What the payment is for."),
        Column("amount", "float", "$", "For the round."),
    ),
)


class Accounts(Stateful):
    """Numbers the accounts of a run, so that settlement can work on arrays."""

    STATE = ("_numbers", "_names")

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._numbers: dict[str, int] = {}
        self._names: Objects = np.empty(0, object)
        for name in ("iso", "transco", *names):
            self.number(name)

    def __len__(self) -> int:
        return len(self._numbers)

    def __contains__(self, name: str) -> bool:
        return name in self._numbers

    def number(self, name: str) -> int:
        """The account's number; an unknown name opens an account."""
        return self._numbers.setdefault(name, len(self._numbers))

    @property
    def names(self) -> Objects:
        if len(self._names) != len(self._numbers):
            self._names = np.array(list(self._numbers), object)
        return self._names


class Ledger:
    def __init__(self, accounts: Accounts) -> None:
        self.accounts = accounts
        self._batches: list[tuple[Ints | int, Ints | int, str, Floats | float]] = []
        self._flat: tuple[Ints, Ints, Objects, Floats] | None = None

    def pay(self, payer: Ints | int, payee: Ints | int, item: str, amount: Floats | float) -> None:
        """Book one payment or an array of them. Zero amounts leave no row."""
        if not isinstance(amount, np.ndarray):
            is_single = not (isinstance(payer, np.ndarray) or isinstance(payee, np.ndarray))
            amount = float(amount) if is_single else np.array([amount])
        self._batches.append((payer, payee, item, amount))
        self._flat = None

    def totals(self) -> dict[str, float]:
        """The sum of the amounts booked under each item."""
        sums: dict[str, float] = {}
        for _, _, item, amount in self._batches:
            total = amount if isinstance(amount, float) else sum(amount.tolist())
            sums[item] = sums.get(item, 0.0) + total
        return sums

    def paid_by_account(self, is_wanted: Callable[[str], bool]) -> dict[str, Floats]:
        """For each wanted item: payments less receipts, by account number."""
        paid: dict[str, Floats] = {}
        for payer, payee, item, amount in self._batches:
            if is_wanted(item):
                sums = paid.setdefault(item, np.zeros(len(self.accounts)))
                for account, signed in ((payer, amount), (payee, -amount)):
                    np.add.at(sums, account, signed if np.ndim(account) else np.sum(signed))
        return paid

    def turnover(self) -> float:
        return float(np.abs(self._flatten()[3]).sum())

    def balances(self) -> Floats:
        """Receipts less payments, by account number."""
        payer, payee, _, amount = self._flatten()
        count = len(self.accounts)
        received = np.bincount(payee, amount, count) - np.bincount(payer, amount, count)
        return received.astype(np.float64, copy=False)

    def rows(self) -> Rows:
        payer, payee, item, amount = self._flatten()
        names = self.accounts.names
        return {"payer": names[payer], "payee": names[payee], "item": item, "amount": amount}

    def _flatten(self) -> tuple[Ints, Ints, Objects, Floats]:
        if self._flat is None:
            size = sum([1 if isinstance(b[3], float) else len(b[3]) for b in self._batches])
            payers, payees = np.empty(size, np.intp), np.empty(size, np.intp)
            items, amounts = np.empty(size, object), np.empty(size)
            start = 0
            for payer, payee, item, amount in self._batches:
                rows: int | slice = start
                if isinstance(amount, float):
                    start += 1
                else:
                    rows = slice(start, start := start + len(amount))
                payers[rows], payees[rows], items[rows], amounts[rows] = payer, payee, item, amount
            if np.count_nonzero(np.isfinite(amounts)) < size:
                raise ArithmeticError(f"a payment of {items[~np.isfinite(amounts)][0]} is NaN")
            self._flat = payers, payees, items, amounts
            if len(kept := amounts.nonzero()[0]) < size:
                self._flat = payers[kept], payees[kept], items[kept], amounts[kept]
        return self._flat
