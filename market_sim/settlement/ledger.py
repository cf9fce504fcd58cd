"""One round's payments. Each is a row from a payer to a payee."""

from collections.abc import Callable, Container, Iterable

import numpy as np

from market_sim.arrays import Floats, Ints, Objects
from market_sim.market.records import Column, Rows, TableSpec
from market_sim.stacks import PerRound, in_any_round, only_where, sums_by, total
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
    def __init__(self, accounts: Accounts, shape: tuple[int, ...] = ()) -> None:
        """For a stack, `shape` has its number of rounds, and each amount an axis by round."""
        self.accounts, self._shape = accounts, shape
        self._batches: list[tuple[Ints | int, Ints | int, str, Floats | float]] = []
        self._flat: tuple[Ints, Ints, Floats] | None = None

    def pay(self, payer: Ints | int, payee: Ints | int, item: str, amount: Floats | float) -> None:
        """Book one payment or an array of them. Zero amounts leave no row."""
        if not isinstance(amount, np.ndarray):
            is_single = not (isinstance(payer, np.ndarray) or isinstance(payee, np.ndarray))
            amount = float(amount) if is_single else np.array([amount])
        elif amount.ndim == len(self._shape):
            amount = amount[..., None]
        self._batches.append((payer, payee, item, amount))
        self._flat = None

    @property
    def items(self) -> list[str]:
        return list(dict.fromkeys(item for _, _, item, _ in self._batches))

    def totals(self, items: Container[str]) -> dict[str, PerRound]:
        """The sum of the amounts booked under each of these items, if there are any."""
        sums: dict[str, PerRound] = {}
        for _, _, item, amount in self._batches:
            if item in items:
                booked = amount if isinstance(amount, float) else total(amount)
                sums[item] = sums.get(item, 0.0) + booked
        return sums

    def paid_by_account(self, is_wanted: Callable[[str], bool]) -> dict[str, Floats]:
        """For each wanted item of one round: payments less receipts, by account number."""
        paid: dict[str, Floats] = {}
        count = len(self.accounts)
        for payer, payee, item, amount in self._batches:
            if not is_wanted(item):
                continue
            sums = paid[item] if item in paid else paid.setdefault(item, np.zeros(count))
            for account, sign in ((payer, 1.0), (payee, -1.0)):
                if isinstance(account, np.ndarray):
                    sums += sign * np.bincount(account, amount, count)
                else:
                    sums[account] += sign * (amount if isinstance(amount, float) else amount.sum())
        return paid

    def turnover(self) -> PerRound:
        return total(np.abs(self._flatten()[2]))

    def balances(self) -> Floats:
        """Receipts less payments, by account number."""
        payer, payee, amount = self._flatten()
        count = len(self.accounts)
        return sums_by(payee, amount, count) - sums_by(payer, amount, count)

    def rows(self) -> Rows:
        payer, payee, amount = self._flatten()
        names, kept = self.accounts.names, in_any_round(amount != 0)
        amount = amount.take(kept, -1)
        return only_where(amount != 0) | {
            "payer": names[payer[kept]],
            "payee": names[payee[kept]],
            "item": self._item_by_row()[kept],
            "amount": amount,
        }

    def _sizes(self) -> list[int]:
        return [1 if isinstance(own[3], float) else own[3].shape[-1] for own in self._batches]

    def _item_by_row(self) -> Objects:
        return np.array([own[2] for own in self._batches], object).repeat(self._sizes())

    def _flatten(self) -> tuple[Ints, Ints, Floats]:
        if self._flat is None:
            sizes, start = self._sizes(), 0
            payers, payees = np.empty((2, sum(sizes)), np.intp)
            amounts = np.empty((*self._shape, len(payers)))
            for (payer, payee, _, amount), size in zip(self._batches, sizes, strict=True):
                rows = slice(start, start := start + size)
                payers[rows], payees[rows], amounts[..., rows] = payer, payee, amount
            if np.count_nonzero(is_finite := np.isfinite(amounts)) < amounts.size:
                item = self._item_by_row()[in_any_round(~is_finite)[0]]
                raise ArithmeticError(f"a payment of {item} is NaN")
            self._flat = payers, payees, amounts
        return self._flat
