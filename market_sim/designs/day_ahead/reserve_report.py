"""A run's reserve: what was held, at what price, and by whom."""

from collections.abc import Collection, Iterator

import pandas as pd

from market_sim.report.colours import BLUE, RED, Palette, Style
from market_sim.report.parts import (
    MOST_SERIES,
    Chart,
    LinkedText,
    Part,
    Table,
    View,
    chart,
    first_few,
    has_column,
)
from market_sim.report.plots import Bars
from market_sim.report.run.facts import Run
from market_sim.report.spikes import spike_views
from market_sim.wording import number

_NEGLIGIBLE = 0.005


def _stages(run: Run) -> dict[str, str]:
    """Each stage that cleared reserve, with the start of its columns' names. The last is first."""
    if has_column(run.results, "reserve_prices", "real_time_price"):
        return {"real time": "real_time_", "day-ahead": ""}
    return {"day-ahead": ""} if "reserve_prices" in run.results.tables else {}


def _required(run: Run) -> pd.DataFrame:
    """The rows of `reserve_prices` for products that are ever needed. Empty if there are none."""
    if not _stages(run):
        return pd.DataFrame()
    table = run.results.reserve_prices
    return table[table.groupby("product")["need_mw"].transform("max") > 0]


def binding_reserves(run: Run, rounds: Collection[int]) -> Iterator[tuple[int, str]]:
    """For those rounds in which a requirement has a price, words that name it."""
    if (table := _required(run)).empty:
        return
    stage, start = next(iter(_stages(run).items()))
    rows = table[table["round"].isin(rounds) & (table[f"{start}price"] >= _NEGLIGIBLE)]
    rows = rows.sort_values(f"{start}price", ascending=False, kind="stable")
    for round in rows["round"].unique():
        own = rows[rows["round"] == round][["product", f"{start}price", f"{start}shortfall_mw"]]
        names = [
            f"{name} ({number(price)} $/MWh{f', {number(mw)} MW short' * (mw >= _NEGLIGIBLE)})"
            for name, price, mw in own.to_numpy()
        ]
        whose = "" if start else f"{stage} "
        yield round, f"the {whose}reserve requirement {first_few(names, 3)}"


def reserve_findings(run: Run) -> Iterator[str]:
    if (table := _required(run)).empty:
        return
    stage, start = next(iter(_stages(run).items()))
    rows = table[table["round"].isin(run.counted_rounds)]
    short_mw = rows.groupby("round")[f"{start}shortfall_mw"].sum()
    if count := (short_mw >= _NEGLIGIBLE).sum():
        yield LinkedText(
            f"Reserve ran short in {count:,} of {len(short_mw):,} rounds ({stage}), by up to"
            f" {number(short_mw.max())} MW in ",
            run.timeline.link(short_mw.index[int(short_mw.argmax())]),
            ".",
        )


def reserve_parts(run: Run) -> Iterator[Part]:
    if not _stages(run):
        yield from _shortfall_alone(run)
    elif len(table := _required(run)):
        yield from _over_time(run, table)
        yield _products(run, table[table["round"].isin(run.counted_rounds)])
        yield from _providers(run)


def _shortfall_alone(run: Run) -> Iterator[Chart]:
    """Release 0.1.0 kept nothing else."""
    short = run.timeline.steps(run.results.reserve.set_index("round")[["shortfall_mw"]])
    short.columns = pd.Index(["Shortfall"])
    if (short > 0).any(axis=None):
        plot = run.timeline.plot(short, "MW", "Reserve", styles={"Shortfall": Style(RED)})
        yield chart("reserve", "Reserve shortfall", plot)


