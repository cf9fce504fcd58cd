"""What a finished run prints."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from market_sim.agents.strategies import LEARNERS
from market_sim.cli.console import print_table, stdout
from market_sim.cli.security import print_security
from market_sim.report import Results
from market_sim.report.run.prices import extreme_prices
from market_sim.report.tariff_rates import zone_rates
from market_sim.results.burn_in import burn_in_rounds
from market_sim.results.digests import charges_by_rule, transco_income
from market_sim.results.metrics import metrics_in
from market_sim.results.reading import ResultTables
from market_sim.results.regret import convergence_notes, regret_table
from market_sim.scenario import Scenario
from market_sim.wording import number

_MOST_ROWS = 8
_MOST_NOTES = 3


class _AfterBurnIn(ResultTables):
    """A run's tables without the rounds of its burn-in."""

    def __init__(self, results: Results) -> None:
        super().__init__(results.manifest)
        self._results = results

    def chunks(self, name: str, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        wanted = columns and list(dict.fromkeys(["round", *columns]))
        for part in self._results.chunks(name, wanted):
            kept = part[part["round"] >= burn_in_rounds(self)]
            yield kept[list(columns)] if columns else kept

    def table(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        return pd.concat(self.chunks(name, columns))


def print_summary(scenario: Scenario, results: Results) -> None:
    rounds = results.rounds
    statuses = ", ".join(f"{n} {status}" for status, n in rounds["status"].value_counts().items())
    stdout.print(
        f"{scenario.name}: {len(rounds)} x {scenario.round_minutes:g} minutes on "
        f"{Path(scenario.network).name} ({scenario.market.model},"
        f" {scenario.market.solver}); {statuses}",
        style="bold",
    )
    noted = rounds[rounds["note"].fillna("") != ""]
    for round, note in zip(noted["round"][:_MOST_NOTES], noted["note"], strict=False):
        stdout.print(f"  Round {round}: {note}")
    if len(noted) > _MOST_NOTES:
        stdout.print(f"  {len(noted) - _MOST_NOTES} more rounds have a note in the rounds table.")
    measured = _AfterBurnIn(results)
    if (measured.rounds["status"] == "failed").all():
        return
    if first := burn_in_rounds(results):
        stdout.print(f"  All figures leave out the burn-in, the first {first} rounds.")
    if results.has_years:
        _print_years(results)
    _print_market(results.metrics, measured)
    print_security(scenario, measured)
    _print_contracts(scenario, measured)
    _print_profits(measured)
    _print_transco(measured)
    _print_tariffs(measured)
    _print_zone_rates(measured)
    _print_regret(scenario, results)


def _print_years(results: Results) -> None:
    years, rate = results.years, results.manifest["scenario"]["years"]["discount_rate"]
    columns = {
        "mean_price": "Mean price, $/MWh",
        "load_mwh": "Served, MWh",
        "shed_mwh": "Shed, MWh",
        "true_cost": "Running cost, $",
    }
    built = results.capacity.groupby(["year", "technology"], sort=False)["mw"].sum().unstack()
    built = built.reindex(years["year"]).fillna(0.0).iloc[:, :_MOST_ROWS]
    figures = years.set_index("year")[list(columns)].join(built.add_suffix(" built"))
    rows = [
        (year, number(price), *(number(own, 0) for own in others))
        for year, price, *others in figures.itertuples()
    ]
    print_table("Years", ["Year", *columns.values(), *(f"{t}, MW" for t in built)], rows)
    stdout.print(
        f"\nBelow, totals cover all years, and sums of money are present values at {100 * rate:g}%."
    )


def _print_market(metrics: dict[str, float], results: ResultTables) -> None:
    rows = [("Mean price, weighted by load", number(metrics["mean_price"], 3), "$/MWh")]
    if metrics["transmission_charges"]:
        rows.append(
            ("With the transmission tariff", number(metrics["price_with_tariff"], 3), "$/MWh")
        )
    if not math.isnan(metrics.get("day_ahead_price", math.nan)):
        rows.append(("Day-ahead price", number(metrics["day_ahead_price"], 3), "$/MWh"))
        rows.append(("Real-time price", number(metrics["real_time_price"], 3), "$/MWh"))
    for label, at in zip(("Lowest", "Highest"), extreme_prices(results), strict=False):
        where = f"{at.stage}, " * bool(at.stage) + f"bus {at.bus}, round {at.round}"
        rows.append((f"{label} nodal price ({where})", number(at.price, 3), "$/MWh"))
    rows += [
        ("Rounds with a congested branch", number(metrics["congested_rounds"], 0), ""),
        ("Offered cost", number(metrics["cost"]), "$"),
        ("Demand served", number(metrics["load_mwh"], 1), "MWh"),
        ("Losses", number(metrics["losses_mwh"], 1), "MWh"),
    ]
    for metric in metrics_in(results.manifest):
        value, decimals = metrics.get(metric.name, math.nan), metric.decimals
        if decimals is not None and abs(value) >= 0.5 * 10**-decimals:
            rows.append((metric.meaning, number(value, decimals), metric.unit))
    print_table("Market", ["", "", ""], rows)


def _print_regret(scenario: Scenario, results: Results) -> None:
    if not scenario.metrics.regret:
        gencos = (scenario.defaults.genco, *scenario.gencos.values())
        if any(own.strategy.kind in LEARNERS and own.keeps_learning for own in gencos):
            stdout.print("\nTo see whether the learners have converged, set metrics.regret=true.")
        return
    regrets = regret_table(results).sort_values("regret", ascending=False, kind="stable")
    amounts = ["best_profit", "regret", "random_regret"]
    rows = [
        (row["agent"], f"{row['lever']} {row['best_level']:g}", *map(number, row[amounts]))
        for _, row in regrets.head(_MOST_ROWS).iterrows()
    ]
    title = "Regret: what the best fixed level would have gained"
    if len(regrets) > _MOST_ROWS:
        title += f", for the {_MOST_ROWS} GENCOs with the most"
    headers = ["GENCO", "Best level", "Its profit, $", "Regret, $", "Regret of random play, $"]
    print_table(title, headers, rows, 2)
    converged = regrets["converged"].dropna()
    if len(converged) and converged.all():
        stdout.print("\nEvery learner has converged: no fixed level would have gained it much.")
    for note in convergence_notes(results):
        stdout.print(f"\n{note}", style="bold")


def _print_contracts(scenario: Scenario, results: ResultTables) -> None:
    if "contracts" not in results.tables:
        return
    columns = ["requested_mw", "scheduled_mw", "wheeling_charge"]
    totals = results.totals("contracts", ["contract"], columns)
    if len(totals):
        totals[columns[:2]] *= scenario.round_hours
        headers = ["Contract", "Requested, MWh", "Scheduled, MWh", "Wheeling, $"]
        print_table("Contracts", headers, _largest(totals, "requested_mw"))


def _print_profits(results: ResultTables) -> None:
    totals = results.totals("agents", ["role", "agent"], ["net_receipts", "profit"])
    rows = [
        (name, role, *amounts)
        for role, group in totals.groupby("role", sort=False)
        if role != "iso"
        for name, *amounts in _largest(
            group.droplevel("role"), "net_receipts", 3 if role == "disco" else _MOST_ROWS
        )
    ]
    print_table("Who earned what", ["Agent", "Role", "Net receipts, $", "Profit, $"], rows, 2)


def _print_transco(results: ResultTables) -> None:
    by_item = transco_income(results)
    rows = [
        (str(item).replace("_", " ").capitalize(), number(total)) for item, total in by_item.items()
    ]
    rows.append(("Income", number(by_item.sum())))
    statement = results.totals("transco", ["settled"], ["requirement", "shortfall"])
    if len(settled := statement[statement.index.to_numpy(bool)]):
        rows.append(("Revenue requirement", number(settled["requirement"].sum())))
        rows.append(("Shortfall", number(settled["shortfall"].sum())))
    print_table("The Transco's income, $", ["", ""], rows)


def _print_tariffs(results: ResultTables) -> None:
    statement = results.totals("transco", ["method"], ["credits", "shortfall"])
    if len(statement) < 2:
        return
    paid = charges_by_rule(results)
    methods = [str(method) for method in paid.columns]
    rows = _largest(paid, methods[0], 12)
    rows.append(("Total", *map(number, paid.sum())))
    rows += [(str(name).capitalize(), *map(number, values)) for name, values in statement.items()]
    headers = ["Agent", f"{methods[0]} (settled)", *methods[1:]]
    print_table("Who pays what under each rule, $", headers, rows)


def _print_zone_rates(results: ResultTables) -> None:
    if (rates := zone_rates(results)) is not None:
        pairs = zip(rates.index, rates.to_numpy(), strict=True)
        rows = [(*key, *(number(rate, 3) for rate in own)) for key, own in pairs]
        print_table("Transmission charges by zone, $/MWh", ["Side", "Zone", *rates], rows, 2)


def _largest(totals: pd.DataFrame, column: str, most: int = _MOST_ROWS) -> list[tuple[str, ...]]:
    """Formatted rows, with the smaller ones added up if there are too many."""
    if len(totals) <= most + 1:
        return [(str(name), *map(number, row)) for name, row in totals.iterrows()]
    ordered = totals.loc[totals[column].abs().sort_values(ascending=False, kind="stable").index]
    rest = ordered.iloc[most:]
    return [
        *_largest(ordered.iloc[:most], column, most),
        (f"{len(rest)} others", *map(number, rest.sum())),
    ]
