"""Every generator's offer for a round, as the arrays that the market works on."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self, overload

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.market.curve_table import CurveTable
from market_sim.market.offers import OFFLINE, Offer


class OfferArrays(NamedTuple):
    """The fields of `Offer`, by generator. One that is not online has no range and no cost."""

    cost: CurveTable
    p_min_mw: Floats
    p_max_mw: Floats
    q_min_mvar: Floats
    q_max_mvar: Floats
    reactive_cost: CurveTable
    reactive_factor: Floats
    online: Bools


class Offers(Sequence[Offer]):
    """An immutable sequence of offers, whose changes are made on `arrays`.

    The `Offer` of each generator is put together only if somebody asks for one.
    """

    __slots__ = ("_arrays", "_change", "_each")

    def __init__(self, each: Iterable[Offer]) -> None:
        self._each: tuple[Offer, ...] | None = tuple(each)
        self._arrays: OfferArrays | None = None
        self._change: tuple[Offers, Any, tuple[str, ...]]
        """While `_each` is missing: the offers before, and the rows and fields that changed."""

    @classmethod
    def of(cls, offers: Sequence[Offer]) -> "Offers":
        return offers if type(offers) is Offers else Offers(offers)

    @property
    def arrays(self) -> OfferArrays:
        if self._arrays is None:
            online = [offer if offer.online else OFFLINE for offer in self.each]
            columns = list(zip(*online, strict=True)) or [()] * len(Offer._fields)
            numbers, is_on = (
                np.array([*columns[1:5], columns[6]], float),
                np.array(columns[7], bool),
            )
            # Many rounds share them.
            numbers.flags.writeable = is_on.flags.writeable = False
            p_min, p_max, q_min, q_max, factor = numbers
            real, reactive = CurveTable(columns[0]), CurveTable(columns[5])
            self._arrays = OfferArrays(real, p_min, p_max, q_min, q_max, reactive, factor, is_on)
        return self._arrays

    @property
    def each(self) -> tuple[Offer, ...]:
        if self._each is None:
            before, is_changed, fields = self._change
            offers, rows = list(before.each), np.flatnonzero(is_changed).tolist()
            is_online, columns = self.arrays.online, [self._column(name, rows) for name in fields]
            for row, *values in zip(rows, *columns, strict=True):
                changes = dict(zip(fields, values, strict=True))
                offers[row] = offers[row]._replace(**changes) if is_online[row] else OFFLINE
            self._each = tuple(offers)
            del self._change
        return self._each

    def _column(self, field: str, rows: list[int]) -> list[Any]:
        values = getattr(self.arrays, field)
        return list(map(values.curve, rows)) if field == "cost" else values[rows].tolist()

    def _changed(self, is_changed: Any, arrays: OfferArrays, *fields: str) -> "Offers":
        offers = object.__new__(Offers)
        offers._each, offers._arrays, offers._change = None, arrays, (self, is_changed, fields)
        return offers

    def with_offers(self, by_generator: Mapping[int, Offer]) -> "Offers":
        """With these in place of the generators' own."""
        if not by_generator:
            return self
        offers = list(self.each)
        for generator, offer in by_generator.items():
            offers[generator] = offer
        return Offers(offers)

    def marked_up(self, markup: Floats) -> "Offers":
        """Each generator's real prices raised by its own share."""
        arrays = self.arrays
        return self._changed(
            markup, OfferArrays(arrays.cost.scaled(1 + markup), *arrays[1:]), "cost"
        )

    def with_reactive_markup(self, markup: Floats) -> "Offers":
        factor = self.arrays.reactive_factor * (1 + markup)
        return self._changed(
            markup, self.arrays._replace(reactive_factor=factor), "reactive_factor"
        )

    def with_charges(self, per_mwh: Floats) -> "Offers":
        """Each generator's own charge added to all its prices."""
        per_mwh = per_mwh * self.arrays.online
        cost = self.arrays.cost.shifted(per_mwh)
        return self._changed(per_mwh, self.arrays._replace(cost=cost), "cost")

    def with_range(self, p_min_mw: Floats, p_max_mw: Floats) -> "Offers":
        """With these limits on real output, for those that are online."""
        old = self.arrays
        p_min_mw, p_max_mw = np.where(old.online, (p_min_mw, p_max_mw), 0.0)
        is_changed = (p_min_mw != old.p_min_mw) | (p_max_mw != old.p_max_mw)
        arrays = OfferArrays(old.cost, p_min_mw, p_max_mw, *old[3:])
        return self._changed(is_changed, arrays, "p_min_mw", "p_max_mw")

    def withheld(self, share: Floats) -> "Offers":
        """Each generator's own share of its real capacity held back, as by `Offer.withheld`."""
        arrays = self.arrays
        return self.with_range(arrays.p_min_mw, _kept(arrays.p_min_mw, arrays.p_max_mw, share))

    def with_reactive_withheld(self, share: Floats) -> "Offers":
        q_max_mvar = _kept(self.arrays.q_min_mvar, self.arrays.q_max_mvar, share)
        return self._changed(share, self.arrays._replace(q_max_mvar=q_max_mvar), "q_max_mvar")

    def switched_off(self, is_off: Bools) -> "Offers":
        old = self.arrays
        if not (is_off := is_off & old.online).any():
            return self
        is_on = old.online & ~is_off
        p_min, p_max, q_min, q_max = np.where(is_on, old[1:5], 0.0)
        real, reactive = old.cost.only(is_on), old.reactive_cost.only(is_on)
        factor = np.where(is_on, old.reactive_factor, 1.0)
        arrays = OfferArrays(real, p_min, p_max, q_min, q_max, reactive, factor, is_on)
        return self._changed(is_off, arrays)

    def __len__(self) -> int:
        return len(self.arrays.online if self._each is None else self._each)

    def __iter__(self) -> Iterator[Offer]:
        return iter(self.each)

    @overload
    def __getitem__(self, generator: int) -> Offer: ...
    @overload
    def __getitem__(self, generator: slice) -> tuple[Offer, ...]: ...
    def __getitem__(self, generator: int | slice) -> Offer | tuple[Offer, ...]:
        return (self._each or self.each)[generator]

    def __eq__(self, other: object) -> bool:
        if other is self or not isinstance(other, Offers):
            return other is self or self.each == other
        if (self._each is None or other._each is None) and len(self) == len(other):
            # Most offers that differ do so in price or capacity, which the arrays show at once.
            own, others = self.arrays, other.arrays
            if np.count_nonzero(own.cost.coefficients != others.cost.coefficients):
                return False
            if np.count_nonzero(own.p_max_mw != others.p_max_mw):
                return False
        return self.each == other.each

    def __hash__(self) -> int:
        return hash(self.each)

    def __repr__(self) -> str:
        return f"Offers({self.each!r})"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


def _kept(least: Floats, most: Floats, withheld_share: Floats) -> Floats:
    kept = np.where(withheld_share < 1, most, 0.0) * (1 - withheld_share)
    return np.minimum(most, np.maximum(least, kept))