def _over_time(run: Run, table: pd.DataFrame) -> Iterator[Chart]:
    products = table.groupby("product")["need_mw"].max()
    shown, palette = products.nlargest(MOST_SERIES).index.sort_values(), Palette()
    # Products often share a price, and dashes let the line below show through.
    styles = {product: palette.style(product, place % 4) for place, product in enumerate(shown)}
    wide = table.set_index(["round", "product"]).select_dtypes("number").unstack()

    def views(label: str, by_round: pd.DataFrame, unit: str) -> list[View]:
        plot = run.timeline.plot(
            run.timeline.steps(by_round[shown]), unit, "Reserve", styles=styles
        )
        return spike_views(label, plot) if unit == "$/MWh" else [View(label, plot)]

    held, prices, notes = [], [], []
    for stage, start in _stages(run).items():
        short = pd.DataFrame(wide[f"{start}shortfall_mw"])
        held += views(f"Held, {stage}", wide["need_mw"] - short, "MW")
        prices += views(stage.capitalize(), pd.DataFrame(wide[f"{start}price"]), "$/MWh")
        if count := (short.sum(axis=1) >= _NEGLIGIBLE).sum():
            held += views(f"Shortfall, {stage}", short, "MW")
            notes.append(f"It fell short in {count:,} of {len(short):,} rounds ({stage}).")
    cut = f"The {len(shown)} largest of {len(products):,} products." * (len(shown) < len(products))
    note = " ".join(notes) or "Every requirement was met."
    yield Chart(
        "reserve",
        "Reserve held",
        held,
        f"{note} {cut}".strip(),
        former_names={"reserve-shortfall": "Shortfall, day-ahead"},
    )
    note = (
        "For a MW held an hour: what the marginal unit gives up on energy, or a shortage's price."
    )
    yield Chart(
        "reserve_prices",
        "Reserve price",
        prices,
        f"{note} {cut}".strip(),
        former_names={"reserve-price": "Day-ahead"},
    )


def _products(run: Run, rows: pd.DataFrame) -> Table:
    keys, spans = ["product", "direction"], run.hours_of(rows)
    figures = rows.select_dtypes("number")
    sums = figures.mul(spans, axis=0).assign(hours=spans).groupby([rows[key] for key in keys]).sum()
    highest = figures.groupby([rows[key] for key in keys]).max()
    table = (sums["need_mw"] / sums["hours"]).to_frame("Mean need, MW")
    for stage, start in reversed(_stages(run).items()):
        table[f"Mean price, {stage}, $/MWh"] = sums[f"{start}price"] / sums["hours"]
        table[f"Highest price, {stage}, $/MWh"] = highest[f"{start}price"]
        table[f"Shortfall, {stage}, MWh"] = sums[f"{start}shortfall_mw"]
    paid = run.counted.totals("reserve_awards", ["product"], ["payment"])["payment"]
    table["Paid, $"] = paid.reindex(table.index.get_level_values(0), fill_value=0.0).to_numpy()
    cells = table.map(number).reset_index().to_numpy().tolist()
    headers = ["Product", "Direction", *table.columns]
    return Table(f"Reserve products, {run.period}", headers, cells, 2, is_wide=True)


def _providers(run: Run) -> Iterator[Part]:
    held = {"reserve_mw": "Scheduled, MWh"}
    if len(_stages(run)) > 1:
        held["real_time_mw"] = "Held in real time, MWh"
    totals = run.counted.totals("reserve_awards", ["generator", "product"], [*held, "payment"])
    totals[list(held)] *= run.results.round_hours
    totals = totals[totals.abs().max(axis=1) >= _NEGLIGIBLE]
    if totals.empty:
        return
    last, unit = list(held)[-1], f"MWh {run.period}"
    by_unit = totals[last].groupby("generator").sum().rename(index=run.unit_names.to_dict())
    shown = by_unit.nlargest(MOST_SERIES).to_frame(unit)
    note = f"The {len(shown)} largest of {len(by_unit):,}." * (len(shown) < len(by_unit))
    plot = Bars(shown, "Unit", unit, styles={unit: Style(BLUE)})
    yield chart("reserve_providers", "Who held reserve", plot, f"Of all products. {note}".strip())
    largest_first = totals.sort_values(last, ascending=False).reset_index()
    rows = [
        [run.unit_names[generator], product, *map(number, figures)]
        for generator, product, *figures in largest_first.itertuples(index=False)
    ]
    yield Table("Reserve by unit", ["Unit", "Product", *held.values(), "Paid, $"], rows, 2)
