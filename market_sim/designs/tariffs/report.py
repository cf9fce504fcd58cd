"""The Transco's income in a run, and what each tariff would charge."""

from collections.abc import Iterator
from functools import cached_property

import pandas as pd

from market_sim.designs.tariffs.charts import Charges, TariffCharts
from market_sim.designs.tariffs.comparison_report import comparison_sections
from market_sim.designs.tariffs.methods import METHODS
from market_sim.designs.tariffs.rule import Rule
from market_sim.designs.tariffs.settings import Tariff
from market_sim.designs.tariffs.sweep_report import sweep_findings, sweep_sections
from market_sim.report.colours import GREEN, GREY, Style
from market_sim.report.parts import Chart, Part, Table, View, chart
from market_sim.report.plots import Bars
from market_sim.report.run.facts import Run
from market_sim.report.tariff_rates import zone_rates
from market_sim.results.reading import ResultTables
from market_sim.tolerances import NOTICEABLE_MW
from market_sim.wording import number

__all__ = ["comparison_sections", "findings", "sections", "sweep_findings", "sweep_sections"]

_STATEMENT = {
    "requirement": "Requirement",
    "network_revenue": "Network revenue",
    "charges": "Charges",
    "credits": "Credits",
    "shortfall": "Shortfall",
    "income": "Income",
}


class Transmission:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._statement = run.counted.totals("transco", ["method"], [*_STATEMENT, "owner_share"])

    @cached_property
    def _charges(self) -> Charges:
        sums = self._run.counted.totals("charges", ["agent", "method"], ["amount", "energy_mwh"])
        return Charges.of(sums).renamed(self._run.name_of)

    def findings(self) -> Iterator[str]:
        if self._statement.empty:
            return
        if (settled := self._statement.iloc[0])["requirement"] > 0:
            credits = f" Counter-flow credits came to {number(settled['credits'], 0)} $."
            share = settled["network_revenue"] / settled["requirement"]
            yield (
                f"The network revenue gave the Transco {share:.0%}"
                f" of its {number(settled['requirement'], 0)} $ requirement."
                + (credits if settled["credits"] >= 0.5 else "")
            )
        dollars, rates = self._charges.dollars, self._charges.rates
        spread = dollars.max(axis=1) - dollars.min(axis=1)
        if (spread >= 0.5).any():
            user = str(spread.idxmax())
            low, high = (
                f"{number(dollars[rule][user], 0)} $ ({number(rates[rule][user])} $/MWh)"
                f" under {rule}"
                for rule in (dollars.T[user].idxmin(), dollars.T[user].idxmax())
            )
            yield f"The tariff matters most to {user}: it pays {low} and {high}."

    def parts(self) -> Iterator[Part]:
        has_users = not self._statement.empty and not self._charges.dollars.empty
        if has_users:
            charts = TariffCharts(self._charges, self._run.period)
            accounts = self._run.profits.index.to_frame().set_index("agent")["role"]
            yield from charts.parts(accounts.rename(index=self._run.name_of))
            yield from self._counter_flow(charts)
            yield from self._posted_rates()
            yield from self._rates_by_zone()
        income = self._run.receipts("transco")
        rows = [[str(item), number(total)] for item, total in income.items()]
        rows.append(["Income", number(income.sum())])
        yield Table("The Transco's ledger", ["Item", "$"], rows)
        if not self._statement.empty:
            rows = [
                [str(rule), *(number(row[key], 0) for key in _STATEMENT)]
                for rule, row in self._statement.iterrows()
            ]
            headers = ["Rule", *(f"{title}, $" for title in _STATEMENT.values())]
            note = "The first rule is the one that is settled."
            yield Table("Its statement", headers, rows, note=note, is_wide=True)

    def _posted_rates(self) -> Iterator[Part]:
        """The settled rule's latest rates, at the buses that have users."""
        results = self._run.results
        if "tariff_rates" not in results.tables or (rates := results.tariff_rates).empty:
            return
        rates = rates[rates["settled"] & (rates["round"] == rates["round"].max())]
        views = []
        for (side, unit), own in rates[rates["expected_mw"] > NOTICEABLE_MW].groupby(
            ["side", "unit"]
        ):
            by_bus = own.set_index(own["bus"].astype(str))[["rate"]].set_axis(["Rate"], axis=1)
            plot = Bars(by_bus, "Bus", f"Rate, {unit}", is_upright=True)
            views.append(View(f"{str(side).capitalize()}s", plot))
        if views:
            yield Chart("posted_rates", "The last period's posted rates", views[::-1])

    def _rates_by_zone(self) -> Iterator[Part]:
        if (rates := zone_rates(self._run.counted)) is not None:
            rows = [
                [*key, *(number(rate, 3) for rate in own)]
                for key, own in zip(rates.index, rates.to_numpy(), strict=True)
            ]
            headers = ["Side", "Zone", *map(str, rates.columns)]
            yield Table("Charges by zone, $/MWh", headers, rows, 2, is_wide=True)

    def _counter_flow(self, charts: TariffCharts) -> Iterator[Part]:
        styles = {
            "Charged, and kept by the Transco": Style(GREY),
            "Credited to users": Style(GREEN),
        }
        split = self._statement[["owner_share", "credits"]].set_axis(list(styles), axis=1)
        family = counter_flow_family(rules_of(self._run.results))
        family = [rule for rule in family if rule.name in split.index]
        if not family or not (split.loc[family[0].name] >= 0.005).any():
            return
        names = [rule.name for rule in family]
        split = split.loc[names].set_axis(pd.Index([_with_factor(rule) for rule in family]))
        note = _who_funds(family[0])
        advice = (
            " To compare other factors, add {sharing_factor: 2} or the like to transco.compare."
        )
        plot = Bars(split, "Rule", f"$ {self._run.period}", "stack", styles)
        meaning = "With a sharing factor r, the Transco keeps 1/r of it."
        title = "The charge for counter-flows"
        yield chart("counter_flow", title, plot, f"{meaning} {note}" + advice * (len(family) == 1))
        if len(family) > 1:
            yield from charts.changes("sharing_factor", "What the sharing factor changes", names)


