"""What a run's support schemes paid, beside what their plants earned in the market."""

from collections.abc import Iterator

import pandas as pd

from market_sim.report.colours import BLUE, GREEN, Style
from market_sim.report.parts import MOST_SERIES, Part, Table, chart
from market_sim.report.plots import Bars
from market_sim.report.run.facts import Run
from market_sim.wording import number

_STYLES = {"Market": Style(BLUE), "Support": Style(GREEN)}
_NO_OUTPUT_MWH = 1e-3


def _totals(run: Run) -> pd.DataFrame:
    """By scheme. Empty for a run without any."""
    if not run.results.manifest["scenario"].get("support"):
        return pd.DataFrame()
    return run.counted.totals("support", ["scheme"], ["output_mwh", "market_revenue", "payment"])


def findings(run: Run) -> Iterator[str]:
    if (totals := _totals(run)).empty:
        return
    paid, mwh = totals["payment"].sum(), totals["output_mwh"].sum()
    verb = "were paid" if paid >= 0 else "paid back"
    yield (
        f"Supported plants {verb} {number(abs(paid), 0)} $ on {number(mwh, 0)} MWh."
        " That is a transfer, and adds nothing to welfare."
    )


def sections(run: Run) -> dict[str, list[Part]]:
    return {"Support": [*_parts(run)]}


def _parts(run: Run) -> Iterator[Part]:
    if (totals := _totals(run)).empty:
        return
    mwh = totals["output_mwh"].where(totals["output_mwh"] > _NO_OUTPUT_MWH)
    per_mwh = totals[["market_revenue", "payment"]].div(mwh, axis=0).set_axis([*_STYLES], axis=1)
    if len(shown := per_mwh.dropna()[:MOST_SERIES]):
        plot = Bars(shown, "Scheme", "$/MWh", styles=_STYLES)
        yield chart("support", "What supported plants earned for a MWh", plot)
    payments = run.timeline.means("support", ["payment"], "scheme")["payment"]
    plot_by_round = run.timeline.plot(payments.iloc[:, :MOST_SERIES], "$ a round", "Scheme")
    yield chart("support_by_round", "Support for a scheme's average plant", plot_by_round)
    specs = run.results.manifest["scenario"]["support"]
    rows = [
        [name, specs[name]["scheme"], specs[name].get("funded_by", "load")]
        + [number(amount, 0) for amount in amounts]
        for name, *amounts in totals.itertuples()
    ]
    headers = ["Name", "Scheme", "Funded by", "Output, MWh", "From the market, $", "Support, $"]
    yield Table(f"Support schemes, {run.period}", headers, rows, 3, is_wide=True)
