"""What a run's support schemes paid, beside what their plants earned in the market."""

from collections.abc import Iterator

import pandas as pd

from market_sim.report.colours import BLUE, GREEN, Style
from market_sim.report.parts import MOST_SERIES, Part, Table, chart
from market_sim.report.plots import Bars
from market_sim.report.run.facts import Run
from market_sim.results.weights import round_weights
from market_sim.wording import number

_TABLE, _AMOUNTS = "supported_plants", ["output_mwh", "market_revenue", "payment"]
_STYLES = {"Market": Style(BLUE), "Support": Style(GREEN)}
_NO_OUTPUT_MWH = 1e-3


def _totals(run: Run) -> pd.DataFrame:
    """By scheme. Empty for a run without any."""
    if not run.results.manifest["scenario"].get("support"):
        return pd.DataFrame()
    return run.counted.totals(_TABLE, ["scheme"], _AMOUNTS)


def _per_mwh(run: Run) -> pd.DataFrame:
    """By scheme. Over years it is levelised: energy is discounted as money is."""
    weights, sums = pd.Series(round_weights(run.rounds).money, run.rounds.index), []
    for part in run.counted.chunks(_TABLE, ["round", "scheme", *_AMOUNTS]):
        weighted = part[_AMOUNTS].mul(part["round"].map(weights), axis=0)
        sums.append(weighted.groupby(part["scheme"]).sum())
    totals = pd.concat(sums).groupby(level=0).sum().query(f"output_mwh > {_NO_OUTPUT_MWH}")
    return totals[_AMOUNTS[1:]].div(totals["output_mwh"], axis=0).set_axis([*_STYLES], axis=1)


def findings(run: Run) -> Iterator[str]:
    if (totals := _totals(run)).empty:
        return
    paid, mwh = totals["payment"].sum(), totals["output_mwh"].sum()
    verb = "were paid" if paid >= 0 else "paid back"
    discounted = ", as a present value," if "year" in run.rounds else ""
    yield (
        f"Supported plants {verb} {number(abs(paid), 0)} ${discounted} on {number(mwh, 0)} MWh."
        " That is a transfer, and adds nothing to welfare."
    )


def sections(run: Run) -> dict[str, list[Part]]:
    return {"Support": [*_parts(run)]}


def _parts(run: Run) -> Iterator[Part]:
    if (totals := _totals(run)).empty:
        return
    if len(shown := _per_mwh(run)[:MOST_SERIES]):
        plot = Bars(shown, "Scheme", "$/MWh", styles=_STYLES)
        yield chart("support", "What supported plants earned for a MWh", plot)
    payments = run.timeline.means(_TABLE, ["payment"], "scheme")["payment"]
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
