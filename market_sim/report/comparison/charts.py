"""A comparison's charts. A case keeps its colour in all of them."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from market_sim.report.after_burn_in import after_burn_in
from market_sim.report.colours import GREY, Palette, Style
from market_sim.report.names import stored_agent_names
from market_sim.report.parts import MOST_SERIES, Chart, View, chart, largest_rows
from market_sim.report.plots import Bars, Interval, Lines
from market_sim.report.run.facts import Run
from market_sim.report.run.prices import duration_curves
from market_sim.report.run.security import security_warnings, worst_loading
from market_sim.report.run.supply import fuel_of_units
from market_sim.report.spikes import spike_views
from market_sim.results.comparison import CaseDifferences
from market_sim.results.reading import ResultTables
from market_sim.wording import number

HALF_CENT = 0.005
SURPLUSES = {
    "consumer_surplus": "Consumers",
    "genco_profit": "GENCOs",
    "transco_surplus": "Transco",
    "broker_profit": "Brokers",
    "storage_profit": "Stores",
    "contract_profit": "Contracts",
    "carbon_revenue": "Carbon revenue",
    "welfare": "All (welfare)",
}
_MARKET_POWER = {"offer_markup": "Offers' markup over cost", "lerner": "Lerner index"}
_FIGURES = ["base", "value", "difference", "ci_low", "ci_high"]
_MOST_BARS = 80


def by_case(table: pd.DataFrame, key: str, column: str) -> pd.DataFrame:
    """One of a comparison's tables, by `key` (row) and case (column)."""
    wide = table.drop_duplicates(["case", key]).pivot(index=key, columns="case", values=column)
    return wide.reindex(index=table[key].unique(), columns=table["case"].unique())


def levels(comparison: CaseDifferences, table: pd.DataFrame, key: str) -> pd.DataFrame:
    """The figures themselves, with the base first."""
    base = table.groupby(key, sort=False)["base"].first().rename(comparison.base)
    return pd.concat([base, by_case(table, key, "value")], axis=1)


def _reactive_prices(case: ResultTables) -> "pd.Series[float]":
    """Each bus's mean over the rounds, and over a sweep's runs. Missing under DC."""
    parts = after_burn_in(case).chunks(
        "bus_prices" if case.is_sweep else "prices", ["bus", "price_q"]
    )
    sums = pd.concat(
        part.groupby("bus", sort=False)["price_q"].agg(["sum", "count"]) for part in parts
    )
    totals = sums.groupby(level=0, sort=False).sum()
    return totals["sum"] / totals["count"]


