"""The page of a comparison."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from market_sim.report.comparison.charts import HALF_CENT, SURPLUSES, CaseCharts, levels
from market_sim.report.convergence import convergence_verdict
from market_sim.report.gains import who_gains
from market_sim.report.parts import Page, Part, Table, designs_sections, listed
from market_sim.results.comparison import CaseDifferences, noise_cells, within_commitment_noise
from market_sim.results.metrics import labels_in
from market_sim.wording import interval, number

_PAID_BY_LOAD = "Paid by load at the mean price, $"
_WORST_LOADING = "Worst loading after an outage, %"
_MAIN_FIGURES = (
    "mean_price",
    "true_cost",
    "redispatch_cost",
    "uplift",
    _PAID_BY_LOAD,
    "genco_profit",
    "storage_profit",
    "transco_surplus",
    "ftr_payout",
    "ftr_shortfall",
    "shed_mwh",
    _WORST_LOADING,
    "emissions_t",
)
_MARKET_POWER = ("offer_markup", "lerner", "hhi", "residual_supply_index", "welfare_loss", "regret")
_TOLD = {
    "mean_price": "the mean price",
    "true_cost": "the true cost",
    "shed_mwh": "the load shed",
    "offer_markup": "the offers' markup",
    "lerner": "the Lerner index",
    "emissions_t": "emissions",
}
_MOST_NAMED_CASES = 4


def comparison_page(comparison: CaseDifferences) -> Page:
    charts = CaseCharts(comparison)
    figures = levels(comparison, comparison.differences, "metric")
    figures.loc[_PAID_BY_LOAD] = figures.loc["mean_price"] * figures.loc["load_mwh"]
    if any(case.has_years for case in comparison.cases.values()):
        # It would be the one sum of money that is not a present value.
        figures = figures.drop(_PAID_BY_LOAD)
    figures.loc[_WORST_LOADING] = 100 * charts.worst_loadings()
    tiles = {
        f"{case}: mean price, $/MWh": number(price)
        for case, price in figures.loc["mean_price"].items()
    }
    sections: dict[str, list[Part]] = {
        "Who gains": [
            *_side_by_side("The cases side by side", figures, _MAIN_FIGURES),
            *charts.who_gains(),
            *charts.ledgers(),
        ],
        "Prices": [*charts.prices(), *charts.reactive_prices()],
        "Supply": [*charts.fuels()],
        "Market power": [
            *charts.market_power(),
            *_side_by_side("Measures of market power", figures, _MARKET_POWER),
        ],
        **designs_sections("comparison_sections", charts),
        "All figures": [*_tables(comparison), *_agent_tables(comparison, charts)],
    }
    subtitle = f"Differences from {comparison.base}"
    if comparison.differences["ci_low"].notna().any():
        subtitle += f", with {comparison.confidence:.0%} paired confidence intervals"
    others = list(comparison.basis)
    named = listed(others) if len(others) <= _MOST_NAMED_CASES else f"{len(others)} cases"
    title = f"{named} against {comparison.base}"
    findings = [*_findings(comparison, charts), *_verdicts(comparison)]
    warnings = [*comparison.notes, *charts.warnings()]
    return Page(title, subtitle, warnings, tiles, findings, sections)


def _decimals(size: float) -> int:
    return 0 if size >= 100 else 2 if size >= 1 else 3


def _side_by_side(title: str, figures: pd.DataFrame, metrics: tuple[str, ...]) -> Iterator[Table]:
    rows = []
    for metric, values in figures.reindex(list(metrics)).iterrows():
        if (size := values.abs().max()) >= 0.0005:
            label = labels_in().get(str(metric), metric)
            rows.append([label, *(number(value, _decimals(size)) for value in values)])
    if rows:
        yield Table(title, ["", *figures.columns], rows, is_wide=True)


def _change(row: "pd.Series[Any]", sign: str = "+") -> str:
    """A price with its interval, and other figures with a warning if theirs takes in zero."""
    difference = row["difference"] if sign else abs(row["difference"])
    decimals = _decimals(abs(difference)) if row["unit"] != "$/MWh" else 2
    text = f"{difference:{sign},.{decimals}f} {row['unit']}".strip()
    if row["is_unclear"]:
        return f"{text} (within the commitment's noise)"
    if row["unit"] == "$/MWh" and row["ci_low"] < row["ci_high"]:
        return f"{text} ({interval(row['ci_low'], row['ci_high'])})"
    return text + " (within the noise)" * bool(row["ci_low"] <= 0 <= row["ci_high"])


def _verdicts(comparison: CaseDifferences) -> Iterator[str]:
    cases_by_verdict: dict[str, list[str]] = {}
    for name, case in comparison.cases.items():
        cases_by_verdict.setdefault(convergence_verdict(case), []).append(name)
    for verdict, cases in cases_by_verdict.items():
        if verdict:
            yield f"{listed(cases)}: {verdict[0].lower()}{verdict[1:]}"


def _findings(comparison: CaseDifferences, charts: CaseCharts) -> Iterator[str]:
    for case, table in comparison.differences.groupby("case", sort=False):
        # Between two truthful cases, a change in the Lerner index is no change in market power.
        if (table[table["metric"] == "welfare_loss"][["base", "value"]] == 0).all(axis=None):
            table = table[table["metric"] != "lerner"]
        table = table.assign(is_unclear=within_commitment_noise(table))
        own = table[table["difference"].abs() >= HALF_CENT].set_index("metric")
        changes = [
            f"{noun} by {_change(own.T[metric])}"
            for metric, noun in _TOLD.items()
            if metric in own.index
        ]
        text = f"{case} changes {listed(changes) or 'neither price, cost nor emissions'}."
        groups = [metric for metric in SURPLUSES if metric in own.index and metric != "welfare"]
        for verb, sign in (("Gains", 1), ("Losses", -1)):
            parts = [
                f"{SURPLUSES[metric]} {_change(own.T[metric], sign='')}"
                for metric in groups
                if sign * own["difference"][metric] > 0
            ]
            text += f" {verb}: {', '.join(parts)}." if parts else ""
        if not (gains := _agents_gains(comparison.charges, case, charts, -1)).empty:
            text += " " + who_gains(gains, "In network charges", is_all=not changes)
        elif not groups and len(gains := _agents_gains(comparison.profits, case, charts, 1)):
            text += " " + who_gains(gains, "In profit")
        yield text


def _agents_gains(
    table: pd.DataFrame, case: Any, charts: CaseCharts, sign: int
) -> "pd.Series[float]":
    """By name, for those whose difference is not within the noise."""
    own = table[(table["case"] == case) & (table["difference"].abs() >= HALF_CENT)]
    own = own[~((own["ci_low"] <= 0) & (own["ci_high"] >= 0))]
    differences: pd.Series[float] = own.set_index("agent")["difference"]
    return sign * differences.rename(index=charts.name_of)


def _agent_tables(comparison: CaseDifferences, charts: CaseCharts) -> Iterator[Table]:
    for title, table, keys in (
        ("Profit, $ for a run", comparison.profits, ["case", "agent"]),
        ("Mean decisions", comparison.decisions, ["case", "agent", "quantity"]),
        ("Transmission charges, $ for a run", comparison.charges, ["case", "agent"]),
    ):
        if table[["base", "value"]].any(axis=None):
            names = table[keys].assign(agent=table["agent"].map(charts.name_of))
            names = names.rename(columns=str.capitalize)
            yield _table(title, names, table, [comparison.base, "In that case"], "")


def _tables(comparison: CaseDifferences) -> Iterator[Table]:
    for case, basis in comparison.basis.items():
        own = comparison.differences[comparison.differences["case"] == case]
        own = own[own[["base", "value"]].abs().max(axis=1) >= HALF_CENT]
        note = f"On {basis}."
        if own["ci_low"].notna().any() and own["ci_low"][own["difference"].notna()].isna().any():
            note += " A difference that is the same in nearly all of them has no interval."
        note += " Metrics that are 0 or missing in both cases are left out."
        names = own["metric"].map(comparison.labels).to_frame("Metric")
        table = _table(case, names, own, [comparison.base, case], note)
        if own["commitment_noise"].max() >= HALF_CENT:
            table = table._replace(
                headers=[*table.headers, "Commitment's noise"],
                rows=[
                    [*row, cell] for row, cell in zip(table.rows, noise_cells(own), strict=False)
                ],
                note=f"{note} The noise is how far equally good commitments move the difference.",
            )
        yield table


def _table(
    title: str, names: pd.DataFrame, figures: pd.DataFrame, cases: list[str], note: str
) -> Table:
    headers = [*names.columns, *cases, "Difference"]
    has_intervals = figures["ci_low"].notna().any()
    rows = []
    for texts, row in zip(names.to_numpy(), figures.to_dict("records"), strict=True):
        rows.append([*texts, *(number(row[key]) for key in ("base", "value", "difference"))])
        if has_intervals:
            rows[-1].append(interval(row["ci_low"], row["ci_high"]))
    if has_intervals:
        headers.append("Interval")
    return Table(title, headers, rows, names.shape[1], note, is_wide=True)