def _with_factor(rule: Rule) -> str:
    if rule.counter_flow != "shared" or "sharing_factor" in rule.name:
        return rule.name
    return f"{rule.name} (r = {rule.sharing_factor:g})"


def _who_funds(rule: Rule) -> str:
    if rule.recovery == "used" or (rule.recovery == "full" and rule.credits_funded_by == "owner"):
        return "Here the credits come out of the Transco's income."
    return (
        "Here all users pay for the credits, so r leaves the Transco's income from charges"
        " as it is."
    )


def rules_of(results: ResultTables) -> tuple[Rule, ...]:
    """The settled rule first."""
    section = results.manifest["scenario"]["transco"]
    keys = {key: value for key, value in section.items() if key in (*Rule._fields, "compare")}
    return Tariff.model_validate(keys, context={"is_stored": True}).rules


def counter_flow_family(rules: tuple[Rule, ...]) -> list[Rule]:
    """The most rules that differ in counter-flow alone, from the one that credits least."""
    families: dict[Rule, list[Rule]] = {}
    for rule in rules:
        is_traced = rule.method.endswith("-mile") and rule.usage == "tracing"
        kind = METHODS.get(rule.method)
        if kind and "counter_flow" not in kind.unused_keys and not is_traced:
            rest = rule._replace(name="", counter_flow="absolute", sharing_factor=1)
            families.setdefault(rest, []).append(rule)
    family = max(families.values(), key=len, default=[])
    return sorted(family, key=lambda rule: -rule.counter_flow_weight)


def findings(run: Run) -> Iterator[str]:
    return Transmission(run).findings()


def sections(run: Run) -> dict[str, list[Part]]:
    return {"Transco": [*Transmission(run).parts()]}