class CaseCharts:
    def __init__(self, comparison: CaseDifferences) -> None:
        self.comparison = comparison
        palette = Palette()
        self.styles = {comparison.base: Style(GREY, marker=-1)}
        self.styles |= {case: palette.style(case) for case in comparison.basis}
        self._runs = {
            name: Run(case) for name, case in comparison.cases.items() if not case.is_sweep
        }
        self._names: dict[str, str] = {}
        for case in reversed(comparison.cases.values()):
            self._names |= stored_agent_names(case)

    def warnings(self) -> Iterator[str]:
        """Of prices that a penalty has set, which could pass for the effect of a design."""
        for case, run in self._runs.items():
            yield from (f"{case}: {text}" for text in security_warnings(run))
        shed = levels(self.comparison, self.comparison.differences, "metric").loc["shed_mwh"]
        for name, mwh in shed.items():
            if mwh >= HALF_CENT:
                yield f"{name}: {number(mwh)} MWh of load were shed in a run."

    def worst_loadings(self) -> "pd.Series[float]":
        return pd.Series(
            {case: worst_loading(run) for case, run in self._runs.items()}, dtype=float
        )

    def name_of(self, agent: str) -> str:
        return self._names.get(agent, agent)

    def _bars(self, table: pd.DataFrame, noun: str, unit: str, **options: Any) -> Bars:
        options.setdefault("shape", "grouped" if table.size <= _MOST_BARS else "dots")
        return Bars(table, noun, unit, styles=self.styles, is_upright=noun == "Bus", **options)

    def _differences(
        self, table: pd.DataFrame, key: str, rows: Mapping[Any, Any], noun: str, unit: str
    ) -> Bars:
        """`rows` has the keys to show, and their names."""
        difference, low, high = (
            by_case(table, key, column).loc[list(rows)].set_axis(list(rows.values()))
            for column in ("difference", "ci_low", "ci_high")
        )
        title = f"Difference, {unit}"
        return self._bars(difference, noun, title, interval=Interval(low, high))

    def who_gains(self) -> Iterator[Chart]:
        table = self.comparison.differences
        moved = by_case(table, "metric", "difference").abs().max(axis=1) >= HALF_CENT
        rows = {
            metric: name
            for metric, name in SURPLUSES.items()
            if moved.get(metric) or metric in ("consumer_surplus", "genco_profit", "welfare")
        }
        plot = self._differences(table, "metric", rows, "Group", "$ for a run")
        note = f"Each group's surplus or profit, less that under {self.comparison.base}."
        yield chart("incomes", "Who gains and who loses", plot, note)
        profits = self.comparison.profits
        gaps = by_case(profits, "agent", "difference")
        gaps = gaps[gaps.abs().max(axis=1) >= HALF_CENT]
        if len(gaps):
            agents = {agent: self.name_of(agent) for agent in largest_rows(gaps).index}
            note = f"The {len(agents)} of {len(gaps):,} that change most."
            plot = self._differences(profits, "agent", agents, "Agent", "$ for a run")
            yield chart("profits", "Profit by agent", plot, note * (len(agents) < len(gaps)))

    def market_power(self) -> Iterator[Chart]:
        table = self.comparison.differences
        own = levels(self.comparison, table, "metric").reindex(list(_MARKET_POWER))
        rows = {m: name for m, name in _MARKET_POWER.items() if own.loc[m].notna().any()}
        if rows:
            by_name = own.loc[list(rows)].rename(index=rows)
            views = [
                View("In each case", self._bars(by_name, "Measure", "Share")),
                View("Difference", self._differences(table, "metric", rows, "Measure", "share")),
            ]
            note = (
                "The markup is that of the offers as made, before an offer cap. The Lerner index"
                " sets nodal prices, before a price cap, against marginal cost. It is above 0 even"
                " for truthful offers, as units at full output earn more than their cost."
            )
            yield Chart("market_power", "Market power", views, note)
        yield from self._choices()

    def _choices(self) -> Iterator[Chart]:
        decisions, views = self.comparison.decisions, []
        gaps = by_case(self.comparison.profits, "agent", "difference").abs().max(axis=1)
        for quantity, own in list(decisions.groupby("quantity", sort=False))[:MOST_SERIES]:
            table = levels(self.comparison, own, "agent").dropna(axis=1, how="all")
            agents = gaps.reindex(table.index).fillna(0.0).nlargest(MOST_SERIES).index
            note = f"The {len(agents)} of {len(table):,} whose profits change most."
            plot = self._bars(
                table.loc[agents].rename(index=self.name_of), "Agent", f"Mean {quantity}"
            )
            views.append(View(str(quantity), plot, note * (len(agents) < len(table))))
        if views:
            note = "A case is missing where the agent's strategy records no such choice."
            yield Chart("decisions", "What the strategies chose", views, note)

    def prices(self) -> Iterator[Chart]:
        marginal = self.comparison.prices
        settled = marginal.assign(**{name: marginal[f"settled_{name}"] for name in _FIGURES})
        # A sweep of an earlier release kept no settled prices.
        if settled["difference"].isna().all():
            yield self._by_bus("prices", "Mean marginal price by bus", marginal, "")
            return
        note = "What demand pays at each bus, after any cap or averaging."
        yield self._by_bus("prices", "Mean price by bus, as settled", settled, note)
        moves = marginal["difference"].abs().max() >= HALF_CENT
        if moves and (marginal["difference"] - settled["difference"]).abs().max() >= HALF_CENT:
            note = "The cost of one more MW in real time, before a cap or any averaging."
            yield self._by_bus("marginal_prices", "Mean marginal price by bus", marginal, note)
        yield from self._durations()

    def reactive_prices(self) -> Iterator[Chart]:
        means = {name: _reactive_prices(case) for name, case in self.comparison.cases.items()}
        table = pd.DataFrame(means)
        if table.iloc[:, 0].notna().any() and table.iloc[:, 1:].notna().any(axis=None):
            views = self._both_ways(table, "Bus", "$/MVArh")[::-1]
            title = "Mean reactive price by bus"
            yield Chart("reactive_prices", title, views, is_wide=len(table) > 30)

    def _by_bus(self, name: str, title: str, table: pd.DataFrame, note: str) -> Chart:
        buses = {bus: bus for bus in table["bus"].unique()}
        own = levels(self.comparison, table, "bus")
        views = [
            View("Difference", self._differences(table, "bus", buses, "Bus", "$/MWh")),
            View("In each case", self._bars(own, "Bus", "$/MWh")),
        ]
        return Chart(name, title, views, note, is_wide=len(buses) > 30)

    def _shared_rounds(self) -> "pd.Index[Any] | None":
        """Those that count in every case, if the cases are single runs with rounds alike."""
        runs = list(self._runs.values())
        if not runs:
            return None
        rounds = runs[0].counted_rounds
        for run in runs[1:]:
            rounds = rounds.intersection(run.counted_rounds)
        are_alike = all(run.hours[rounds].equals(runs[0].hours[rounds]) for run in runs)
        return rounds if len(rounds) and are_alike else None

    def _durations(self) -> Iterator[Chart]:
        if (rounds := self._shared_rounds()) is None or len(rounds) < 2:
            return
        prices = pd.DataFrame({case: run.rounds["mean_price"] for case, run in self._runs.items()})
        curves = duration_curves(prices.loc[rounds], next(iter(self._runs.values())).hours)
        # Where cases agree, dashes let the curve below show through.
        styles = {
            case: style._replace(dash=place % 4)
            for place, (case, style) in enumerate(self.styles.items())
        }
        plot = Lines(curves, "Time with at least this price, %", "$/MWh", styles=styles)
        views = spike_views("Price", plot)
        yield Chart("price_duration", "Price duration curve", views, "What load paid on average.")

    def ledgers(self) -> Iterator[Chart]:
        """Only where all cases count the same rounds, or their totals would not compare."""
        rounds = self._shared_rounds()
        if rounds is None or any(len(r.counted_rounds) != len(rounds) for r in self._runs.values()):
            return
        for name, title, role, sign in (
            ("bills", "What DISCOs pay", "disco", -1),
            ("transco", "The Transco's income", "transco", 1),
        ):
            receipts = {case: sign * run.receipts(role) for case, run in self._runs.items()}
            table = pd.concat(receipts, axis=1).fillna(0.0)
            if len(table := table[table.abs().max(axis=1) >= HALF_CENT]) > 1:
                table.loc["In all"] = table.sum()
                views = self._both_ways(table, "Item", "$ for a run")
                yield Chart(name, title, views[::-1], "By item of the ledger.")

    def _both_ways(self, table: pd.DataFrame, noun: str, unit: str) -> list[View]:
        gaps = table.iloc[:, 1:].sub(table.iloc[:, 0], axis=0)
        return [
            View("Difference", self._bars(gaps, noun, f"Difference, {unit}")),
            View("In each case", self._bars(table, noun, unit)),
        ]

    def fuels(self) -> Iterator[Chart]:
        fuels = {case: fuel_of_units(run) for case, run in self._runs.items()}
        if (rounds := self._shared_rounds()) is None or any(f is None for f in fuels.values()):
            return
        output = pd.DataFrame(
            {
                case: run.sums("dispatch", "p_mw", "generator", fuels[case]).loc[rounds].T
                @ run.hours[rounds]
                for case, run in self._runs.items()
            }
        ).fillna(0.0)
        output = largest_rows(output[output.abs().max(axis=1) >= HALF_CENT])
        if len(output):
            yield Chart("fuels", "Output by fuel", self._both_ways(output, "Fuel", "MWh"))
