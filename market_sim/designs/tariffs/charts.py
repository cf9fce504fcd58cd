"""Who pays what for the network, in $ and in $/MWh."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from market_sim.report.colours import Palette, Style
from market_sim.report.parts import Chart, Part, Table, View, has_column, largest_rows
from market_sim.report.plots import Bars
from market_sim.results.reading import ResultTables
from market_sim.wording import number

_MOST_RULES_AS_BARS = 3
_LEAST_MWH = 1e-3
_ROLES = {"genco": "GENCOs", "disco": "DISCOs", "contract": "Contracts", "storage": "Stores"}
_PER_MWH = "A user's MWh are what it put in and took out, added up."


class Charges(NamedTuple):
    """By user (row) and rule (column). The other rules are set against the first."""

    dollars: pd.DataFrame
    mwh: pd.DataFrame

    @classmethod
    def of(cls, sums: pd.DataFrame) -> "Charges":
        """From `amount` and `energy_mwh`, by agent and rule."""
        agents, rules = (sums.index.unique(level) for level in (0, 1))
        dollars, mwh = (
            sums[column].unstack().reindex(index=agents, columns=rules).fillna(0.0)
            for column in ("amount", "energy_mwh")
        )
        is_user = (mwh > _LEAST_MWH).any(axis=1) | (dollars.abs() >= 0.005).any(axis=1)
        return cls(dollars[is_user], mwh[is_user])

    @property
    def rates(self) -> pd.DataFrame:
        return self.dollars / self.mwh.where(self.mwh > _LEAST_MWH)

    def renamed(self, name_of: Callable[[str], str]) -> "Charges":
        return Charges(self.dollars.rename(index=name_of), self.mwh.rename(index=name_of))

    def under(self, rules: list[str]) -> "Charges":
        return Charges(self.dollars[rules], self.mwh[rules])


def settled_sums(results: ResultTables) -> pd.DataFrame:
    """By agent: `amount` and `energy_mwh` under the rule that is paid, for a mean run."""
    table = "total_charges" if results.is_sweep else "charges"
    if not has_column(results, table, "energy_mwh"):
        return pd.DataFrame(columns=["amount", "energy_mwh"], dtype=float)
    sums = results.totals(table, ["agent", "settled"], ["amount", "energy_mwh"])
    runs = (results.runs["status"] == "done").sum() if results.is_sweep else 1
    return sums[sums.index.get_level_values("settled").astype(bool)].droplevel("settled") / runs


def _change(table: pd.DataFrame) -> pd.DataFrame:
    return table.iloc[:, 1:].sub(table.iloc[:, 0], axis=0)


class TariffCharts:
    """Charts in which each rule keeps its colour. `noun` says what the columns are."""

    def __init__(
        self,
        charges: Charges,
        period: str,
        noun: str = "rule",
        styles: Mapping[str, Style] | None = None,
    ) -> None:
        self._charges = charges
        self._period = period
        self._noun = noun
        palette = Palette()
        self._styles = styles or {rule: palette.style(rule) for rule in charges.dollars.columns}

    def _views(
        self, rates: pd.DataFrame, dollars: pd.DataFrame, ranked: str, figure: str
    ) -> list[View]:
        """Both units for the same users: those with the largest sums."""
        users = largest_rows(dollars).index
        note = ""
        if len(users) < len(dollars):
            note = f"The {len(users)} of {len(dollars):,} users {ranked}."
        shape = "grouped" if rates.shape[1] <= _MOST_RULES_AS_BARS else "dots"
        return [
            View(label, Bars(table.loc[users], "User", unit, shape, self._styles), text.strip())  # type: ignore[arg-type]
            for label, table, unit, text in (
                ("Per MWh", rates, f"{figure}, $/MWh", f"{note} {_PER_MWH}"),
                ("In total", dollars, f"{figure}, $ {self._period}", note),
            )
        ]

    def who_pays(self) -> Chart:
        views = self._views(
            self._charges.rates, self._charges.dollars, "that pay the most", "Charge"
        )
        return Chart("tariffs", "Who pays what for the network", views)

    def changes(self, name: str, title: str, rules: list[str], note: str = "") -> Iterator[Chart]:
        charges = self._charges.under(rules)
        dollars = _change(charges.dollars)
        if (dollars.abs() >= 0.005).any(axis=None):
            views = self._views(
                _change(charges.rates), dollars, "whose bills change most", "Change"
            )
            which = rules[1] if len(rules) == 2 else f"each {self._noun}"
            sign = f"The charge under {which}, less that under {rules[0]}. Below zero a user gains."
            yield Chart(name, title, views, f"{sign} {note}".strip())

    def parts(self, roles: "pd.Series[str]") -> Iterator[Part]:
        """`roles` gives each user's."""
        rules = list(self._charges.dollars.columns)
        yield self.who_pays()
        if len(rules) > 1:
            yield from self.changes("tariff_changes", "Who gains and who loses", rules)
        groups = roles.map(_ROLES).reindex(self._charges.dollars.index).fillna("Others")
        dollars, mwh = (table.groupby(groups, sort=False).sum() for table in self._charges)
        rates = Charges(dollars, mwh).rates
        rows = [
            [
                rule,
                *(number(rate, 3) for rate in rates[rule]),
                *(number(v, 0) for v in dollars[rule]),
            ]
            for rule in rules
        ]
        units = (f"{group}, {unit}" for unit in ("$/MWh", "$") for group in dollars.index)
        yield Table("Charges by group", [self._noun.capitalize(), *units], rows, is_wide=True)
